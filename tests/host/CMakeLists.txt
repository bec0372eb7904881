find_package(xtensor REQUIRED)
headrace_test(host headrace_host xtensor)
