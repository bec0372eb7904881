headrace_test(off_chip headrace_host)
