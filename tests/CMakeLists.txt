find_package(Catch2 2.13 REQUIRED)

add_library(test_main STATIC main.cpp)
target_include_directories(test_main PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(test_main PUBLIC Catch2::Catch2 fmt::fmt)
target_compile_options(test_main PUBLIC -O0)
headrace_warnings(test_main)

# headrace_test(NAME libraries...): the program NAME_tests, from the .cpp files of the calling folder.
function(headrace_test name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE test_main ${ARGN})
  headrace_warnings(${name}_tests)
  add_test(NAME ${name} COMMAND ${name}_tests)
  set_tests_properties(${name} PROPERTIES ENVIRONMENT HEADRACE_CACHE=${PROJECT_BINARY_DIR}/test-cache)
endfunction()

# headrace_python_test(NAME PYTHON MODULE [environment...]): a module of unittest tests in the calling folder.
function(headrace_python_test name python module)
  add_test(NAME ${name} COMMAND ${python} -B ${PROJECT_SOURCE_DIR}/tests/run_suite.py ${module}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${ARGN}" SKIP_RETURN_CODE 77)
endfunction()

# The Python that writes fixtures and runs the suites of unittest tests.
function(has_h5py result candidate)
  execute_process(COMMAND ${candidate} -c "import h5py, onnx" RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(NOT status EQUAL 0)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()
find_program(HEADRACE_H5PY_PYTHON python3 VALIDATOR has_h5py REQUIRED)

file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/CTestCustom.cmake @ONLY CONTENT [[
set(ENV{HEADRACE_SKIP_LOG} "@PROJECT_BINARY_DIR@/skipped-tests.txt")
file(REMOVE "$ENV{HEADRACE_SKIP_LOG}")
set(CTEST_CUSTOM_POST_TEST "\"@CMAKE_COMMAND@\" -P \"@CMAKE_CURRENT_SOURCE_DIR@/list_skips.cmake\"")
]])

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite ${suites})
  cmake_path(GET suite PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
