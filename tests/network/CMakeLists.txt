headrace_test(network headrace_network headrace_host)
target_compile_definitions(network_tests PRIVATE SOURCE_ROOT="${PROJECT_SOURCE_DIR}")
