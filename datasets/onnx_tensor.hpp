// Takes the raw values out of an ONNX tensor.
#pragma once

#include <string>

#include "datasets/convert.hpp"

namespace onnx {
class TensorProto;
}

namespace headrace::datasets {

struct OnnxValues {
  Element element;
  std::string bytes;
};

/// Moves the `count` values out of a tensor. `subject` starts the message of a failure.
OnnxValues take_onnx_values(onnx::TensorProto& tensor, std::size_t count, const std::string& subject);

}  // namespace headrace::datasets
