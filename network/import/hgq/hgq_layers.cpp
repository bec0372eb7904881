// HGQ2's dense, convolutional, normalising, pooling and merging layers. Most are Keras's own between two quantisers.
#include "network/import/hgq/hgq_layers.hpp"

#include <cmath>

#include "network/import/einsum.hpp"
#include "network/import/keras_attention.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using Results = std::vector<Tensor>;

constexpr float kKerasEpsilon = 1e-7F;

void quantise_inputs(KerasLayer& layer) {
  if (!layer.config.contains("iq_confs")) {
    if (layer.inputs.size() == 1) layer.inputs = {quantised_input(layer)};
    return;
  }
  if (!layer.flag("enable_iq", true)) return;
  LayerWeights all = layer.weights.part("iq/quantizers", "multiple_quantizers");
  const nlohmann::json& configs = layer.setting("iq_confs");
  for (std::size_t i = 0; i < layer.inputs.size(); ++i) {
    const HgqQuantiser own(configs.is_array() ? configs.at(i) : configs,
                           all.part(i == 0 ? "quantizer" : fmt::format("quantizer_{}", i), "quantizer"));
    layer.inputs[i] = own.apply(layer.net, layer.inputs[i]);
  }
  all.check_all_taken();
}

/// The quantisers of a layer's kernel and bias.
class WeightQuantisers {
 public:
  WeightQuantisers(KerasLayer& layer, bool has_bias)
      : net_(layer.net), kernel_(layer.setting("kq_conf"), layer.weights, "kq") {
    if (has_bias) bias_.emplace(layer.setting("bq_conf"), layer.weights, "bq");
  }
  Tensor operator()(const std::string& role, const Tensor& values) const {
    if (role == "bias" && !bias_) fail("it needs a bias");
    return (role == "bias" ? *bias_ : kernel_).apply(net_, values);
  }

 private:
  NetBuilder& net_;
  HgqQuantiser kernel_;
  std::optional<HgqQuantiser> bias_;
};

/// One of Keras's layers, with quantised inputs and weights.
KerasOp like_keras(const std::string& type, bool has_weights = false) {
  const KerasOp& plain = keras_ops().at(type);
  return hgq_op(
      plain.attributes,
      [&plain, has_weights](KerasLayer& layer) {
        quantise_inputs(layer);
        if (has_weights) layer.quantise_weights = WeightQuantisers(layer, layer.flag("use_bias", true));
        return plain.convert(layer);
      },
      plain.arguments);
}

/// The arithmetic of weights is in float32, since a last bit can move one by a level.
Tensor in_floats(const Tensor& a, const Tensor& b, const std::function<float(float, float)>& formula) {
  return folded(a, b, [&](double x, double y) { return formula(static_cast<float>(x), static_cast<float>(y)); });
}

Tensor normalising_factors(const Tensor& gamma, const Tensor& variance, float epsilon) {
  return in_floats(gamma, variance, [&](float g, float v) { return g / std::sqrt(v + epsilon); });
}

/// A layer's last arrays: perhaps a gamma, which its configuration may not mention, then a mean and a variance.
std::pair<Tensor, Tensor> factors_and_mean(KerasLayer& layer, const std::string& gamma_name, float epsilon) {
  const Tensor gamma = layer.weights.size() > 2 ? layer.weights.take(gamma_name) : constant_tensor({}, {1});
  const Tensor mean = layer.weights.take("moving_mean");
  return {normalising_factors(gamma, layer.weights.take("moving_variance", mean.shape), epsilon), mean};
}

/// Folds a batch norm that follows the layer into its kernel and bias. It is over the bias's axes.
void fold_statistics(KerasLayer& layer, EinsumWeights& weights) {
  if (!weights.bias) fail("it needs bias_axes");
  const auto [factors, mean] = factors_and_mean(layer, "gamma", kKerasEpsilon);
  const Einsum parsed(weights.equation, {layer.x().rank(), weights.kernel.rank()});
  const std::string axes = layer.text("normalize_axes", layer.text("bias_axes", ""));
  Shape on_kernel;
  for (const char label : parsed.operands[1])
    on_kernel.push_back(axes.find(label) == std::string::npos ? 1 : weights.kernel.shape[on_kernel.size()]);
  if (element_count(on_kernel) != mean.size() || mean.size() != weights.bias->size())
    fail("it normalises other axes than those of its bias, which its file does not name");
  weights.kernel = in_floats(weights.kernel, reshaped(factors, on_kernel), std::multiplies<>());
  weights.bias = in_floats(*weights.bias, reshaped(in_floats(mean, factors, std::multiplies<>()), weights.bias->shape),
                           std::minus<>());
}

Results hgq_einsum_dense(KerasLayer& layer) {
  const Tensor x = quantised_input(layer);
  const bool has_bias = !layer.setting("bias_axes").is_null();
  const WeightQuantisers quantised(layer, has_bias);
  EinsumWeights weights = EinsumWeights::take(layer.weights, layer.text("equation", ""), has_bias);
  if (layer.type.ends_with("Batchnorm")) fold_statistics(layer, weights);
  weights.kernel = quantised("kernel", weights.kernel);
  if (weights.bias) weights.bias = quantised("bias", *weights.bias);
  return activated(layer, weights.apply(layer.net, x));
}

/// A batch norm before a dense layer. HGQ2 takes the mean through the kernel as it is before scaling.
Results hgq_norm_dense(KerasLayer& layer) {
  const Tensor x = quantised_input(layer);
  const WeightQuantisers quantised(layer, true);
  const int taps = x.shape.back();
  const int units = as_size(layer.number("units", 0), "'units'", 1);
  const Tensor kernel = layer.weights.take("kernel", {taps, units});
  Tensor bias = layer.weights.take("bias", {units});
  const auto [factors, mean] = factors_and_mean(layer, "bn_gamma", static_cast<float>(layer.number("epsilon", 1e-3)));
  if (mean.size() != taps) fail("its statistics do not fit its input");
  for (int unit = 0; unit < units; ++unit) {
    double shift = 0;
    for (int tap = 0; tap < taps; ++tap) shift += mean.numbers[tap] * kernel.numbers[tap * units + unit];
    bias.numbers[unit] -= static_cast<float>(shift);
  }
  const Tensor scaled = in_floats(reshaped(factors, {taps, 1}), kernel, std::multiplies<>());
  return activated(layer, layer.net.dense(x, quantised("kernel", scaled), quantised("bias", bias).floats("the bias")));
}

Results hgq_batch_norm(KerasLayer& layer) {
  const Tensor x = quantised_input(layer);
  const WeightQuantisers quantised(layer, true);
  const int axis = axes_within_event(layer.integers("axis", 1, -1), x.rank()).front();
  const Shape shape{x.shape[axis]};
  // HGQ2 takes a missing beta for 1, as it does a missing gamma.
  const auto take_or_one = [&](const char* flag, const char* role) {
    return layer.flag(flag, true) ? layer.weights.take(role, shape) : constant_tensor({}, {1});
  };
  const Tensor gamma = take_or_one("scale", "bn_gamma");
  const Tensor beta = take_or_one("center", "bn_beta");
  const Tensor mean = layer.weights.take("moving_mean", shape);
  const Tensor factors = normalising_factors(gamma, layer.weights.take("moving_variance", shape),
                                             static_cast<float>(layer.number("epsilon", 1e-3)));
  const Tensor offsets = in_floats(beta, in_floats(mean, factors, std::multiplies<>()), std::minus<>());
  Shape placed(x.rank(), 1);
  placed[axis] = shape[0];
  return {
      layer.net.scale(x, reshaped(quantised("kernel", factors), placed), reshaped(quantised("bias", offsets), placed))};
}

double nearest_binary_reciprocal(double count) { return std::exp2(std::nearbyint(-std::log2(count))); }

Results hgq_sum(KerasLayer& layer) {
  const Tensor x = quantised_input(layer);
  const Tensor sum = layer.net.reduce(x, axes_within_event(layer.integers("axes", 0, -1), x.rank()), Pooling::Sum,
                                      layer.flag("keepdims", false));
  const double scale =
      layer.type == "QSum" ? layer.number("scale", 1) : nearest_binary_reciprocal(1.0 * x.size() / sum.size());
  return {layer.net.scale(sum, static_cast<float>(scale))};
}

Results hgq_average(KerasLayer& layer) {
  quantise_inputs(layer);
  const Tensor sum = keras_ops().at("Add").convert(layer).front();
  return {layer.net.scale(sum, nearest_binary_reciprocal(static_cast<double>(layer.inputs.size())))};
}

Results hgq_einsum(KerasLayer& layer) {
  quantise_inputs(layer);
  return {keras_einsum(layer.net, layer.text("equation", ""), layer.inputs)};
}

Results hgq_quantiser_layer(KerasLayer& layer) {
  return {HgqQuantiser(layer.setting("config"), layer.weights.part("quantizer", "")).apply(layer.net, layer.x())};
}

KerasOps make_hgq_ops() {
  const std::string norm = " momentum epsilon center scale synchronized ";
  const std::string einsum = "equation output_shape bias_axes activation";
  KerasOps ops{{"Quantizer", {"config", hgq_quantiser_layer}},
               {"QDense", like_keras("Dense", true)},
               {"QBatchNormDense", hgq_op("units activation use_bias=true" + norm, hgq_norm_dense)},
               {"QEinsumDense", hgq_op(einsum, hgq_einsum_dense)},
               {"QEinsumDenseBatchnorm", hgq_op(einsum + norm + "normalize_axes", hgq_einsum_dense)},
               {"QBatchNormalization",
                hgq_op("axis renorm=false renorm_clipping renorm_momentum" + norm, hgq_batch_norm, {"mask"})},
               {"QSum", hgq_op("axes scale keepdims", hgq_sum)},
               {"QMeanPow2", hgq_op("axes scale keepdims", hgq_sum)},
               {"QAveragePow2", hgq_op("", hgq_average)},
               {"QEinsum", hgq_op("equation", hgq_einsum)}};
  for (const std::string name : {"Add", "Subtract", "Multiply", "Maximum", "Minimum", "Dot"})
    ops["Q" + name] = like_keras(name);
  for (const std::string axes : {"1D", "2D", "3D"}) {
    ops["QConv" + axes] = like_keras("Conv" + axes, true);
    for (const std::string name : {"MaxPooling", "AveragePooling", "GlobalMaxPooling", "GlobalAveragePooling"})
      ops[fmt::format("Q{}{}", name, axes)] = like_keras(name + axes);
  }
  add_hgq_tables(ops);
  add_hgq_attention(ops);
  add_hgq_recurrences(ops);
  return ops;
}

}  // namespace

bool is_hgq(const nlohmann::json& entry) {
  const std::string type = entry.at("class_name");
  const nlohmann::json module = entry.value("module", nlohmann::json());
  return type.starts_with("hgq>") || type.starts_with("hgq2>") ||
         (module.is_string() && module.get<std::string>().starts_with("hgq.")) ||
         (type.starts_with('Q') && entry.at("config").contains("enable_iq"));
}

const KerasOps& hgq_ops() {
  static const KerasOps ops = make_hgq_ops();
  return ops;
}

Tensor quantised_input(KerasLayer& layer) {
  if (!layer.flag("enable_iq", true)) return layer.x();
  const Origin own = layer.net.origin();
  layer.net.begin({own.name + "_iq", "Quantizer"});
  Tensor x = HgqQuantiser(layer.setting("iq_conf"), layer.weights, "iq").apply(layer.net, layer.x());
  layer.net.begin(own);
  return x;
}

std::optional<HgqQuantiser> take_output_quantiser(KerasLayer& layer) {
  if (!layer.flag("enable_oq", false)) return std::nullopt;
  return HgqQuantiser(layer.setting("oq_conf"), layer.weights, "oq");
}

KerasOp hgq_op(const std::string& attributes, const KerasOp::Converter& convert, std::vector<std::string> arguments) {
  const auto between_quantisers = [convert](KerasLayer& layer) {
    const Origin own = layer.net.origin();
    layer.weights.drop_counters();
    // A table of a function holds the quantised values already.
    const std::optional<HgqQuantiser> last =
        layer.type.ends_with("FunctionLUT") ? std::nullopt : take_output_quantiser(layer);
    const NetBuilder::OwnPoints own_points(layer.net);
    Results results = convert(layer);
    layer.net.begin({own.name + "_oq", "Quantizer"});
    if (last) results.front() = last->apply(layer.net, results.front());
    return results;
  };
  return {attributes + " enable_iq enable_oq enable_ebops ebops_factor beta0 parallelization_factor",
          between_quantisers, std::move(arguments)};
}

}  // namespace headrace::network
