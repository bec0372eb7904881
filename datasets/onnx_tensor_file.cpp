// Decodes the data fields of an ONNX TensorProto, and opens a file that holds one as an array.
#include <onnx/onnx_pb.h>

#include <bit>
#include <optional>

#include "datasets/byte_source.hpp"
#include "datasets/convert.hpp"
#include "datasets/formats.hpp"
#include "datasets/limits.hpp"
#include "datasets/onnx_tensor.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

static_assert(std::endian::native == std::endian::little, "ONNX's raw data is used as it is");

std::optional<Element> onnx_element(int data_type) {
  switch (data_type) {
    case onnx::TensorProto::BOOL: return Element::Bool;
    case onnx::TensorProto::INT8: return Element::Int8;
    case onnx::TensorProto::UINT8: return Element::UInt8;
    case onnx::TensorProto::INT16: return Element::Int16;
    case onnx::TensorProto::UINT16: return Element::UInt16;
    case onnx::TensorProto::INT32: return Element::Int32;
    case onnx::TensorProto::UINT32: return Element::UInt32;
    case onnx::TensorProto::INT64: return Element::Int64;
    case onnx::TensorProto::UINT64: return Element::UInt64;
    case onnx::TensorProto::FLOAT16: return Element::Float16;
    case onnx::TensorProto::FLOAT: return Element::Float32;
    case onnx::TensorProto::DOUBLE: return Element::Float64;
    default: return std::nullopt;
  }
}

/// Narrow elements are kept in the low bytes of a wider field.
template <class Field>
std::string low_bytes(const Field& field, Element element) {
  std::string bytes;
  for (const auto& value : field) bytes.append(reinterpret_cast<const char*>(&value), element_bytes(element));
  return bytes;
}

std::string take_raw_values(onnx::TensorProto& tensor, Element element) {
  if (tensor.has_raw_data()) return std::move(*tensor.mutable_raw_data());
  switch (element) {
    case Element::Float32: return low_bytes(tensor.float_data(), element);
    case Element::Float64: return low_bytes(tensor.double_data(), element);
    case Element::Int64: return low_bytes(tensor.int64_data(), element);
    case Element::UInt32:
    case Element::UInt64: return low_bytes(tensor.uint64_data(), element);
    default: return low_bytes(tensor.int32_data(), element);
  }
}

class OnnxTensorFile : public DataFile {
 public:
  explicit OnnxTensorFile(const std::filesystem::path& path) : DataFile(path) {
    FileBytes file(path);
    if (file.size() > limits::onnx_tensor_bytes) {
      fail("{}: has {} bytes; the limit for an ONNX tensor is {}", file.name(), file.size(), limits::onnx_tensor_bytes);
    }
    onnx::TensorProto tensor;
    if (!tensor.ParseFromString(file.read_some(0, file.size())) || !tensor.has_data_type()) {
      fail("{}: starts like an ONNX tensor, but is truncated, damaged or something else, such as a model", file.name());
    }
    const std::string subject = describe(tensor.name());
    const Shape shape(tensor.dims().begin(), tensor.dims().end());
    check_shape(shape, subject);
    OnnxValues values = take_onnx_values(tensor, value_count(shape), subject);
    add_array({tensor.name(), shape, values.element});
    values_ = std::move(values.bytes);
  }

 private:
  void read_events(std::size_t, std::size_t first, std::size_t, Destination values) override {
    const ArrayInfo& info = arrays().front();
    const std::size_t offset = first * info.values_per_event() * element_bytes(info.element);
    convert(values_.data() + offset, info.element, values.data(), values.element(), values.size());
  }

  std::string values_;
};

}  // namespace

OnnxValues take_onnx_values(onnx::TensorProto& tensor, std::size_t count, const std::string& subject) {
  const std::optional<Element> element = onnx_element(tensor.data_type());
  if (!element) fail("{}: ONNX data type {} is not an integer, float16, float or double", subject, tensor.data_type());
  if (tensor.data_location() == onnx::TensorProto::EXTERNAL)
    fail("{}: keeps its values in another file, which is not opened", subject);
  OnnxValues values{*element, take_raw_values(tensor, *element)};
  const std::size_t needed = count * element_bytes(*element);
  if (values.bytes.size() != needed) {
    fail("{}: truncated or damaged: {} values of {} take {} bytes, and there are {}", subject, count,
         element_name(*element), needed, values.bytes.size());
  }
  return values;
}

std::unique_ptr<DataFile> open_onnx_tensor(const std::filesystem::path& path) {
  return std::make_unique<OnnxTensorFile>(path);
}

}  // namespace headrace::datasets
