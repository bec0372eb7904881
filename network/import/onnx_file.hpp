// An ONNX file's graph as plain values, so that nothing else sees Protobuf.
#pragma once

#include <filesystem>
#include <map>

#include "network/import/event_axis.hpp"
#include "network/import/refusals.hpp"

namespace headrace::network {

struct OnnxFile {
  /// Numbers, texts or a tensor.
  struct Attribute {
    OnnxValue value;
    std::vector<std::string> texts;
  };
  struct Node {
    Origin origin;
    std::string domain;
    std::map<std::string, Attribute> attributes;
    /// A name is empty where an optional tensor is left out.
    std::vector<std::string> inputs;
    std::vector<std::string> outputs;
    bool is_readable = true;
  };
  struct Input {
    std::string name;
    /// It may hold kOpenSize.
    Shape shape;
    ElementType type;
  };

  /// Fails if it is no ONNX model. Parts that cannot be read go into `refusals`.
  static OnnxFile read(const std::filesystem::path& path);

  std::filesystem::path path;
  int opset = 0;
  std::map<std::string, OnnxValue> constants = {};
  std::vector<Input> inputs = {};
  /// Each node comes after those that it reads.
  std::vector<Node> nodes = {};
  std::vector<std::string> outputs = {};
  /// The inputs and constants that could not be read.
  std::vector<std::string> unreadable_inputs = {};
  std::vector<std::string> unreadable_constants = {};
  Refusals refusals = {};
};

}  // namespace headrace::network
