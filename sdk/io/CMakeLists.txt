find_package(PNG REQUIRED)
add_library(graze_io STATIC files.cpp obj.cpp off.cpp ply.cpp read.cpp stl.cpp text.cpp triangulate.cpp write.cpp)
target_include_directories(graze_io PUBLIC ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/sdk
                                           ${PROJECT_SOURCE_DIR}/sdk/include)
# A program that links this chooses the shared or the static library itself.
target_link_libraries(graze_io PRIVATE PNG::PNG)
