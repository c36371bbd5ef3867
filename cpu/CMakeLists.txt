add_library(graze_cpu OBJECT
  backend.cpp box_tree.cpp broad_phase.cpp bvh.cpp chromatic.cpp closest.cpp clusters.cpp cullide.cpp fans.cpp
  fuzzy_sweep.cpp hit_sorter.cpp kernels.cpp patches.cpp rays.cpp set_culling.cpp stream.cpp worker.cpp world.cpp)
target_link_libraries(graze_cpu PRIVATE graze_internal hwy::hwy)

# The kernels keep vectors in arrays, which the scalable instruction sets do not allow. All sets share one source, so
# the sanitizers, which compile it slowly, take only two.
set(targets "HWY_AVX3|HWY_AVX2|HWY_SSE4")
if(GRAZE_SANITIZE)
  set(targets HWY_AVX2)
endif()
# The second definition ends Highway's run-time dispatch on ARM, whose NEON code would demand the crypto extension.
set_source_files_properties(kernels.cpp PROPERTIES COMPILE_DEFINITIONS
  "HWY_DISABLED_TARGETS=(~(${targets}|HWY_NEON|HWY_EMU128|HWY_SCALAR));TOOLCHAIN_MISS_SYS_AUXV_H")
if(GRAZE_SANITIZE MATCHES "fuzzer")
  set_source_files_properties(kernels.cpp PROPERTIES COMPILE_OPTIONS -O0)
elseif(GRAZE_SANITIZE MATCHES "address")
  # These checks put every register's worth in memory, which takes minutes to compile. The fuzzers keep them.
  set_source_files_properties(kernels.cpp PROPERTIES COMPILE_OPTIONS
    "-fno-sanitize-address-use-after-scope;-fno-sanitize=null,alignment,object-size,pointer-overflow")
endif()
