cmake_minimum_required(VERSION 3.25)
project(SkewlineExamples LANGUAGES C CXX)

find_package(Skewline 0.1 REQUIRED)

add_executable(regulate regulate.c)
target_link_libraries(regulate PRIVATE Skewline::Skewline)

add_executable(bounds bounds.cc)
target_link_libraries(bounds PRIVATE Skewline::Skewline)
