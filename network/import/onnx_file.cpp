// Parses an ONNX file, reads its constants, and sorts its nodes.
#include "network/import/onnx_file.hpp"

#include <onnx/onnx_pb.h>

#include <algorithm>
#include <charconv>
#include <set>

#include "datasets/byte_source.hpp"
#include "datasets/onnx_tensor.hpp"
#include "network/import/net_builder.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace::network {
namespace {

constexpr int kOldestOpset = 6;

int standard_opset(const std::filesystem::path& path, const onnx::ModelProto& model) {
  int opset = 0;
  for (const onnx::OperatorSetIdProto& set : model.opset_import()) {
    // A file of trees alone need not name a version of the other operators.
    if (set.domain() == "ai.onnx.ml" && opset == 0) opset = kOldestOpset;
    if (set.domain().empty() || set.domain() == "ai.onnx")
      opset = static_cast<int>(std::min<std::int64_t>(set.version(), 1000));
  }
  if (opset == 0) fail("{}: uses none of ONNX's standard operators", path.string());
  if (opset < kOldestOpset) {
    fail("{}: has opset {}; the oldest that is read is {}. onnx.version_converter can raise it", path.string(), opset,
         kOldestOpset);
  }
  return opset;
}

/// Files ought to list nodes in order, and not all do.
std::vector<int> node_order(const onnx::GraphProto& graph) {
  std::map<std::string, int> writer;
  for (int i = 0; i < graph.node_size(); ++i) {
    for (const std::string& name : graph.node(i).output()) writer[name] = i;
  }
  std::vector<int> order;
  std::vector<bool> is_reached(graph.node_size());
  for (int root = 0; root < graph.node_size(); ++root) {
    for (std::vector<int> pending(is_reached[root] ? 0 : 1, root); !pending.empty();) {
      const auto& inputs = graph.node(pending.back()).input();
      is_reached[pending.back()] = true;
      const auto unmade = std::find_if(inputs.begin(), inputs.end(), [&](const std::string& name) {
        return !name.empty() && writer.contains(name) && !is_reached[writer[name]];
      });
      if (unmade != inputs.end()) {
        pending.push_back(writer[*unmade]);
      } else {
        order.push_back(pending.back());
        pending.pop_back();
      }
    }
  }
  return order;
}

OnnxFile::Input read_input(const onnx::ValueInfoProto& input) {
  if (!input.type().has_tensor_type()) fail("it is a sequence, a map or an optional value, and must be a tensor");
  if (!input.type().tensor_type().has_shape()) fail("the file does not say how many axes it has");
  Shape shape;
  for (const auto& size : input.type().tensor_type().shape().dim())
    shape.push_back(static_cast<int>(std::clamp<std::int64_t>(size.dim_value(), 0, 1 << 29)));
  if (shape.size() > model_limits::axes) element_count(shape);
  return {input.name(), shape, ElementType::numbered(input.type().tensor_type().elem_type())};
}

class OnnxReader {
 public:
  OnnxReader(const std::filesystem::path& path, int opset) : file_{path, opset} {}

  OnnxFile read(onnx::GraphProto& graph) && {
    std::set<std::string> named;
    for (onnx::TensorProto& tensor : *graph.mutable_initializer()) {
      named.insert(tensor.name());
      if (!file_.refusals.attempt({tensor.name(), "initializer"},
                                  [&] { file_.constants[tensor.name()] = read_tensor(tensor); }))
        file_.unreadable_constants.push_back(tensor.name());
    }
    for (const onnx::ValueInfoProto& input : graph.input()) {
      if (named.insert(input.name()).second &&
          !file_.refusals.attempt({input.name(), "input"}, [&] { file_.inputs.push_back(read_input(input)); }))
        file_.unreadable_inputs.push_back(input.name());
    }
    for (const int index : node_order(graph)) read_node(*graph.mutable_node(index), index);
    for (const onnx::ValueInfoProto& output : graph.output()) file_.outputs.push_back(output.name());
    return std::move(file_);
  }

 private:
  /// Reads a tensor that is stored outside the model, which must be in a plain file beside it.
  void load_external_data(onnx::TensorProto& tensor) const {
    std::map<std::string, std::string> fields;
    for (const onnx::StringStringEntryProto& entry : tensor.external_data()) fields[entry.key()] = entry.value();
    const std::filesystem::path name = fields["location"];
    const std::filesystem::path beside = file_.path.parent_path() / name;
    if (name.empty() || name != name.filename() || fields["location"].find('\0') != std::string::npos ||
        !std::filesystem::is_regular_file(std::filesystem::symlink_status(beside))) {
      fail("its values are in '{}', which is not a plain file beside the model", valid_text(name.string()));
    }
    datasets::FileBytes file(beside);
    const auto number = [&](const char* key, std::uint64_t value) {
      std::from_chars(fields[key].data(), fields[key].data() + fields[key].size(), value);
      return value;
    };
    const std::uint64_t offset = std::min(number("offset", 0), file.size());
    tensor.set_raw_data(
        file.read_some(offset, std::min<std::uint64_t>(number("length", file.size()), 8 * kMostLayerValues + 1)));
    tensor.clear_data_location();
  }

  OnnxValue read_tensor(onnx::TensorProto& tensor) {
    const ElementType type = ElementType::numbered(tensor.data_type());
    Shape shape;
    for (const std::int64_t size : tensor.dims()) shape.push_back(as_size(static_cast<double>(size), "a size"));
    const int count = element_count(shape);
    if ((values_read_ += count) > model_limits::total_values)
      fail("the model is past the limit of {} values in all", model_limits::total_values);
    if (tensor.data_location() == onnx::TensorProto::EXTERNAL) load_external_data(tensor);
    const datasets::OnnxValues values = datasets::take_onnx_values(tensor, count, "the tensor");
    std::vector<double> numbers(count);
    datasets::convert(values.bytes.data(), values.element, numbers.data(), datasets::Element::Float64, count);
    return {constant_tensor(shape, std::move(numbers)), std::nullopt, type};
  }

  OnnxFile::Attribute read_attribute(onnx::AttributeProto& given) {
    OnnxFile::Attribute attribute{{}, {given.strings().begin(), given.strings().end()}};
    if (given.has_s()) attribute.texts = {given.s()};
    if (given.has_t()) return {read_tensor(*given.mutable_t()), attribute.texts};
    std::vector<double> numbers(given.floats().begin(), given.floats().end());
    numbers.insert(numbers.end(), given.ints().begin(), given.ints().end());
    const bool is_integer = given.type() == onnx::AttributeProto::INT || given.type() == onnx::AttributeProto::INTS ||
                            given.has_i() || given.ints_size() > 0;
    const bool is_lone = given.has_i() || given.has_f() || given.type() == onnx::AttributeProto::INT ||
                         given.type() == onnx::AttributeProto::FLOAT;
    if (is_lone) numbers = {is_integer ? static_cast<double>(given.i()) : given.f()};
    attribute.value = {constant_tensor(is_lone ? Shape() : Shape{static_cast<int>(numbers.size())}, numbers),
                       std::nullopt, is_integer ? ElementType::int64() : ElementType()};
    return attribute;
  }

  void read_node(onnx::NodeProto& given, int index) {
    OnnxFile::Node node{
        {given.name().empty() ? fmt::format("{}_{}", given.op_type(), index) : given.name(), given.op_type()},
        given.domain(),
        {},
        {given.input().begin(), given.input().end()},
        {given.output().begin(), given.output().end()}};
    for (onnx::AttributeProto& attribute : *given.mutable_attribute()) {
      node.is_readable &=
          file_.refusals.attempt(node.origin, [&] { node.attributes[attribute.name()] = read_attribute(attribute); });
    }
    file_.nodes.push_back(std::move(node));
  }

  OnnxFile file_;
  long long values_read_ = 0;
};

}  // namespace

OnnxFile OnnxFile::read(const std::filesystem::path& path) {
  onnx::ModelProto model;
  if (!model.ParseFromString(read_file(path)) || !model.has_graph() || model.graph().output_size() == 0) {
    fail("{}: is not a Keras (HDF5, JSON or .keras), ONNX, conifer, XGBoost or TMVA model, or is truncated",
         path.string());
  }
  if (static_cast<std::size_t>(model.graph().node_size()) > 4 * model_limits::layers)
    fail("{}: has {} nodes; the limit is {}", path.string(), model.graph().node_size(), 4 * model_limits::layers);
  return OnnxReader(path, standard_opset(path, model)).read(*model.mutable_graph());
}

}  // namespace headrace::network
