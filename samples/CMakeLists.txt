add_executable(sample_first first.c)
target_link_libraries(sample_first PRIVATE graze::graze)

add_executable(sample_cloth cloth/main.cpp cloth/solver.cpp)
target_link_libraries(sample_cloth PRIVATE graze_scenes graze::graze Eigen3::Eigen)

if(CMAKE_USE_PTHREADS_INIT)
  add_executable(sample_engine engine/jobs.c engine/main.c)
  target_link_libraries(sample_engine PRIVATE graze::graze Threads::Threads m)
endif()

if(GRAZE_WITH_OPENGL)
  add_executable(sample_gl gl.cpp)
  target_link_libraries(sample_gl PRIVATE graze_scenes graze::graze PkgConfig::graze_epoxy)
endif()

if(GRAZE_WITH_CUDA)
  add_executable(sample_cuda cuda.cu)
  target_link_libraries(sample_cuda PRIVATE graze::graze CUDA::cudart_static)
elseif(GRAZE_CUDA STREQUAL "EMULATED")
  add_executable(sample_cuda cuda.cu)
  set_source_files_properties(cuda.cu PROPERTIES LANGUAGE CXX)
  target_link_libraries(sample_cuda PRIVATE graze::graze graze_emulator)
endif()
