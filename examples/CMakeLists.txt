# This folder also builds on its own, against an installed Headrace.
cmake_minimum_required(VERSION 3.25)
project(headrace_examples LANGUAGES CXX)

if(PROJECT_IS_TOP_LEVEL)
  find_package(headrace REQUIRED OPTIONAL_COMPONENTS network)
endif()

add_executable(save_example save_example.cpp)
target_link_libraries(save_example PRIVATE headrace::headrace)

if(TARGET headrace::network)
  add_executable(candidate_trigger candidate_trigger.cpp)
  target_link_libraries(candidate_trigger PRIVATE headrace::network)
endif()

if(NOT PROJECT_IS_TOP_LEVEL)
  headrace_warnings(save_example)
  headrace_warnings(candidate_trigger)
endif()
