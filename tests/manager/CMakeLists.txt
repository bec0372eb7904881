headrace_test(manager headrace_host)
