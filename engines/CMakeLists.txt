find_package(nlohmann_json 3.11 REQUIRED)
headrace_library(engines USES import HEADERS nlohmann_json::nlohmann_json)
headrace_optimise_lightly(headrace_engines)
