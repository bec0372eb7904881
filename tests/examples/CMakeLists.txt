headrace_test(examples headrace::headrace)
target_compile_definitions(examples_tests PRIVATE SAVE_EXAMPLE="$<TARGET_FILE:save_example>")
add_dependencies(examples_tests save_example)
