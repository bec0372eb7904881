find_package(nlohmann_json 3.11 REQUIRED)
headrace_layer(logic USES network LINKS nlohmann_json::nlohmann_json)
