headrace_test(rtl headrace_host)
