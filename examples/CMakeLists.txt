# This folder also builds on its own, against an installed Headrace.
cmake_minimum_required(VERSION 3.25)
project(headrace_examples LANGUAGES CXX)

add_executable(save_example save_example.cpp)
if(PROJECT_IS_TOP_LEVEL)
  find_package(headrace REQUIRED)
else()
  headrace_warnings(save_example)
endif()
target_link_libraries(save_example PRIVATE headrace::headrace)
