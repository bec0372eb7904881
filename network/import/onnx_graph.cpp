// Converts an ONNX graph node by node, for one choice of its inputs' event axes.
#include "network/import/onnx_graph.hpp"

#include <algorithm>

#include "datasets/names.hpp"
#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

using datasets::quoted_excerpt;

constexpr std::array kKnownDomains{
    "", "ai.onnx", "ai.onnx.ml", "qonnx.custom_op.general", "finn.custom_op.general", "finn", "onnx.brevitas"};

const OnnxOps& onnx_ops() {
  static const OnnxOps ops = [] {
    OnnxOps all;
    for (const auto add : {add_shape_ops, add_resize_ops, add_arithmetic_ops, add_comparison_ops, add_layer_ops,
                           add_product_ops, add_recurrent_ops, add_quantiser_ops, add_tree_ops, add_pipeline_ops})
      add(all);
    return all;
  }();
  return ops;
}

/// What a user can do about an operator that is not supported, to end the message.
std::string_view remedy_for(const std::string& type) {
  if (type.starts_with("QLinear") || type.ends_with("Integer")) return "; export the quantised model as QDQ or QONNX";
  if (type == "If" || type == "Loop" || type == "Scan") return "; export the model by tracing, with fixed shapes";
  return "";
}

/// What an operator gives beyond the outputs that its converter does.
std::string_view extra_output_name(const std::string& type) {
  if (type == "MaxPool") return "the indices";
  return type == "Dropout" ? "the mask" : "an extra output";
}

class OnnxWalker {
 public:
  OnnxWalker(const OnnxFile& file, const InputLayout& layout, const ImportOptions& options)
      : file_(file),
        layout_(layout),
        options_(options),
        net_(file.path.stem().string(), options),
        walk_{{}, file.refusals} {}

  OnnxWalk run() && {
    for (const std::string& name : file_.unreadable_constants) depends_on_input_[name] = false;
    for (const std::string& name : file_.unreadable_inputs) depends_on_input_[name] = true;
    for (const auto& [name, constant] : file_.constants) {
      depends_on_input_[name] = false;
      attempt({name, "initializer"}, [&, size = constant.size()] { net_.charge(size); });
    }
    for (std::size_t i = 0; i < file_.inputs.size(); ++i) {
      depends_on_input_[file_.inputs[i].name] = true;
      attempt({file_.inputs[i].name, "input"}, [&] { add_input(file_.inputs[i], layout_.inputs[i]); });
    }
    for (const OnnxFile::Node& node : file_.nodes) visit(node);
    for (const std::string& name : file_.outputs) attempt({name, "output"}, [&] { add_output(name); });
    if (walk_.refusals.count() > 0) return std::move(walk_);
    try {
      walk_.imported = std::move(net_).finish();
    } catch (const Error& error) {
      fail("{}: {}", file_.path.string(), error.what());
    }
    return std::move(walk_);
  }

 private:
  template <class Work>
  void attempt(const Origin& origin, const Work& work) {
    walk_.refusals.attempt(origin, [&] {
      try {
        work();
      } catch (const MixesEvents&) {
        walk_.mixes_events = true;
        throw;
      }
    });
  }

  /// A tensor by its name; null if its node has been refused already.
  const OnnxValue* find(const std::string& name) const {
    if (unsupported_outputs_.contains(name)) fail("it reads {}, which is not supported", unsupported_outputs_.at(name));
    if (!depends_on_input_.contains(name)) fail("it reads '{}', which nothing gives", valid_text(name));
    if (values_.contains(name)) return &values_.at(name);
    return file_.constants.contains(name) ? &file_.constants.at(name) : nullptr;
  }

  void store(const std::string& name, OnnxValue value) {
    net_.charge(value.size());
    values_[name] = std::move(value);
  }

  void add_input(const OnnxFile::Input& input, const InputLayout::Input& use) {
    Shape shape = input.shape;
    if (use.axis) shape.erase(shape.begin() + *use.axis);
    if (std::ranges::count(shape, kOpenSize) > 0 && given_for(options_.input_shapes, input.name) == nullptr) {
      fail(
          "one event's shape, {}, has a size that is left open; give it with --input-shape, or if that axis counts "
          "events, name it with --event-axis",
          shape_text(shape));
    }
    OnnxValue x = without_axis({net_.input(input.name, shape), std::nullopt, input.type}, 0);
    if (use.axis) x = with_new_axis(std::move(x), *use.axis);
    if (use.counts_events) x.events = EventAxis{*use.axis};
    if (use.axis.value_or(0) > 0) {
      net_.warn("input {} counts events along axis {}; the design takes events first, each of shape {}",
                quoted_excerpt(input.name), *use.axis, shape_text(without_axis(x, *use.axis).shape));
    }
    store(input.name, std::move(x));
  }

  void add_output(const std::string& name) {
    const OnnxValue* found = find(name);
    if (found == nullptr) return;
    if (found->is_constant()) return net_.leave_out_constant_output(name);
    OnnxValue y = *found;
    const int axis = y.events ? y.events->axis : 0;
    if (y.events && y.shape[axis] == 1) {
      if (axis > 0) {
        net_.warn("output {} counts events along axis {}; the design gives events first, each of shape {}",
                  quoted_excerpt(name), axis, shape_text(without_axis(y, axis).shape));
      }
      return net_.output(name, moved_axis(y, axis, 0));
    }
    if (y.events && layout_.batch.count > 1 &&
        (y.shape[axis] != y.events->run || element_count({y.shape.begin(), y.shape.begin() + axis}) > 1))
      throw MixesEvents(fmt::format("its events are interleaved along axis {}, and so mixed", axis));
    // With no axis of its own for events, it keeps the shape that the model gives it for one.
    const bool takes_batches = std::ranges::any_of(layout_.inputs, &InputLayout::Input::counts_events);
    net_.output(name, takes_batches && y.rank() > 0 && y.shape[0] == 1 ? y : with_new_axis(y, 0));
  }

  /// What can be told without a node's operands, so that it is told behind a refused node too.
  std::vector<std::string> obstacles(const OnnxFile::Node& node, const std::vector<bool>& varying) const {
    const auto op = onnx_ops().find(node.origin.type);
    if (std::ranges::count(kKnownDomains, node.domain) == 0)
      return {fmt::format("operators of domain {} are not supported{}", quoted_excerpt(node.domain),
                          remedy_for(node.origin.type))};
    if (op == onnx_ops().end()) return {fmt::format("this operator is not supported{}", remedy_for(node.origin.type))};
    std::vector<std::string> causes;
    for (const auto& [name, attribute] : node.attributes) {
      const std::string shown = !attribute.texts.empty()     ? attribute.texts[0]
                                : attribute.value.size() > 0 ? fmt::format("{}", attribute.value.numbers[0])
                                                             : "";
      if (const auto cause = refuse_attribute(op->second.attributes, name, shown)) causes.push_back(*cause);
    }
    if (op->second.constants.are_missing(varying)) causes.emplace_back(op->second.constants.cause);
    return causes;
  }

  void visit(const OnnxFile::Node& node) {
    std::vector<bool> varying;
    for (const std::string& name : node.inputs)
      varying.push_back(depends_on_input_.contains(name) && depends_on_input_.at(name));
    const std::vector<std::string> causes = obstacles(node, varying);
    for (const std::string& cause : causes) walk_.refusals.add(node.origin, cause);
    if (causes.empty() && node.is_readable) attempt(node.origin, [&] { convert(node); });
    const bool reads_values = node.origin.type != "Shape" && node.origin.type != "Size";
    for (const std::string& name : node.outputs) {
      if (name.empty()) continue;
      depends_on_input_[name] = values_.contains(name) ? !values_.at(name).is_constant()
                                                       : reads_values && std::ranges::count(varying, true) > 0;
    }
  }

  void convert(const OnnxFile::Node& given) {
    const auto is_output_read = [&](std::size_t index) {
      const std::string name = index < given.outputs.size() ? given.outputs[index] : "";
      const auto reads_it = [&](const OnnxFile::Node& other) { return std::ranges::count(other.inputs, name) > 0; };
      return !name.empty() &&
             (std::ranges::count(file_.outputs, name) > 0 || std::ranges::any_of(file_.nodes, reads_it));
    };
    OnnxNode node{net_, given, file_.opset, layout_.batch, walk_.evidence, is_output_read};
    for (const std::string& name : given.inputs) {
      node.inputs.push_back(name.empty() ? nullptr : find(name));
      if (!name.empty() && node.inputs.back() == nullptr) return;
    }
    net_.begin(given.origin);
    OnnxValues results = onnx_ops().at(given.origin.type).convert(node);
    if (results[0].type.is_narrow_float()) net_.note_short_float(results[0], results[0].type.name);
    for (std::size_t i = 0; i < given.outputs.size(); ++i) {
      if (given.outputs[i].empty()) continue;
      if (i < results.size()) {
        store(given.outputs[i], std::move(results[i]));
      } else {
        unsupported_outputs_[given.outputs[i]] =
            fmt::format("{} of {}", extra_output_name(given.origin.type), quoted_excerpt(given.origin.name));
      }
    }
  }

  const OnnxFile& file_;
  const InputLayout& layout_;
  const ImportOptions& options_;
  NetBuilder net_;
  OnnxWalk walk_;
  std::map<std::string, OnnxValue> values_;
  /// It has every tensor's name so far, even those of refused nodes.
  std::map<std::string, bool> depends_on_input_;
  /// For each output of a node that its converter does not give, the words that describe it.
  std::map<std::string, std::string> unsupported_outputs_;
};

}  // namespace

OnnxWalk walk_onnx(const OnnxFile& file, const InputLayout& layout, const ImportOptions& options) {
  return OnnxWalker(file, layout, options).run();
}

}  // namespace headrace::network
