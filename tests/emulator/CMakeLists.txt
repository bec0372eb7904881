headrace_test(emulator headrace_host)
