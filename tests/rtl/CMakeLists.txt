find_package(nlohmann_json 3.11 REQUIRED)
headrace_test(rtl headrace_jobs nlohmann_json::nlohmann_json)
