# A C99 project outside the checkout. With GRAZE_URL it fetches Graze, and otherwise it finds the installed package.
cmake_minimum_required(VERSION 3.25)
project(outsider C)
set(CMAKE_C_STANDARD 99)
set(CMAKE_C_EXTENSIONS OFF)

if(GRAZE_URL)
  include(FetchContent)
  FetchContent_Declare(graze GIT_REPOSITORY ${GRAZE_URL} GIT_TAG main)
  FetchContent_MakeAvailable(graze)
else()
  find_package(graze 1.0 REQUIRED COMPONENTS static)
endif()

foreach(library graze graze_static)
  add_executable(with_${library} first.c)
  target_compile_options(with_${library} PRIVATE -Wall -Wextra -pedantic -Werror)
  target_link_libraries(with_${library} PRIVATE graze::${library})
endforeach()
