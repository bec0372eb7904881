headrace_test(network headrace_jobs)
target_compile_definitions(network_tests PRIVATE SOURCE_ROOT="${PROJECT_SOURCE_DIR}")
