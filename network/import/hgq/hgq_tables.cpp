// HGQ2's layers that are tables: of a function, of a softmax's exponential and reciprocal, and of small trained
// networks.
#include <algorithm>
#include <cmath>

#include "network/import/float_ranks.hpp"
#include "network/import/hgq/hgq_layers.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

Tabulator with_quantised_entries(const Tabulator& function, const HgqQuantiser& last, const Shape& shape) {
  return [function, quantised = last.for_constants(shape)](int place, Tensor arguments) {
    Tensor entries = function(place, std::move(arguments));
    for (double& entry : entries.numbers) entry = quantised(place, entry);
    return entries;
  };
}

/// `function` of constants, between an input and an output quantiser.
Tensor function_table(NetBuilder& net, const Tensor& x, const HgqQuantiser& first, const Tabulator& function,
                      const HgqQuantiser& last) {
  return first.tabulate(net, x, with_quantised_entries(function, last, x.shape));
}

Tabulator each_entry(const std::function<float(float)>& function) {
  return [=](int, Tensor values) {
    for (double& value : values.numbers) value = function(static_cast<float>(value));
    return values;
  };
}

/// A rising function whose argument has no type of its own, by the thresholds at which its quantised value steps.
Tensor function_staircase(NetBuilder& net, const Tensor& x, const std::function<float(float)>& function,
                          const HgqQuantiser& last) {
  constexpr std::size_t kMostSteps = 1 << 16;
  const auto quantised = last.for_constants(Shape(x.rank(), 1));
  const auto level = [&](float argument) { return static_cast<float>(quantised(0, function(argument))); };
  std::vector<float> thresholds;
  std::vector<float> values{level(-HUGE_VALF)};
  while (values.back() < level(HUGE_VALF)) {
    if (values.size() > kMostSteps) fail("its table has over {} levels", kMostSteps);
    thresholds.push_back(first_float_with([&](float argument) { return level(argument) > values.back(); }));
    values.push_back(level(thresholds.back()));
  }
  return thresholds.empty() ? net.scale(x, 0, values[0]) : net.staircase(x, 0, thresholds, values);
}

std::vector<Tensor> function_layer(KerasLayer& layer) {
  NetBuilder& net = layer.net;
  const std::optional<HgqQuantiser> last = take_output_quantiser(layer);
  std::optional<HgqQuantiser> first;
  if (layer.flag("enable_iq", true)) first.emplace(layer.setting("iq_conf"), layer.weights, "iq");
  const bool is_affine = layer.type.starts_with("QAffined");
  const double scale = is_affine ? layer.weights.take("scale", {1}).numbers[0] : 1;
  const double bias = is_affine ? layer.weights.take("bias", {1}).numbers[0] : 0;
  const auto function = [&](int, const Tensor& x) {
    return keras_activation(layer, net.scale(x, scale, bias), layer.setting("activation"));
  };
  if (first && last) return {function_table(net, layer.x(), *first, function, *last)};
  const Tensor y = function(0, first ? first->apply(net, layer.x()) : layer.x());
  return {last ? last->apply(net, y) : y};
}

std::vector<Tensor> softmax_layer(KerasLayer& layer) {
  const Tensor x = quantised_input(layer);
  const std::vector<int> axes = axes_within_event(layer.integers("axes", 0, -1), x.rank());
  return {hgq_softmax(layer, layer.weights, "", x, axes, layer.mask(), layer.flag("stable", true),
                      layer.number("input_scaler", 1))};
}

/// For each pair of an input and an output of a QDenseT: a network from one value to one value.
class Subnetworks {
 public:
  Subnetworks(KerasLayer& layer, int inputs, int outputs) : layer_(layer), outputs_(outputs) {
    LayerWeights module = layer.weights.part("module/layers", "sequential");
    const int hidden = as_size(layer.number("n_hl", 1), "'n_hl'");
    int width = 1;
    for (int depth = 0; depth <= hidden; ++depth) {
      LayerWeights own =
          module.part(depth == 0 ? "einsum_dense" : fmt::format("einsum_dense_{}", depth), "einsum_dense");
      Shape shape{inputs, outputs, width};
      if (depth < hidden) shape.push_back(-1);
      const Tensor kernel = reshaped(own.take("kernel", shape), {inputs * outputs, width, -1});
      width = kernel.shape.back();
      const Shape biases{inputs * outputs, width};
      stages_.push_back({kernel, layer.flag("use_bias", true) ? reshaped(own.take("bias"), biases)
                                                              : broadcast(constant_tensor({}, {0}), biases)});
      own.check_all_taken();
    }
    module.check_all_taken();
    factors_.assign(outputs, 1);
    offsets_.assign(outputs, 0);
    if (layer.flag("batch_norm", false)) take_batch_norm(inputs);
  }

  Tensor operator()(int place, Tensor x) const {
    const int pair = place % stages_.front().kernel.shape[0];
    const int count = x.size();
    for (const auto& [kernel, bias] : stages_) {
      const int taps = kernel.shape[1];
      const int width = kernel.shape[2];
      Doubles sums;
      for (int at = 0; at < count * width; ++at) {
        double& sum = sums.emplace_back(bias.numbers[pair * width + at % width]);
        for (int tap = 0; tap < taps; ++tap)
          sum += x.numbers[at / width * taps + tap] * kernel.numbers[(pair * taps + tap) * width + at % width];
      }
      x = constant_tensor({count * width}, std::move(sums));
      if (&kernel != &stages_.back().kernel) x = keras_activation(layer_, x, layer_.setting("subnn_activation"));
    }
    for (double& value : x.numbers) value = value * factors_[pair % outputs_] + offsets_[pair % outputs_];
    return x;
  }

 private:
  struct Stage {
    Tensor kernel;
    Tensor bias;
  };

  void take_batch_norm(int inputs) {
    LayerWeights own = layer_.weights.part("bn_module", "batch_normalization");
    if (layer_.flag("bn_scale", true)) factors_ = own.take("gamma", {outputs_}).numbers;
    if (layer_.flag("bn_center", true)) offsets_ = own.take("beta", {outputs_}).numbers;
    const Doubles mean = own.take("moving_mean", {outputs_}).numbers;
    const Doubles variance = own.take("moving_variance", {outputs_}).numbers;
    own.check_all_taken();
    for (int i = 0; i < outputs_; ++i) {
      factors_[i] /= std::sqrt((variance[i] + layer_.number("bn_epsilon", 1e-3)) * inputs);
      offsets_[i] = offsets_[i] / std::sqrt(inputs) - mean[i] * factors_[i];
    }
  }

  KerasLayer& layer_;
  int outputs_;
  std::vector<Stage> stages_;
  Doubles factors_;
  Doubles offsets_;
};

/// Entries that count up from their table's lowest have no sign, so their adders are narrower. Each sum's widest table
/// takes what the others lose, which saves adding a constant.
void gather_offsets(Tables& tables, std::size_t inputs, std::size_t outputs) {
  for (std::size_t sum = 0; sum < tables.size() / inputs; ++sum) {
    const auto term = [&](std::size_t input) {
      return &tables[(sum / outputs * inputs + input) * outputs + sum % outputs];
    };
    double offset = 0;
    Doubles* widest = term(0);
    for (std::size_t input = 0; input < inputs; ++input) {
      const double lowest = std::ranges::min(*term(input));
      for (double& entry : *term(input)) entry -= lowest;
      offset += lowest;
      if (std::ranges::max(*term(input)) >= std::ranges::max(*widest)) widest = term(input);
    }
    for (double& entry : *widest) entry += offset;
  }
}

std::vector<Tensor> table_layer(KerasLayer& layer) {
  NetBuilder& net = layer.net;
  const Tensor x =
      layer.type == "QDenseT" ? layer.x() : net.patches(layer.x(), keras_windows(layer, layer.x(), "kernel_size"));
  const int outputs = as_size(layer.number("n_out", layer.number("filters", 0)), "'n_out'", 1);
  Shape pairs = x.shape;
  pairs.push_back(1);
  const Tensor column = reshaped(x, pairs);
  pairs.back() = outputs;
  const HgqQuantiser first(layer.setting("iq_conf"), layer.weights, "iq");
  const HgqQuantiser last(layer.setting("toq_conf"), layer.weights.part("toq", "quantizer"));
  const Subnetworks functions(layer, x.shape.back(), outputs);
  const Tabulator quantised = with_quantised_entries(std::cref(functions), last, pairs);
  const Tensor terms = first.tabulate(net, broadcast(column, pairs), quantised,
                                      [&](Tables& tables) { gather_offsets(tables, x.shape.back(), outputs); });
  return activated(layer, net.reduce(terms, {-2}, Pooling::Sum, false));
}

}  // namespace

Tensor hgq_softmax(const KerasLayer& layer, LayerWeights& weights, const std::string& prefix, const Tensor& x,
                   const std::vector<int>& axes, const std::optional<Tensor>& mask, bool is_stable, double scale) {
  NetBuilder& net = layer.net;
  LayerWeights of_exp = weights.part("exp_table", "exp_table");
  LayerWeights of_inverse = weights.part("inv_table", "inv_table");
  const auto quantiser = [&](LayerWeights& table, const std::string& table_name, const std::string& name) {
    return HgqQuantiser(layer.setting(fmt::format("{}{}_{}_conf", prefix, table_name, name)), table, name);
  };
  const auto factor = static_cast<float>(scale);
  Tensor powers;
  if (is_stable) {
    const Tensor seen = mask ? net.select(*mask, x, net.least(x, axes, true)) : x;
    const Tensor below_top = net.combine(Operation::Subtract, net.reduce(seen, axes, Pooling::Max, true), seen);
    powers = function_table(net, below_top, quantiser(of_exp, "exp", "iq"),
                            each_entry([=](float v) { return std::exp(-v * factor); }), quantiser(of_exp, "exp", "oq"));
  } else {
    if (!(factor > 0)) fail("its input_scaler must be above zero");
    powers = function_staircase(
        net, x, [=](float v) { return std::exp(v * factor); }, quantiser(of_exp, "exp", "oq"));
  }
  if (mask) powers = net.select(*mask, powers, constant_tensor({}, {0}));
  const Tensor inverse =
      function_table(net, net.reduce(powers, axes, Pooling::Sum, true), quantiser(of_inverse, "inv", "iq"),
                     each_entry([](float v) { return 1 / (v + 1e-7F); }), quantiser(of_inverse, "inv", "oq"));
  of_exp.check_all_taken();
  of_inverse.check_all_taken();
  return net.combine(Operation::Multiply, powers, inverse);
}

void add_hgq_tables(KerasOps& ops) {
  ops["QUnaryFunctionLUT"] = ops["QAffinedUnaryFunctionLUT"] =
      hgq_op("activation allow_heterogeneous_table allow_heterogeneous_input override_oq_k0_to_0", function_layer);
  ops["QSoftmax"] = hgq_op("axes stable allow_heterogeneous_table input_scaler", softmax_layer, {"mask"});
  const std::string dense =
      "n_out n_hl d_hl activation subnn_activation use_bias batch_norm bn_center bn_scale bn_momentum bn_epsilon "
      "table_idxs ";
  ops["QDenseT"] = hgq_op(dense, table_layer);
  ops["QConvT1D"] = ops["QConvT2D"] =
      hgq_op(dense + "filters kernel_size strides padding=valid|same dilation_rate groups=1 data_format=channels_last",
             table_layer);
}

}  // namespace headrace::network
