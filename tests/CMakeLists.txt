find_package(Catch2 CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(graze_gmp REQUIRED IMPORTED_TARGET gmpxx)
include(support/register.cmake)

# Some tests reach inside the library, so they link the static one.
add_executable(graze_tests api/endurance_test.cpp api/hashes_test.cpp api/hooks_test.cpp support/harness.cpp
                           support/oracle.cpp base/race_test.cpp base/thread_pool_test.cpp support/traps.cpp
                           api/seek_test.cpp support/seeking.cpp)
if(NOT GRAZE_SANITIZE MATCHES "thread")
  target_sources(graze_tests PRIVATE
    api/attributes_test.cpp api/cliffs_test.cpp api/errors_test.cpp api/methods_test.cpp api/objects_test.cpp
    api/plans_test.cpp api/vertices_test.cpp
    api/arcs_test.cpp api/safe_step_test.cpp api/solvers_test.cpp
    cpu/queries/seek/capsules_test.cpp cpu/queries/seek/distance_test.cpp cpu/queries/seek/points_test.cpp
    cpu/queries/seek/rays_test.cpp cpu/queries/solids/manifolds_test.cpp
    cpu/methods/clusters_test.cpp cpu/narrow/fans_test.cpp cpu/queries/hit_sorter_test.cpp
    cpu/tree/body_trees_test.cpp cpu/tree/fine_test.cpp
    geometry/contact_test.cpp geometry/exact_test.cpp geometry/filters_test.cpp geometry/fixed_point_test.cpp
    geometry/crossing_proof_test.cpp geometry/flat_test.cpp geometry/intersect_test.cpp geometry/stages_test.cpp
    gl/culling_test.cpp
    io/gltf_test.cpp io/read_test.cpp io/triangulate_test.cpp
    pipeline/element_test.cpp
    scene/rest_filter_test.cpp scene/vertex_filters_test.cpp scene/weld_test.cpp scene/worlds_test.cpp
    scene/colouring_test.cpp scene/rule_test.cpp)
endif()
target_link_libraries(graze_tests PRIVATE graze_scenes graze::graze_static Catch2::Catch2 PkgConfig::graze_gmp
                                          Eigen3::Eigen)
target_precompile_headers(graze_tests PRIVATE support/harness.hpp)
if(TARGET Catch2::Catch2WithMain)  # which version 2 does not always have
  target_link_libraries(graze_tests PRIVATE Catch2::Catch2WithMain)
else()
  target_sources(graze_tests PRIVATE support/main.cpp)
  set_source_files_properties(support/main.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)
endif()
target_sources(graze_tests PRIVATE support/skipping.cpp)
set_source_files_properties(support/skipping.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_options(graze_tests PRIVATE -O0)
set_source_files_properties(cpu/methods/clusters_test.cpp support/oracle.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS -O1)

set(suites geometry hashes methods filters errors hooks endurance churn objects clusters elements colouring cpu gl io
           attributes pool cliffs vertices trees plans solvers safe_step seek solids arcs)
if(GRAZE_WITH_OPENGL)
  target_sources(graze_tests PRIVATE gl/buffers_test.cpp gl/context_test.cpp gl/mock_driver.cpp gl/probe_test.cpp
                                     gl/state_test.cpp)
  target_link_libraries(graze_tests PRIVATE PkgConfig::graze_epoxy)
  target_link_options(graze_tests PRIVATE LINKER:--wrap=dlopen,--wrap=dlsym)  # see gl/mock_driver.hpp
  add_executable(graze_gl_reload gl/reload.c)
  target_include_directories(graze_gl_reload PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/sdk/include)
  target_link_libraries(graze_gl_reload PRIVATE ${CMAKE_DL_LIBS})
  add_dependencies(graze_gl_reload graze)
  if(NOT GRAZE_CUDA STREQUAL "EMULATED")
    graze_script_test(gl_reload graze_gl_reload $<TARGET_FILE:graze>)
  endif()
endif()
if(GRAZE_WITH_CUDA OR GRAZE_CUDA STREQUAL "EMULATED")
  target_sources(graze_tests PRIVATE
    kernels/attributes_test.cpp kernels/device_test.cpp kernels/graphs_test.cpp kernels/guest_test.cpp
    kernels/seek_test.cpp kernels/solver_arrays_test.cpp kernels/validate_test.cpp kernels/work_test.cpp)
  list(APPEND suites cuda)
else()
  graze_skipped_test(cuda "this build has no CUDA")
endif()
if(GRAZE_WITH_CUDA)
  target_link_libraries(graze_tests PRIVATE CUDA::cudart_static)
  add_executable(graze_thrust_test kernels/thrust_test.cu)
  target_link_libraries(graze_thrust_test PRIVATE graze::graze CUDA::cudart_static)
  graze_script_test(thrust_views graze_thrust_test)
  graze_python_tests(nvcc kernels/build_test.py)
  get_directory_property(nvcc_tests TESTS)
  list(FILTER nvcc_tests INCLUDE REGEX "^nvcc/")
  set_property(TEST ${nvcc_tests} APPEND PROPERTY ENVIRONMENT NVCC=${CMAKE_CUDA_COMPILER} CMAKE=${CMAKE_COMMAND}
                                                              GRAZE_LIBRARY=$<TARGET_FILE:graze>)
elseif(GRAZE_CUDA STREQUAL "EMULATED")
  target_sources(graze_tests PRIVATE kernels/driver_test.cpp kernels/emulator_test.cpp kernels/shifts_test.cpp)
  target_link_libraries(graze_tests PRIVATE graze_emulator)
  list(APPEND suites emulator)
  if(GRAZE_WITH_OPENGL)
    target_sources(graze_tests PRIVATE kernels/relay_test.cpp)
  endif()
endif()
if(GRAZE_SANITIZE MATCHES "thread")
  set(suites threads hashes churn)
  add_test(NAME race_is_seen COMMAND graze_tests [race])
  set_tests_properties(race_is_seen PROPERTIES SKIP_REGULAR_EXPRESSION "skipped: "
                       PASS_REGULAR_EXPRESSION "SUMMARY: ThreadSanitizer: data race [^\n]*race_test.cpp")
elseif(GRAZE_CUDA STREQUAL "EMULATED")
  # These use neither a GPU nor, being mostly GMP's work or the same calls again, much that a sanitizer could fault.
  list(REMOVE_ITEM suites geometry endurance)
endif()
if(GRAZE_SANITIZE)
  set(but "~*a moving scene")  # minutes of emulation, on paths that [churn] also takes
endif()
foreach(suite ${suites})
  graze_catch_tests(${suite} ${but})
endforeach()

if(GRAZE_BUILD_COMMAND)
  graze_python_tests(command cli/command_test.py)
  graze_python_tests(mesh_files cli/files_test.py)
  graze_python_tests(batch cli/batch_test.py)
  graze_python_tests(cluster cli/cluster_test.py)
endif()
if(GRAZE_BUILD_COMMAND AND NOT GRAZE_CUDA STREQUAL "EMULATED")
  graze_python_tests(scripts package/scripts_test.py)
  graze_python_tests(perf perf/answers_test.py)
  graze_script_test(real_scenes ${CMAKE_CURRENT_SOURCE_DIR}/real-scenes --command $<TARGET_FILE:graze_command>)
  graze_script_test(abi Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/package/abi_test.py $<TARGET_FILE:graze>)
  graze_script_test(installed ${CMAKE_CURRENT_SOURCE_DIR}/package/run ${PROJECT_BINARY_DIR} installed)
  graze_script_test(fetched ${CMAKE_CURRENT_SOURCE_DIR}/package/run ${PROJECT_BINARY_DIR} fetched)
endif()

if(NOT GRAZE_SANITIZE AND NOT GRAZE_CUDA STREQUAL "EMULATED")
  add_executable(graze_unload package/unload.c)
  target_include_directories(graze_unload PRIVATE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/sdk/include)
  target_link_libraries(graze_unload PRIVATE ${CMAKE_DL_LIBS})
  add_dependencies(graze_unload graze)
  graze_script_test(unload graze_unload $<TARGET_FILE:graze>)
  graze_script_test(simd_is_required ${CMAKE_CURRENT_SOURCE_DIR}/package/instruction-sets ${CMAKE_CXX_COMPILER}
                    $<TARGET_PROPERTY:hwy::hwy,INTERFACE_INCLUDE_DIRECTORIES>)
endif()

# Each sample checks its own outcome.
set(samples cuda gl)
if(NOT GRAZE_CUDA STREQUAL "EMULATED")
  list(APPEND samples bullet cloth engine)
endif()
foreach(sample ${samples})
  if(TARGET sample_${sample})
    add_test(NAME sample_${sample} COMMAND sample_${sample})
    set_tests_properties(sample_${sample} PROPERTIES SKIP_REGULAR_EXPRESSION "^skipped")
  endif()
endforeach()

if(GRAZE_BUILD_PYTHON)
  include(python/tests.cmake)
endif()

get_directory_property(tests TESTS)
set_property(TEST ${tests} APPEND PROPERTY ENVIRONMENT ${graze_test_gpus})
