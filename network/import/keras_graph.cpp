// Walks a Keras model's layers, nested and shared ones too.
#include <algorithm>
#include <set>
#include <utility>

#include "network/import/keras_calls.hpp"
#include "network/import/keras_layer.hpp"
#include "network/import/keras_masks.hpp"
#include "network/import/keras_operators.hpp"
#include "network/import/keras_places.hpp"
#include "network/import/refusals.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;
using Values = KerasCalls::Values;

/// A dictionary's key is what the model's user knows an input or an output by.
const std::string& port_name(const KerasReference& reference) {
  return reference.key.empty() ? reference.layer : reference.key;
}

/// Null where it is not given. `other_key` is for the versions that have no "batch_input_shape".
const json& declared_shape(const json& config, const char* other_key = "batch_shape") {
  static const json none;
  const char* key = config.contains("batch_input_shape") ? "batch_input_shape" : other_key;
  return config.contains(key) ? unwrapped(config.at(key)) : none;
}

class KerasWalker {
 public:
  KerasWalker(const KerasFile& file, const ImportOptions& options)
      : file_(file), places_(file), net_(file.path.stem().string(), options) {}

  Imported run() && {
    const json& model = file_.config;
    const Values outputs = call_model(model, nullptr);
    refusals_.report(file_.path);
    for (std::size_t i = 0; outputs && i < outputs->size(); ++i) {
      const KerasValue& output = (*outputs)[i];
      net_.output(!output.key.empty()    ? output.key
                  : is_functional(model) ? references_in(model.at("config").at("output_layers")).at(i).layer
                                         : origin_of(layers_of(model).back()).name,
                  output.tensor);
    }
    if (!half_precisions_.empty()) {
      net_.warn("{}: the model computes in {}. That rounding is not followed, so its results differ by it",
                file_.path.string(), join({half_precisions_.begin(), half_precisions_.end()}, " and "));
    }
    return std::move(net_).finish();
  }

 private:
  /// Runs a step, and turns its failure into one of the model's refusals.
  Values attempt(const Origin& origin, const std::function<Values()>& step) {
    try {
      return step();
    } catch (const Error& error) {
      refusals_.add(origin, error.what());
    } catch (const json::exception& error) {
      refusals_.add(origin, "its configuration is damaged: " + valid_text(error.what()));
    }
    return std::nullopt;
  }

  bool refuses(const Origin& origin, const std::vector<std::string>& causes) {
    for (const std::string& cause : causes) refusals_.add(origin, cause);
    return !causes.empty();
  }

  void note_type(const KerasDtype& type) {
    if (type.is_half_precision()) half_precisions_.insert(type.name());
  }

  Values new_input(const std::string& name, const json& sizes, const json& dtype) {
    return attempt({name, "InputLayer"}, [&] {
      if (!sizes.is_array() || sizes.empty()) fail("the model does not give its input's shape");
      Shape shape;
      for (const json& size : sizes)
        shape.push_back(size.is_null() ? kOpenSize : as_size(size.get<double>(), "a size"));
      batch_ = batch_.value_or(shape.front()) == shape.front() ? shape.front() : kOpenSize;
      const KerasDtype type(dtype);
      note_type(type);
      return std::vector{KerasValue{net_.input(name, {shape.begin() + 1, shape.end()}), type}};
    });
  }

  /// A nested model casts what it is given to its input's type, and adds or drops a last axis of size 1.
  Values nested_input(const json& input_layer, const KerasValue& given) {
    return attempt(origin_of(input_layer), [&] {
      const json& config = input_layer.at("config");
      const KerasDtype type(config.value("dtype", json()));
      note_type(type);
      net_.begin(origin_of(input_layer));
      const json& sizes = declared_shape(config);
      Shape shape = given.tensor.shape;
      if (shape.size() == sizes.size() + 1 && shape.size() > 1 && shape.back() == 1) {
        shape.pop_back();
      } else if (shape.size() + 1 == sizes.size() && sizes.back() == 1) {
        shape.push_back(1);
      }
      return std::vector{KerasValue{reshaped(keras_cast(net_, given, type), shape), type, {}, given.mask}};
    });
  }

  std::vector<KerasValue> convert_layer(const json& entry, const KerasCall& call, std::vector<KerasValue> inputs) {
    const KerasOp& op = *keras_op(entry);
    KerasArguments arguments = KerasArguments::take(call, op.arguments, inputs);
    if (inputs.empty()) fail("it has no input");
    note_type(layer_dtype(entry));
    const KerasDtype type = layer_result_type(entry, inputs, file_.is_keras3);
    const WeightPlace& place = places_.of(entry);
    KerasLayer layer{
        net_, file_, origin_of(entry).type, entry.at("config"), place, file_.weights(place), tensors_of(inputs)};
    std::ranges::transform(inputs, layer.masks.begin(), &KerasValue::mask);
    layer.arguments = std::move(arguments);
    std::vector<KerasValue> results;
    for (Tensor& result : op.convert(layer)) results.push_back({std::move(result), type});
    layer.weights.check_all_taken();
    net_.begin({origin_of(entry).name + "_mask", "Masking"});
    results.front().mask = result_mask(layer, results.front().tensor);
    return results;
  }

  /// A mask that a nested model is given goes with its input.
  Values call_nested_model(const json& entry, const KerasCall& call, Values inputs) {
    if (refuses(origin_of(entry), call.obstacles({"mask"}))) inputs.reset();
    const auto attach_masks = [&]() -> Values {
      const std::vector<KerasValue> masks = KerasArguments::take(call, {"mask"}, *inputs).tensors["mask"];
      // Keras 3 lists only the masks that the inputs bring along, so a shorter list adds nothing.
      for (std::size_t i = 0; masks.size() == inputs->size() && i < masks.size(); ++i)
        (*inputs)[i].mask = as_condition(net_, masks[i]);
      return inputs;
    };
    if (inputs) inputs = attempt(origin_of(entry), attach_masks);
    return call_model(entry, &inputs);
  }

  Values call_layer(const json& entry, const KerasCall& call, const Values& inputs) {
    const Origin origin = origin_of(entry);
    if (++calls_ > model_limits::layers) fail("it is past the limit of {} layers", model_limits::layers);
    if (is_model(entry)) return call_nested_model(entry, call, inputs);
    return attempt(origin, [&]() -> Values {
      const std::optional<KerasOperator> function = KerasOperator::of(entry, call, file_.is_keras3);
      bool is_refused = refuses(origin, function ? function->obstacles() : keras_obstacles(entry));
      // The arguments of a layer that is not supported at all would only be noise.
      if (!function && keras_op(entry) != nullptr)
        is_refused |= refuses(origin, call.obstacles(keras_op(entry)->arguments));
      if (!inputs || is_refused) return std::nullopt;
      if (inputs->empty()) fail("it has no input");
      net_.begin(origin);
      std::vector<KerasValue> results = function
                                            ? std::vector{function->apply(net_, *inputs, batch_.value_or(kOpenSize))}
                                            : convert_layer(entry, call, *inputs);
      for (const auto& [result, type, key, mask] : results) {
        note_type(type);
        net_.charge(result.size());
        if (result.size() == 0 || result.rank() == 0 || result.shape[0] != 1)
          fail("it gives shape {} for a batch of one event", shape_text(result.shape));
      }
      return results;
    });
  }

  /// `inputs` is null for the outermost model, which makes its own.
  Values call_model(const json& model, const Values* inputs) {
    return is_functional(model) ? call_functional(model, inputs) : call_sequential(model, inputs);
  }

  Values call_sequential(const json& model, const Values* inputs) {
    const json& layers = layers_of(model);
    const Origin first = origin_of(layers[0]);
    const json& config = layers[0].at("config");
    const bool has_input_layer = first.type == "InputLayer";
    Values values;
    if (inputs != nullptr) {
      values =
          has_input_layer && *inputs && (*inputs)->size() == 1 ? nested_input(layers[0], (*inputs)->front()) : *inputs;
    } else if (has_input_layer || config.contains("batch_input_shape")) {
      values = new_input(first.name + (has_input_layer ? "" : "_input"), declared_shape(config),
                         config.value("dtype", json()));
    } else {
      values = new_input(first.name + "_input", declared_shape(model.at("config"), "build_input_shape"), {});
    }
    for (std::size_t i = has_input_layer ? 1 : 0; i < layers.size(); ++i) values = call_layer(layers[i], {}, values);
    return values;
  }

  Values call_functional(const json& model, const Values* inputs) {
    KerasCalls graph(model, file_.is_keras3);
    const std::vector<KerasReference> sources = references_in(model.at("config").at("input_layers"));
    if (inputs != nullptr && *inputs && (*inputs)->size() != sources.size())
      fail("a nested model is given the wrong number of inputs");
    for (std::size_t i = 0; i < sources.size(); ++i) {
      const json& layer = graph.layer(sources[i]);
      Values value;
      if (inputs == nullptr) {
        value = new_input(port_name(sources[i]), declared_shape(layer.at("config")),
                          layer.at("config").value("dtype", json()));
      } else if (*inputs) {
        // A dictionary is matched by name, even to a model that was made from a list.
        const std::vector<KerasValue>& given = **inputs;
        const bool is_named = std::ranges::count(given, port_name(sources[i]), &KerasValue::key) == 1;
        value = nested_input(layer,
                             is_named ? *std::ranges::find(given, port_name(sources[i]), &KerasValue::key) : given[i]);
      }
      graph.set_input(sources[i], std::move(value));
    }
    return graph.run(std::bind_front(&KerasWalker::call_layer, this));
  }

  const KerasFile& file_;
  WeightPlaces places_;
  NetBuilder net_;
  Refusals refusals_;
  std::size_t calls_ = 0;
  /// The batch size that all inputs so far fix, or kOpenSize.
  std::optional<int> batch_;
  std::set<std::string> half_precisions_;
};

}  // namespace

Imported import_keras(const KerasFile& file, const ImportOptions& options) {
  try {
    if (!is_model(file.config))
      fail("its class, {}, keeps its layers in code; save a Sequential or Functional model",
           valid_text(file.config.at("class_name")));
    return KerasWalker(file, options).run();
  } catch (const Error& error) {
    if (std::string_view(error.what()).starts_with(file.path.string())) throw;
    fail("{}: {}", file.path.string(), error.what());
  } catch (const json::exception& error) {
    fail("{}: its configuration is damaged: {}", file.path.string(), valid_text(error.what()));
  }
}

}  // namespace headrace::network
