// Walks an ONNX file's graph, and hands each node to its converter.
#include <onnx/onnx_pb.h>

#include <algorithm>
#include <charconv>
#include <set>

#include "datasets/byte_source.hpp"
#include "datasets/onnx_tensor.hpp"
#include "network/import/onnx_node.hpp"
#include "network/import/refusals.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace::network {
namespace {

constexpr int kOldestOpset = 6;
constexpr std::array kKnownDomains{"", "ai.onnx", "qonnx.custom_op.general", "finn.custom_op.general", "onnx.brevitas"};

const OnnxOps& onnx_ops() {
  static const OnnxOps ops = [] {
    OnnxOps all;
    for (const auto add : {add_shape_ops, add_arithmetic_ops, add_layer_ops, add_quantiser_ops}) add(all);
    return all;
  }();
  return ops;
}

class OnnxWalker {
 public:
  OnnxWalker(const std::filesystem::path& path, onnx::ModelProto& model, const ImportOptions& options)
      : path_(path), graph_(*model.mutable_graph()), net_(path.stem().string(), options) {
    for (const onnx::OperatorSetIdProto& set : model.opset_import()) {
      if (set.domain().empty() || set.domain() == "ai.onnx")
        opset_ = static_cast<int>(std::min<std::int64_t>(set.version(), 1000));
    }
    if (opset_ < kOldestOpset)
      fail("{}: has opset {}; the oldest that is read is {}", path.string(), opset_, kOldestOpset);
    if (static_cast<std::size_t>(graph_.node_size()) > 4 * model_limits::layers) {
      fail("{}: has {} nodes; the limit is {}", path.string(), graph_.node_size(), 4 * model_limits::layers);
    }
  }

  Imported run() && {
    for (onnx::TensorProto& tensor : *graph_.mutable_initializer()) {
      attempt({tensor.name(), "initializer"}, [&] { store(tensor.name(), read_tensor(tensor)); });
      defined_.insert(tensor.name());
    }
    for (const onnx::ValueInfoProto& input : graph_.input()) {
      if (defined_.insert(input.name()).second) attempt({input.name(), "input"}, [&] { read_input(input); });
    }
    convert_nodes();
    for (const onnx::ValueInfoProto& output : graph_.output()) {
      attempt({output.name(), "output"}, [&] {
        if (is_available(output.name())) net_.output(output.name(), values_.at(output.name()));
      });
    }
    refusals_.report(path_);
    try {
      return std::move(net_).finish();
    } catch (const Error& error) {
      fail("{}: {}", path_.string(), error.what());
    }
  }

 private:
  template <class Work>
  void attempt(const Origin& origin, const Work& work) {
    try {
      work();
    } catch (const Error& error) {
      refusals_.add(origin, error.what());
    }
  }

  void store(const std::string& name, Tensor tensor) {
    net_.charge(tensor.size());
    values_[name] = std::move(tensor);
  }

  /// False for a value whose node has been refused already.
  bool is_available(const std::string& name) const {
    if (unsupported_outputs_.contains(name))
      fail("it reads '{}', an output of its node that is not supported", valid_text(name));
    if (!defined_.contains(name)) fail("it reads '{}', which nothing gives", valid_text(name));
    return values_.contains(name);
  }

  /// Only from a plain file beside the model.
  void load_external_data(onnx::TensorProto& tensor) const {
    std::map<std::string, std::string> fields;
    for (const onnx::StringStringEntryProto& entry : tensor.external_data()) fields[entry.key()] = entry.value();
    const std::filesystem::path name = fields["location"];
    if (name.empty() || name != name.filename() || fields["location"].find('\0') != std::string::npos ||
        !std::filesystem::is_regular_file(std::filesystem::symlink_status(path_.parent_path() / name))) {
      fail("its values are in '{}', which is not a plain file beside the model", valid_text(name.string()));
    }
    datasets::FileBytes file(path_.parent_path() / name);
    const auto number = [&](const char* key, std::uint64_t value) {
      std::from_chars(fields[key].data(), fields[key].data() + fields[key].size(), value);
      return value;
    };
    const std::uint64_t offset = std::min(number("offset", 0), file.size());
    tensor.set_raw_data(
        file.read_some(offset, std::min<std::uint64_t>(number("length", file.size()), 8 * kMostLayerValues + 1)));
    tensor.clear_data_location();
  }

  Tensor read_tensor(onnx::TensorProto& tensor) const {
    Shape shape;
    for (const std::int64_t size : tensor.dims()) shape.push_back(as_size(static_cast<double>(size), "a size"));
    const int count = element_count(shape);
    if (tensor.data_location() == onnx::TensorProto::EXTERNAL) load_external_data(tensor);
    const datasets::OnnxValues values = datasets::take_onnx_values(tensor, count, "the tensor");
    std::vector<double> numbers(count);
    datasets::convert(values.bytes.data(), values.element, numbers.data(), datasets::Element::Float64, count);
    return constant_tensor(shape, std::move(numbers), values.element < datasets::Element::Float16);
  }

  void read_input(const onnx::ValueInfoProto& input) {
    if (!input.type().tensor_type().has_shape()) fail("it is not a tensor of known rank");
    Shape shape;
    for (const auto& size : input.type().tensor_type().shape().dim()) {
      shape.push_back(static_cast<int>(std::clamp<std::int64_t>(size.dim_value(), 0, std::numeric_limits<int>::max())));
    }
    // A lone axis of known size is the event, unless it counts events as the other inputs do.
    const bool has_batch_axis = shape.size() > 1 || (shape.size() == 1 && (shape[0] <= 1 || shape[0] == batch_));
    if (has_batch_axis) {
      batch_ = shape[0];
      shape.erase(shape.begin());
    }
    store(input.name(), net_.input(input.name(), shape, has_batch_axis));
  }

  OnnxNode::Attribute read_attribute(onnx::AttributeProto& given) const {
    OnnxNode::Attribute attribute{{}, {given.strings().begin(), given.strings().end()}};
    if (given.has_s()) attribute.texts = {given.s()};
    std::vector<double> numbers(given.floats().begin(), given.floats().end());
    numbers.insert(numbers.end(), given.ints().begin(), given.ints().end());
    const bool is_integer = given.type() == onnx::AttributeProto::INT || given.has_i() || given.ints_size() > 0;
    const bool is_lone = given.has_i() || given.has_f() || given.type() == onnx::AttributeProto::INT ||
                         given.type() == onnx::AttributeProto::FLOAT;
    if (is_lone) numbers = {is_integer ? static_cast<double>(given.i()) : given.f()};
    attribute.value = given.has_t() ? read_tensor(*given.mutable_t())
                                    : constant_tensor(is_lone ? Shape() : Shape{static_cast<int>(numbers.size())},
                                                      numbers, is_integer);
    return attribute;
  }

  void convert(onnx::NodeProto& given, const Origin& origin) {
    const auto op = onnx_ops().find(given.op_type());
    if (op == onnx_ops().end()) fail("this operator is not supported");
    if (std::ranges::count(kKnownDomains, given.domain()) == 0)
      fail("operators of domain '{}' are not supported", valid_text(given.domain()));
    OnnxNode node{net_, given.op_type(), opset_, batch_};
    const std::size_t refused_before = refusals_.count();
    for (onnx::AttributeProto& attribute : *given.mutable_attribute()) {
      const auto& [value, texts] = node.attributes[attribute.name()] = read_attribute(attribute);
      const std::string shown = !texts.empty() ? texts[0] : value.size() > 0 ? fmt::format("{}", value.numbers[0]) : "";
      if (const auto cause = refuse_attribute(op->second.attributes, attribute.name(), shown))
        refusals_.add(origin, *cause);
    }
    for (const std::string& name : given.input()) {
      if (!name.empty() && !is_available(name)) return;
      node.inputs.push_back(name.empty() ? nullptr : &values_.at(name));
    }
    if (refusals_.count() > refused_before) return;
    node.output_count = given.output_size();
    net_.begin(origin);
    Tensors results = op->second.convert(node);
    for (int i = 0; i < given.output_size(); ++i) {
      if (i >= std::ssize(results) || (results[i].size() == 0 && results[i].rank() == 0)) {
        unsupported_outputs_.insert(given.output(i));
      } else {
        store(given.output(i), std::move(results[i]));
      }
    }
  }

  /// Files ought to list nodes in order, and not all do.
  void convert_nodes() {
    std::map<std::string, int> writer;
    for (int i = 0; i < graph_.node_size(); ++i) {
      for (const std::string& name : graph_.node(i).output()) writer[name] = i;
    }
    std::vector<bool> is_reached(graph_.node_size());
    for (int root = 0; root < graph_.node_size(); ++root) {
      for (std::vector<int> pending(is_reached[root] ? 0 : 1, root); !pending.empty();) {
        onnx::NodeProto& node = *graph_.mutable_node(pending.back());
        is_reached[pending.back()] = true;
        const auto unmade = std::find_if(node.input().begin(), node.input().end(), [&](const std::string& name) {
          return !name.empty() && writer.contains(name) && !is_reached[writer[name]];
        });
        if (unmade != node.input().end()) {
          pending.push_back(writer[*unmade]);
          continue;
        }
        const std::string name =
            !node.name().empty() ? node.name() : fmt::format("{}_{}", node.op_type(), pending.back());
        attempt({name, node.op_type()}, [&] { convert(node, {name, node.op_type()}); });
        defined_.insert(node.output().begin(), node.output().end());
        pending.pop_back();
      }
    }
  }

  std::filesystem::path path_;
  onnx::GraphProto& graph_;
  NetBuilder net_;
  Refusals refusals_;
  int opset_ = 0;
  long long batch_ = 1;
  std::map<std::string, Tensor> values_;
  std::set<std::string> defined_;
  std::set<std::string> unsupported_outputs_;
};

}  // namespace

Imported import_onnx(const std::filesystem::path& path, const ImportOptions& options) {
  onnx::ModelProto model;
  if (!model.ParseFromString(read_file(path)) || !model.has_graph() || model.graph().output_size() == 0) {
    fail("{}: is not a Keras (HDF5, JSON or .keras) or ONNX model, or is truncated", path.string());
  }
  if (options.weights) fail("{}: an ONNX model has its own weights, so --weights does not apply", path.string());
  return OnnxWalker(path, model, options).run();
}

}  // namespace headrace::network
