find_package(nlohmann_json 3.11 REQUIRED)
headrace_library(manager USES lang HEADERS nlohmann_json::nlohmann_json)
