# Builds the tests of datasets.
headrace_test(datasets headrace_datasets)

# NumPy and h5py write the fixtures and read our outputs, so that no format is checked only against ourselves.
target_compile_definitions(datasets_tests PRIVATE H5PY_PYTHON="${HEADRACE_H5PY_PYTHON}"
                           SOURCE_ROOT="${PROJECT_SOURCE_DIR}")
