# pygraze. The package is put together in the build folder's python/, where PYTHONPATH can find it, and pip installs it
# from there.

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
if(SKBUILD_SABI_COMPONENT)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG REQUIRED)

set(CMAKE_UNITY_BUILD OFF)  # for nanobind's own library, which is not written for it
nanobind_add_module(pygraze STABLE_ABI NB_SUPPRESS_WARNINGS
  arrays.cpp blocks.cpp files.cpp interrupt.cpp meshes.cpp module.cpp queries.cpp seeking.cpp session.cpp)
get_target_property(nanobind_library pygraze LINK_LIBRARIES)
list(FILTER nanobind_library INCLUDE REGEX "^nanobind")
target_compile_options(${nanobind_library} PRIVATE -w)  # its warnings are not ours to mend
target_link_libraries(pygraze PRIVATE graze_io graze::graze)
if(graze_cuda_runtime)
  target_sources(pygraze PRIVATE stream.cpp)
  target_link_libraries(pygraze PRIVATE ${graze_cuda_runtime})
else()
  target_sources(pygraze PRIVATE absent.cpp)
endif()
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # So that no other module in the process, which may have another version, gets our copy of CUDA's runtime.
  target_link_options(pygraze PRIVATE LINKER:--exclude-libs,ALL)
endif()

# As one unit, nanobind's headers are read once.
set(package ${PROJECT_BINARY_DIR}/python/pygraze)
set_target_properties(pygraze PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH $ORIGIN
                                         UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

file(MAKE_DIRECTORY ${package}/bin)
file(GLOB python_files CONFIGURE_DEPENDS pygraze/*.py pygraze/*.pyi pygraze/py.typed)
foreach(file ${python_files})
  cmake_path(GET file FILENAME name)
  file(CREATE_LINK ${file} ${package}/${name} SYMBOLIC)
endforeach()
if(TARGET graze_command)
  add_dependencies(pygraze graze_command)
  file(CREATE_LINK ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/graze ${package}/bin/graze SYMBOLIC)
endif()

if(SKBUILD)
  # The module and the command share one library. A wheel cannot hold links, so it has no version in its name.
  set_property(TARGET graze PROPERTY VERSION)
  set_property(TARGET graze PROPERTY SOVERSION)
  install(TARGETS pygraze graze LIBRARY DESTINATION pygraze)
  if(TARGET graze_command)
    set_target_properties(graze_command PROPERTIES INSTALL_RPATH $ORIGIN/..)
    install(TARGETS graze_command RUNTIME DESTINATION pygraze/bin)
  endif()
endif()
