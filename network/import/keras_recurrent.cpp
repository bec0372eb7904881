// Keras's and QKeras's recurrent layers, with their masks and states.
#include <algorithm>

#include "network/import/keras_layer.hpp"
#include "network/import/qkeras.hpp"
#include "network/import/simplify.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::CellKind;
using kernels::Curve;

/// Builds a function of one value apart from the model, and reads the curve off its layers.
Curve curve_from(const std::function<Tensor(NetBuilder&, const Tensor&)>& function) {
  NetBuilder alone("", {});
  const Tensor x = alone.input("x", {1});
  alone.output("y", function(alone, x));
  const Network chain = simplify(std::move(alone).finish().network, {.fuses_activations = false});
  auto layer = chain.layers().begin() + 1;
  const auto next = [&]<class Kind>(const Kind*& kind) {
    kind = layer == chain.layers().end() ? nullptr : layer->as<Kind>();
    if (kind != nullptr) ++layer;
    return kind != nullptr;
  };
  Curve curve;
  if (const layers::Scale* scale = nullptr; next(scale)) curve = {{}, scale->weights[0], scale->offsets[0]};
  if (const layers::Activation* activation = nullptr; next(activation)) curve.activation = activation->f;
  const layers::Quantise* quantiser = nullptr;
  if (next(quantiser)) curve = {curve.activation, curve.scale, curve.offset, quantiser->levels, quantiser->steps[0]};
  if (layer != chain.layers().end() || curve.activation.function == Function::Softmax)
    fail("a recurrent layer does not support this activation or quantiser");
  return curve;
}

Curve curve_setting(const KerasLayer& layer, const std::string& key, const std::string& otherwise) {
  const nlohmann::json which = layer.config.contains(key) ? layer.setting(key) : nlohmann::json(otherwise);
  if (const std::optional<Activation> plain = plain_keras_activation(layer, which)) return {*plain};
  return curve_from([&](NetBuilder& net, const Tensor& x) {
    return keras_activation({net, layer.file, layer.type, layer.config, layer.place, layer.weights, {x}}, x, which);
  });
}

RecurrentWeights keras_cell(KerasLayer& layer) {
  const int units = as_size(layer.number("units", 0), "'units'", 1);
  const bool is_gru = layer.type.ends_with("GRU");
  const bool is_quantised = layer.type.starts_with('Q');
  const CellKind kind = layer.type.ends_with("LSTM")       ? CellKind::Lstm
                        : !is_gru                          ? CellKind::Simple
                        : layer.flag("reset_after", false) ? CellKind::Gru
                                                           : CellKind::GruResetFirst;
  if (is_quantised && is_gru && layer.setting("recurrent_quantizer").is_null())
    fail("with no recurrent_quantizer, QKeras multiplies the state by the wrong weights; give it one");
  const Curve squash = curve_setting(layer, "activation", "tanh");
  RecurrentWeights made{{kind, {curve_setting(layer, "recurrent_activation", "sigmoid"), squash, squash}}};
  if (const nlohmann::json& which = layer.setting("state_quantizer"); !which.is_null())
    made.cell.state_quantiser =
        curve_from([&](NetBuilder& net, const Tensor& x) { return Quantiser::parse(which).apply(net, x); });
  const auto has_levels = [](const Curve& curve) { return curve.levels.has_value(); };
  if (made.cell.state_quantiser || std::ranges::any_of(made.cell.curves, has_levels)) layer.net.note_quantiser();

  made.places = counting(kind == CellKind::Lstm ? 4 : is_gru ? 3 : 1);
  const int sums = element_count({static_cast<int>(made.places.size()), units});
  made.input = quantised_by(layer, "kernel", layer.weights.take("kernel", {layer.inputs.at(0).shape.back(), sums}));
  made.recurrent = quantised_by(layer, "recurrent", layer.weights.take("recurrent_kernel", {units, sums}));
  if (layer.flag("use_bias", true))
    made.bias =
        quantised_by(layer, "bias", layer.weights.take("bias", kind == CellKind::Gru ? Shape{2, sums} : Shape{sums}))
            .numbers;
  made.bias.resize(2 * static_cast<std::size_t>(sums));
  made.recurrent_bias.assign(made.bias.begin() + sums, made.bias.end());
  made.bias.resize(sums);
  return made;
}

/// Keras 2 lists the states among the inputs.
std::vector<Tensor> initial_states(const KerasLayer& layer) {
  std::vector<Tensor> states(layer.inputs.begin() + 1, layer.inputs.end());
  if (layer.arguments.tensors.contains("initial_state"))
    states = tensors_of(layer.arguments.tensors.at("initial_state"));
  return states;
}

/// The layer's results, and then its last states if it returns those. A sequence is in the order of its steps.
std::vector<Tensor> run_cell(KerasLayer& layer, const std::vector<Tensor>& initial, const std::optional<Tensor>& mask) {
  NetBuilder& net = layer.net;
  const RecurrentWeights weights = keras_cell(layer);
  const Tensor& x = layer.inputs.at(0);
  const bool is_lstm = weights.cell.kind == CellKind::Lstm;
  const bool returns_state = layer.flag("return_state", false);
  if (!initial.empty() && initial.size() != (is_lstm ? 2 : 1)) fail("it is given {} initial states", initial.size());
  const int steps = x.shape[x.axis(1)];
  std::vector<int> order = counting(steps);
  if (layer.flag("go_backwards", false)) std::ranges::reverse(order);
  const std::optional<Tensor> kept =
      mask ? std::optional(taken(reshaped(*mask, {1, steps, 1}), 1, order)) : std::nullopt;
  const auto [states, last_cell] = net.recur(taken(x, 1, order), weights, {initial, kept, is_lstm && returns_state});

  // A masked step gives zeros, or the result before it. Until the first real step that is zero too.
  Tensor sequence = states;
  if (kept && layer.flag("zero_output_for_mask", false)) {
    sequence = net.combine(Operation::Mask, states, *kept);
  } else if (kept && !initial.empty()) {
    sequence =
        net.combine(Operation::Mask, states, net.pool(*kept, {{.size = steps, .before = steps - 1}}, Pooling::Max));
  }
  const auto last_of = [&](const Tensor& all) { return reshaped(taken(all, 1, {all.shape[1] - 1}), {1, -1}); };
  std::vector<Tensor> results{layer.flag("return_sequences", false) ? sequence : last_of(sequence)};
  if (returns_state) results.push_back(last_of(states));
  if (last_cell) results.push_back(last_of(*last_cell));
  return results;
}

/// Keras 3 hands an input's own mask to a call only if that has no other tensor.
std::optional<Tensor> mask_of_steps(const KerasLayer& layer) {
  if (!layer.file.is_keras3 || !layer.mask() || layer.argument("mask") || initial_states(layer).empty())
    return layer.mask();
  layer.net.warn("layer '{}' has an initial state, so it ignores its input's mask, as in Keras 3",
                 layer.net.origin().name);
  return std::nullopt;
}

std::vector<Tensor> recurrent_layer(KerasLayer& layer) {
  return run_cell(layer, initial_states(layer), mask_of_steps(layer));
}

std::vector<Tensor> bidirectional_layer(KerasLayer& layer) {
  const std::vector<Tensor> initial = initial_states(layer);
  const auto middle = initial.begin() + std::ssize(initial) / 2;
  const std::optional<Tensor> mask = mask_of_steps(layer);
  std::vector<Tensor> halves;
  std::vector<Tensor> states;
  for (const std::string way : {"forward", "backward"}) {
    const bool is_backward = way == "backward";
    const bool has_own = is_backward && !layer.setting("backward_layer").is_null();
    const nlohmann::json& given = layer.setting(has_own ? "backward_layer" : "layer");
    nlohmann::json config = given.at("config");
    if (is_backward && !has_own) config["go_backwards"] = !config.value("go_backwards", false);
    config["zero_output_for_mask"] = config.value("return_sequences", false);
    WeightPlace place = layer.place;
    const std::string name = config.at("name");
    place.names.push_back(name.starts_with(way + "_") ? name : way + "_" + name);
    place.group += "/" + way + "_layer";
    // Keras 3 leaves the name of a backward layer that it was given as it is.
    if (has_own && layer.file.weights(place).empty()) place.names.back() = name;
    KerasLayer inner{layer.net,   layer.file, origin_of(given).type, config, place, layer.file.weights(place),
                     layer.inputs};
    const std::vector<Tensor> results =
        run_cell(inner, is_backward ? std::vector(middle, initial.end()) : std::vector(initial.begin(), middle), mask);
    inner.weights.check_all_taken();
    std::vector<int> order = counting(results[0].shape[1]);
    if (is_backward && results[0].rank() == 3) std::ranges::reverse(order);
    halves.push_back(taken(results[0], 1, order));
    states.insert(states.end(), results.begin() + 1, results.end());
  }
  layer.weights = layer.file.weights({{"/"}, "/"});
  const std::string mode = layer.text("merge_mode", "concat");
  states.insert(states.begin(),
                mode == "concat"
                    ? layer.net.concatenate(halves, -1)
                    : layer.net.scale(
                          layer.net.combine(mode == "mul" ? Operation::Multiply : Operation::Add, halves[0], halves[1]),
                          mode == "ave" ? 0.5 : 1));
  return states;
}

}  // namespace

bool is_recurrent_class(const std::string& type) {
  return type.ends_with("LSTM") || type.ends_with("GRU") || type.ends_with("SimpleRNN") ||
         type.ends_with("Bidirectional");
}

void add_recurrent_layers(KerasOps& ops) {
  const std::string common =
      "units activation recurrent_activation use_bias unit_forget_bias reset_after dropout recurrent_dropout "
      "implementation return_sequences return_state go_backwards unroll zero_output_for_mask use_cudnn "
      "stateful=false time_major=false ";
  const std::vector<std::string> arguments{"initial_state", "mask"};
  for (const std::string name : {"LSTM", "GRU", "SimpleRNN"}) {
    ops[name] = {common, recurrent_layer, arguments};
    ops["Q" + name] = {common + "kernel_quantizer recurrent_quantizer bias_quantizer state_quantizer", recurrent_layer,
                       arguments};
  }
  ops["Bidirectional"] =
      ops["QBidirectional"] = {"layer backward_layer merge_mode=concat|sum|mul|ave", bidirectional_layer, arguments};
}

}  // namespace headrace::network
