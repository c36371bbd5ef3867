add_library(graze_gpu OBJECT absent.cpp)
target_link_libraries(graze_gpu PRIVATE graze_internal)
