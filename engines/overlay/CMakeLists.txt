find_package(nlohmann_json 3.11 REQUIRED)
headrace_library(overlay USES network LINKS nlohmann_json::nlohmann_json)
