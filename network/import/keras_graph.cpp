// Walks a Keras model's layers, nested and shared ones too.
#include <algorithm>
#include <cctype>

#include "network/import/keras_layer.hpp"
#include "network/import/keras_operators.hpp"
#include "network/import/refusals.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;
/// Absent where a layer on the way has been refused.
using Values = std::optional<std::vector<Tensor>>;

/// One tensor of one call of a layer.
struct Reference {
  std::string layer;
  int call = 0;
  std::size_t tensor = 0;
};

/// Finds references in any of Keras's spellings, in order.
void collect_references(const json& given, std::vector<Reference>& found) {
  const json& value = unwrapped(given);
  if (value.is_array() && value.size() >= 3 && value[0].is_string() && value[1].is_number_integer() &&
      value[2].is_number_integer()) {
    if (value[0] != kKerasConstant) found.push_back({value[0], value[1], value[2]});
    if (value.size() > 3) collect_references(value[3], found);
  } else if (value.is_object() && value.contains("keras_history")) {
    collect_references(value.at("keras_history"), found);
  } else if (value.is_structured()) {
    for (const json& item : value) collect_references(item, found);
  }
}

std::vector<Reference> references_in(const json& value) {
  std::vector<Reference> found;
  collect_references(value, found);
  return found;
}

/// As Keras 3 names a class's group: Conv2D is conv2d, and PReLU is p_re_lu.
std::string snake_case(const std::string& name) {
  const auto is_lower = [&](std::size_t at) {
    return at < name.size() && std::islower(static_cast<unsigned char>(name[at])) != 0;
  };
  std::string snake;
  for (std::size_t at = 0; at < name.size(); ++at) {
    const auto c = static_cast<unsigned char>(name[at]);
    if (at > 0 && std::isupper(c) != 0 && (is_lower(at - 1) || is_lower(at + 1))) snake += '_';
    snake += static_cast<char>(std::tolower(c));
  }
  return snake;
}

bool is_model(const json& layer) { return layer.at("config").is_array() || layer.at("config").contains("layers"); }

/// Keras 2.0 gives a Sequential's layers as its whole configuration.
const json& layers_of(const json& model) {
  return model.at("config").is_array() ? model.at("config") : model.at("config").at("layers");
}

Origin origin_of(const json& layer) {
  const std::string type = layer.at("class_name");
  const json& config = layer.at("config");
  return {layer.contains("name") ? layer.at("name").get<std::string>()
          : config.is_object()   ? config.value("name", type)
                                 : type,
          type.substr(type.rfind('>') + 1)};
}

class KerasWalker {
 public:
  KerasWalker(const KerasFile& file, const ImportOptions& options)
      : file_(file), net_(file.path.stem().string(), options) {}

  Imported run() && {
    if (!is_model(file_.config))
      fail("its class, {}, keeps its layers in code; save a Sequential or Functional model",
           valid_text(file_.config.at("class_name")));
    std::vector<std::string> names;
    const Values outputs = call_model(file_.config, {}, nullptr, names);
    for (std::size_t i = 0; outputs && i < outputs->size(); ++i) net_.output(names.at(i), (*outputs)[i]);
    refusals_.report(file_.path);
    return std::move(net_).finish();
  }

 private:
  Values new_input(const std::string& name, const json& config, const char* other_key = "batch_shape") {
    try {
      const json& given = unwrapped(config.contains("batch_input_shape")        ? config.at("batch_input_shape")
                                    : config.value(other_key, json()).is_null() ? config
                                                                                : config.at(other_key));
      if (!given.is_array() || given.empty()) fail("the model does not give its input's shape");
      Shape shape;
      for (std::size_t axis = 1; axis < given.size(); ++axis)
        shape.push_back(given[axis].is_null() ? 0 : as_size(given[axis].get<double>(), "a size"));
      return std::vector{net_.input(name, shape)};
    } catch (const Error& error) {
      refusals_.add({name, "InputLayer"}, error.what());
      return std::nullopt;
    }
  }

  Values call_layer(const json& layer, const WeightPlace& place, const Values& inputs, const json& node = {}) {
    const Origin origin = origin_of(layer);
    if (++calls_ > model_limits::layers) fail("it is past the limit of {} layers", model_limits::layers);
    if (std::vector<std::string> unused; is_model(layer)) return call_model(layer, place, &inputs, unused);
    try {
      const std::optional<std::string> function = keras_operator(layer);
      if (function && !is_known_operator(*function)) fail("the operator {} is not supported", valid_text(*function));
      const auto obstacles = function ? std::vector<std::string>() : keras_obstacles(origin.type, layer.at("config"));
      for (const std::string& cause : obstacles) refusals_.add(origin, cause);
      if (!inputs || !obstacles.empty()) return std::nullopt;
      if (inputs->empty()) fail("it has no input");
      net_.begin(origin);
      std::vector<Tensor> results;
      if (function) {
        results = {apply_operator(net_, layer, node, *inputs)};
      } else {
        KerasLayer call{net_, file_, origin.type, layer.at("config"), place, file_.weights(place), *inputs};
        results = keras_op(origin.type)->convert(call);
        call.weights.check_all_taken();
      }
      for (Tensor& result : results) {
        net_.charge(result.size());
        if (result.size() == 0 || result.rank() == 0 || result.shape[0] != 1)
          fail("it gives shape {}", shape_text(result.shape));
      }
      return results;
    } catch (const Error& error) {
      refusals_.add(origin, error.what());
    } catch (const json::exception& error) {
      refusals_.add(origin, "its configuration is damaged: " + valid_text(error.what()));
    }
    return std::nullopt;
  }

  static std::vector<WeightPlace> places_in(const json& model, const WeightPlace& outer) {
    std::vector<WeightPlace> places;
    std::map<std::string, int> seen;
    for (const json& layer : layers_of(model)) {
      const Origin origin = origin_of(layer);
      const std::string kind = snake_case(origin.type);
      const int number = seen[kind]++;
      WeightPlace& place = places.emplace_back(outer);
      place.names.push_back(origin.name);
      place.group += fmt::format("{}layers/{}{}", outer.group.empty() ? "" : "/", kind,
                                 number == 0 ? "" : fmt::format("_{}", number));
    }
    return places;
  }

  /// `inputs` is null for the outermost model, which makes its own.
  Values call_model(const json& model, const WeightPlace& place, const Values* inputs,
                    std::vector<std::string>& names) {
    if (std::ssize(place.names) > model_limits::model_depth)
      fail("its models are nested over the limit of {} deep", model_limits::model_depth);
    const json& layers = layers_of(model);
    if (!layers.is_array() || layers.empty() || layers.size() > model_limits::layers)
      fail("a model must have 1 to {} layers", model_limits::layers);
    const std::vector<WeightPlace> places = places_in(model, place);
    if (model.at("config").is_object() && model.at("config").contains("input_layers"))
      return call_functional(model.at("config"), places, inputs, names);

    const Origin first = origin_of(layers[0]);
    const bool has_input_layer = first.type == "InputLayer";
    Values values;
    if (inputs != nullptr) {
      values = *inputs;
    } else if (has_input_layer || layers[0].at("config").contains("batch_input_shape")) {
      values = new_input(has_input_layer ? first.name : first.name + "_input", layers[0].at("config"));
    } else {
      values = new_input(first.name + "_input", model.at("config"), "build_input_shape");
    }
    for (std::size_t i = has_input_layer ? 1 : 0; i < layers.size(); ++i)
      values = call_layer(layers[i], places[i], values);
    names.assign(values ? values->size() : 0, origin_of(layers.back()).name);
    return values;
  }

  Values call_functional(const json& config, const std::vector<WeightPlace>& places, const Values* inputs,
                         std::vector<std::string>& names) {
    const json& layers = config.at("layers");
    std::map<std::string, std::size_t> index_of;
    std::vector<std::vector<std::vector<Reference>>> calls;
    const std::vector<Reference> outputs = references_in(config.at("output_layers"));
    // A nested model may count its own construction as its first call.
    std::map<std::string, int> first_call;
    const auto note_first_calls = [&](const std::vector<Reference>& references) {
      for (const Reference& r : references)
        first_call[r.layer] = std::min(first_call.try_emplace(r.layer, 1).first->second, r.call);
    };
    note_first_calls(outputs);
    for (const json& layer : layers) {
      index_of[origin_of(layer).name] = calls.size();
      calls.emplace_back();
      for (const json& node : layer.value("inbound_nodes", json::array()))
        note_first_calls(calls.back().emplace_back(references_in(node)));
    }

    std::vector<std::vector<Values>> results(layers.size());
    const auto index = [&](const Reference& reference) {
      if (!index_of.contains(reference.layer))
        fail("it refers to a layer '{}' that it does not have", valid_text(reference.layer));
      return index_of.at(reference.layer);
    };
    const auto call_of = [&](const Reference& r) {
      return static_cast<std::size_t>(r.call) - (is_model(layers[index(r)]) ? first_call.at(r.layer) : 0);
    };
    const auto is_ready = [&](const Reference& r) { return call_of(r) < results[index(r)].size(); };
    const auto look_up = [&](const std::vector<Reference>& references) -> Values {
      std::vector<Tensor> tensors;
      for (const Reference& r : references) {
        if (!is_ready(r)) fail("layer '{}' is part of a loop, or is never called", valid_text(r.layer));
        const Values& given = results[index(r)][call_of(r)];
        if (!given) return std::nullopt;
        if (r.tensor >= given->size()) fail("layer '{}' has no output {}", valid_text(r.layer), r.tensor);
        tensors.push_back((*given)[r.tensor]);
      }
      return tensors;
    };

    const std::vector<Reference> sources = references_in(config.at("input_layers"));
    if (inputs != nullptr && *inputs && (*inputs)->size() != sources.size())
      fail("a nested model is given the wrong number of inputs");
    for (std::size_t i = 0; i < sources.size(); ++i) {
      const std::size_t at = index(sources[i]);
      results[at] = {inputs == nullptr ? new_input(sources[i].layer, layers[at].at("config"))
                     : *inputs         ? Values({(**inputs)[i]})
                                       : std::nullopt};
    }
    for (bool moved = true; std::exchange(moved, false);) {
      for (std::size_t i = 0; i < layers.size(); ++i) {
        for (; results[i].size() < calls[i].size() && std::ranges::all_of(calls[i][results[i].size()], is_ready);
             moved = true) {
          const json& node = layers[i].at("inbound_nodes")[results[i].size()];
          if (node.dump().find("\"training\":true") != std::string::npos)
            refusals_.add(origin_of(layers[i]), "it is called with training=True");
          Values made = call_layer(layers[i], places[i], look_up(calls[i][results[i].size()]), node);
          results[i].push_back(std::move(made));
        }
      }
    }
    for (const Reference& output : outputs) names.push_back(output.layer);
    return look_up(outputs);
  }

  const KerasFile& file_;
  NetBuilder net_;
  Refusals refusals_;
  std::size_t calls_ = 0;
};

}  // namespace

Imported import_keras(const KerasFile& file, const ImportOptions& options) {
  try {
    return KerasWalker(file, options).run();
  } catch (const Error& error) {
    if (std::string_view(error.what()).starts_with(file.path.string())) throw;
    fail("{}: {}", file.path.string(), error.what());
  } catch (const json::exception& error) {
    fail("{}: its configuration is damaged: {}", file.path.string(), valid_text(error.what()));
  }
}

}  // namespace headrace::network
