set(sources backend.cu device.cu mirror.cu uploader.cu
            caller.cu gl_buffers.cu gpus.cu
            intake/intake.cu intake/kernels.cu
            tree/float_scene.cu tree/forest.cu tree/median_split.cu
            methods/bvh.cu methods/clusters.cu methods/fuzzy_sweep.cu methods/stream.cu
            narrow/filter_elements.cu narrow/filter_features.cu narrow/narrow.cu narrow/queues.cu
            narrow/crossings.cu narrow/inquiries.cu
            queries/beginning.cu queries/hit_order.cu queries/pipeline.cu queries/plan.cu queries/records.cu
            queries/reducer.cu queries/rounds.cu queries/seek/batches.cu queries/seek/forests.cu)
if(GRAZE_WITH_CUDA)
  add_library(graze_gpu OBJECT ${sources} algorithms.cu)
  target_link_libraries(graze_gpu PRIVATE CUDA::cudart_static)
elseif(GRAZE_CUDA STREQUAL "EMULATED")
  # The same kernels and launch code, compiled for the host against tests/emulator.
  add_library(graze_gpu OBJECT ${sources} ${PROJECT_SOURCE_DIR}/tests/emulator/algorithms.cpp)
  set_source_files_properties(${sources} PROPERTIES LANGUAGE CXX)
  target_compile_options(graze_gpu PRIVATE -fno-strict-aliasing)  # the queues' buffers change type between launches
  target_link_libraries(graze_gpu PRIVATE graze_emulator)
else()
  add_library(graze_gpu OBJECT absent.cpp)
endif()
target_link_libraries(graze_gpu PRIVATE graze_internal)
