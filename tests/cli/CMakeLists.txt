headrace_test(cli headrace_jobs)
add_dependencies(cli_tests headrace_cli)
target_compile_definitions(cli_tests PRIVATE SOURCE_ROOT="${PROJECT_SOURCE_DIR}"
                           HEADRACE_PROGRAM="$<TARGET_FILE:headrace_cli>")
