headrace_python_test(golden ${HEADRACE_H5PY_PYTHON} golden_test "HEADRACE=$<TARGET_FILE:headrace_cli>"
                     "SAVE_EXAMPLE=$<TARGET_FILE:save_example>" "PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/models")
