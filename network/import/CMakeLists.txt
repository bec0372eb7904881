find_package(Protobuf REQUIRED)
find_package(ONNX REQUIRED)

headrace_layer(import USES network LINKS nlohmann_json::nlohmann_json onnx_proto)
