# Builds the tests of datasets, and finds a Python to write their fixtures.
headrace_test(datasets headrace_datasets)

# NumPy and h5py write the fixtures and read our outputs, so that no format is checked only against ourselves.
# The tests of models use the same Python, and onnx too.
function(has_h5py result candidate)
  execute_process(COMMAND ${candidate} -c "import h5py, onnx" RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(NOT status EQUAL 0)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()
find_program(HEADRACE_H5PY_PYTHON python3 VALIDATOR has_h5py REQUIRED)

target_compile_definitions(datasets_tests PRIVATE H5PY_PYTHON="${HEADRACE_H5PY_PYTHON}"
                           SOURCE_ROOT="${PROJECT_SOURCE_DIR}")
