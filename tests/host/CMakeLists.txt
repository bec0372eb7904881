headrace_test(host headrace_host)
