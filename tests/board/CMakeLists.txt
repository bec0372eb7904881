set(environment
    "HEADRACE=$<TARGET_FILE:headrace_cli>" "SAVE_EXAMPLE=$<TARGET_FILE:save_example>"
    "HEADRACE_CACHE=${PROJECT_BINARY_DIR}/test-cache" "PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/models"
    "COCOTB_PYTHON=${PROJECT_BINARY_DIR}/cocotb-venv/bin/python")
foreach(suite c_driver cocotb sources)
  headrace_python_test(board_${suite} ${HEADRACE_H5PY_PYTHON} ${suite}_test ${environment})
endforeach()
