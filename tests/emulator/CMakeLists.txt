headrace_test(emulator headrace_host)
target_compile_options(emulator_tests PRIVATE -fopenmp-simd) # For the runtime's headers.
