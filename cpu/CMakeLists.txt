# Each of these includes itself once for each instruction set, so none can be part of a larger unit.
set(simd_sources kernels.cpp tree/kernels.cpp narrow/kernels.cpp queries/seek/kernels.cpp)
add_library(graze_cpu OBJECT ${simd_sources} backend.cpp
  tree/body_trees.cpp tree/box_tree.cpp tree/fine_leaf.cpp tree/fine_tree.cpp tree/item_tree.cpp tree/layout.cpp
  tree/ordering.cpp tree/patches.cpp tree/placement.cpp tree/scene_trees.cpp tree/walk.cpp
  methods/body_pair.cpp methods/bvh.cpp methods/chromatic.cpp methods/clusters.cpp methods/cullide.cpp
  methods/fuzzy_sweep.cpp methods/set_culling.cpp methods/soup.cpp methods/stream.cpp
  narrow/fans.cpp narrow/wedges.cpp narrow/worker.cpp
  narrow/proof.cpp tree/leaf_worlds.cpp tree/seek_build.cpp tree/seek_tree.cpp tree/seek_trees.cpp tree/slab.cpp
  queries/broad_phase.cpp queries/grouping.cpp queries/hit_sorter.cpp queries/results.cpp
  queries/seek/capsules.cpp queries/seek/distance.cpp queries/seek/points.cpp queries/seek/rays.cpp
  queries/solids/depths.cpp queries/solids/manifolds.cpp queries/solids/near.cpp queries/solids/overlaps.cpp
  queries/solids/reduction.cpp queries/solids/sunk.cpp)
target_link_libraries(graze_cpu PRIVATE graze_internal hwy::hwy)
set_source_files_properties(${simd_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# See instruction_sets.hpp.
target_compile_definitions(graze_cpu PRIVATE $<$<BOOL:${GRAZE_ALLOW_NO_SIMD}>:GRAZE_ALLOW_NO_SIMD>)
if(GRAZE_SANITIZE)
  target_compile_definitions(graze_cpu PRIVATE GRAZE_FEW_INSTRUCTION_SETS)
endif()
if(GRAZE_SANITIZE MATCHES "fuzzer")
  set_source_files_properties(${simd_sources} PROPERTIES COMPILE_OPTIONS -O0)
elseif(GRAZE_SANITIZE MATCHES "address")
  # These checks put every register's worth in memory, which takes minutes to compile. The fuzzers keep them.
  set_source_files_properties(${simd_sources} PROPERTIES COMPILE_OPTIONS
    "-fno-sanitize-address-use-after-scope;-fno-sanitize=null,alignment,object-size,pointer-overflow")
endif()
