file(GLOB suites CONFIGURE_DEPENDS *_test.py)
foreach(suite ${suites})
  cmake_path(GET suite STEM module)
  string(REPLACE _test "" name ${module})
  add_test(NAME ${name} COMMAND ${HEADRACE_H5PY_PYTHON} -B -m unittest --verbose ${module}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT
                       "HEADRACE=$<TARGET_FILE:headrace_cli>;HEADRACE_CACHE=${PROJECT_BINARY_DIR}/test-cache")
endforeach()
