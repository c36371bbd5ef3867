add_library(graze_core OBJECT
  base/error.cpp base/executor.cpp base/log.cpp base/memory.cpp base/thread_pool.cpp
  scene/closure.cpp scene/colouring.cpp scene/scene.cpp scene/topology.cpp scene/vertex_bounds.cpp scene/weld.cpp
  api/attributes.cpp api/context.cpp api/geometry.cpp api/gpu_check.cpp api/host_plan.cpp api/instances.cpp
  api/meshes.cpp api/objects.cpp api/plans.cpp api/positions.cpp api/queries.cpp api/rows.cpp api/vertices.cpp
  api/arcs.cpp api/gate.cpp api/seek.cpp api/solids.cpp
  api/safe_step/brake.cpp api/safe_step/nearby.cpp api/safe_step/safe_step.cpp api/safe_step/trial.cpp
  api/safe_step/zones.cpp)
set(dependencies hwy::hwy spdlog::spdlog Threads::Threads)
if(GRAZE_WITH_OPENGL)
  target_sources(graze_core PRIVATE gl/buffers.cpp gl/canvas.cpp gl/context.cpp gl/cullide.cpp gl/occlusion.cpp
                                    gl/picture.cpp gl/programs.cpp gl/solids.cpp gl/state.cpp gl/window_system.cpp
                                    gl/relay.cpp)
  # The library needs only the Khronos headers, which libepoxy's package brings with it. It finds the driver by dlopen.
  target_include_directories(graze_core SYSTEM PRIVATE ${graze_epoxy_INCLUDE_DIRS})
  list(APPEND dependencies ${CMAKE_DL_LIBS})
else()
  target_sources(graze_core PRIVATE gl/absent.cpp)
endif()
target_link_libraries(graze_core PRIVATE graze_internal ${dependencies})
list(APPEND dependencies ${graze_cuda_runtime})
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # GCC clears a struct with "rep stos", which takes longer to start than all the rest of a small call.
  target_compile_options(graze_core PRIVATE -mmemset-strategy=vector_loop:256:noalign,libcall:-1:noalign
                                            -mmemcpy-strategy=vector_loop:256:noalign,libcall:-1:noalign)
endif()

set(objects $<TARGET_OBJECTS:graze_core> $<TARGET_OBJECTS:graze_cpu> $<TARGET_OBJECTS:graze_gpu>)
add_library(graze SHARED ${objects})
add_library(graze_static STATIC ${objects})
foreach(library graze graze_static)
  add_library(graze::${library} ALIAS ${library})
  set_target_properties(${library} PROPERTIES LINKER_LANGUAGE CXX)
  target_link_libraries(${library} PRIVATE ${dependencies})
  target_include_directories(${library} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endforeach()
set_target_properties(graze PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_compile_definitions(graze_static INTERFACE GRAZE_STATIC)
if(NOT MSVC)
  set_target_properties(graze_static PROPERTIES OUTPUT_NAME graze)
  # So that a project in C alone can link it.
  set(runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
  list(FILTER runtime INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")
  target_link_libraries(graze_static INTERFACE ${runtime})
endif()
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  target_link_options(graze PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
endif()
