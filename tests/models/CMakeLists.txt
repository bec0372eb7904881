file(GLOB suites CONFIGURE_DEPENDS *_test.py)
foreach(suite ${suites})
  cmake_path(GET suite STEM module)
  string(REPLACE _test "" name ${module})
  headrace_python_test(${name} ${HEADRACE_H5PY_PYTHON} ${module} "HEADRACE=$<TARGET_FILE:headrace_cli>"
                       "HEADRACE_CACHE=${PROJECT_BINARY_DIR}/test-cache")
endforeach()
