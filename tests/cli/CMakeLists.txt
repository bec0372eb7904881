headrace_test(cli headrace::network)
add_dependencies(cli_tests headrace_cli candidate_trigger)
target_compile_definitions(cli_tests PRIVATE SOURCE_ROOT="${PROJECT_SOURCE_DIR}"
                           HEADRACE_PROGRAM="$<TARGET_FILE:headrace_cli>"
                           CANDIDATE_TRIGGER="$<TARGET_FILE:candidate_trigger>")
