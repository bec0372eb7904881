find_package(Protobuf REQUIRED)
find_package(ONNX REQUIRED)

headrace_library(import USES network LINKS nlohmann_json::nlohmann_json onnx_proto)
# Reading a model takes no time beside building it.
target_compile_options(headrace_import PRIVATE $<$<CONFIG:Release>:-O1>)
