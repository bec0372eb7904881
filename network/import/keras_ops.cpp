// Keras's and QKeras's layers.
#include <algorithm>
#include <cmath>

#include "network/import/keras_layer.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using Results = std::vector<Tensor>;

std::size_t spatial_axes(const KerasLayer& layer) {
  return layer.type.find("1D") != std::string::npos ? 1 : layer.type.find("3D") != std::string::npos ? 3 : 2;
}

/// The input with its channels last, and the way back.
Tensor image_of(const KerasLayer& layer) {
  if (layer.x().shape.size() != spatial_axes(layer) + 2)
    fail("an input of shape {} does not suit it", shape_text(layer.x().shape));
  return layer.has_channels_first() ? moved_axis(layer.x(), 1, -1) : layer.x();
}
Tensor as_given(const KerasLayer& layer, const Tensor& image) {
  return layer.has_channels_first() ? moved_axis(image, -1, 1) : image;
}

std::array<Tensor, 2> gamma_and_beta(KerasLayer& layer, const Shape& shape) {
  const auto take_or = [&](const char* flag, const char* role, double otherwise) {
    return layer.flag(flag, true) ? layer.weights.take(role, shape)
                                  : broadcast(constant_tensor({}, {otherwise}), shape);
  };
  return {take_or("scale", "gamma", 1), take_or("center", "beta", 0)};
}

std::array<Tensor, 4> statistics_of(KerasLayer& layer, const Shape& shape) {
  const auto [gamma, beta] = gamma_and_beta(layer, shape);
  return {gamma, beta, layer.weights.take("moving_mean", shape), layer.weights.take("moving_variance", shape)};
}

/// The kernel, and the bias that goes with it. A QKeras layer with a batch norm folds that in before it quantises.
std::pair<Tensor, std::vector<float>> kernel_and_bias(KerasLayer& layer, const std::string& role, const Shape& shape,
                                                      int filters) {
  Tensor kernel = layer.weights.take(role == "kernel" ? role : role + "_kernel", shape);
  const bool has_bias = layer.flag("use_bias", true);
  Tensor bias = has_bias ? layer.weights.take("bias", {filters}) : broadcast(constant_tensor({}, {0}), {filters});
  const bool folds = layer.type.ends_with("Batchnorm");
  if (folds) {
    const auto [gamma, beta, mean, variance] = statistics_of(layer, {filters});
    const auto single = [](double value) { return static_cast<float>(value); };
    for (int f = 0; f < filters; ++f) {
      const float factor =
          1 / std::sqrt(single(variance.numbers[f]) + single(layer.number("epsilon", 1e-3))) * single(gamma.numbers[f]);
      bias.numbers[f] = factor * single(bias.numbers[f] - mean.numbers[f]) + single(beta.numbers[f]);
      for (int i = f; i < kernel.size(); i += filters) kernel.numbers[i] = factor * single(kernel.numbers[i]);
    }
  }
  return {quantised_by(layer, role, kernel),
          (has_bias || folds ? quantised_by(layer, "bias", bias) : bias).floats("the bias")};
}

Results dense_layer(KerasLayer& layer) {
  const int units = as_size(layer.number("units", 0), "'units'", 1);
  const auto [kernel, bias] = kernel_and_bias(layer, "kernel", {layer.x().shape.back(), units}, units);
  return activated(layer, layer.net.dense(layer.x(), kernel, bias));
}

Shape kernel_shape(const std::vector<Window>& windows, int channels, int filters) {
  Shape shape;
  for (const Window& window : windows) shape.push_back(window.size);
  shape.insert(shape.end(), {channels, filters});
  return shape;
}

Results convolution_layer(KerasLayer& layer) {
  Tensor image = image_of(layer);
  std::vector<Window> windows = keras_windows(layer, image, "kernel_size");
  const int channels = image.shape.back();
  const int multiplier = as_size(layer.number("depth_multiplier", 1), "'depth_multiplier'", 1);
  const Shape depthwise = kernel_shape(windows, channels, multiplier);
  std::string role = "kernel";
  if (layer.type.find("Separable") != std::string::npos) {
    const Tensor kernel = quantised_by(layer, "depthwise", layer.weights.take("depthwise_kernel", depthwise));
    const Origin own = layer.net.origin();
    layer.net.begin({own.name + "_depthwise", own.type});
    image = layer.net.convolve(image, windows, reshaped(kernel, kernel_shape(windows, 1, -1)), {}, channels);
    layer.net.begin(own);
    windows.assign(windows.size(), Window());
    role = "pointwise";
  } else if (layer.type.find("Depthwise") != std::string::npos) {
    const auto [kernel, bias] = kernel_and_bias(layer, "depthwise", depthwise, element_count({channels, multiplier}));
    return activated(
        layer, as_given(layer, layer.net.convolve(image, windows, reshaped(kernel, kernel_shape(windows, 1, -1)), bias,
                                                  channels)));
  }
  const int filters = as_size(layer.number("filters", 0), "'filters'", 1);
  const int groups = as_size(layer.number("groups", 1), "'groups'", 1);
  const auto [kernel, bias] =
      kernel_and_bias(layer, role, kernel_shape(windows, image.shape.back() / groups, filters), filters);
  return activated(layer, as_given(layer, layer.net.convolve(image, windows, kernel, bias, groups)));
}

Results transposed_convolution_layer(KerasLayer& layer) {
  const Tensor image = image_of(layer);
  std::vector<Window> windows = keras_windows(layer, image, "kernel_size");
  const bool has_extra = !layer.setting("output_padding").is_null();
  const std::vector<int> extra = layer.integers("output_padding", windows.size(), 0);
  const bool is_same = layer.text("padding", "valid") == "same";
  if (has_extra && is_same) fail("padding 'same' with an output_padding is not supported");
  Shape sizes;
  for (std::size_t axis = 0; axis < windows.size(); ++axis) {
    Window& window = windows[axis];
    const double whole = (image.shape[axis + 1] - 1.0) * window.stride + window.reach();
    const double size = has_extra ? whole + extra[axis]
                                  : 1.0 * image.shape[axis + 1] * window.stride +
                                        (is_same ? 0 : std::max(window.reach() - window.stride, 0));
    sizes.push_back(as_size(size, "the result's size", 1));
    // It undoes the padding that a convolution of its result would have.
    window.before = is_same ? static_cast<int>(std::max(whole - size, 0.0) / 2) : 0;
  }
  const int filters = as_size(layer.number("filters", 0), "'filters'", 1);
  const auto [kernel, bias] =
      kernel_and_bias(layer, "kernel", kernel_shape(windows, filters, image.shape.back()), filters);
  return activated(layer, as_given(layer, layer.net.convolve_transposed(image, windows, sizes,
                                                                        moved_axis(kernel, -2, -1), bias, 1)));
}

/// Keras 2 weighs each step by the value of a mask that is not boolean.
Tensor masked_mean(const KerasLayer& layer, const Tensor& steps, const Tensor& mask) {
  NetBuilder& net = layer.net;
  const std::optional<KerasValue> given = layer.argument("mask");
  const bool weighs = given && !layer.file.is_keras3 && given->type.name() != "bool";
  const Tensor weights = reshaped(weighs ? given->tensor : mask, {1, steps.shape[1], 1});
  const Tensor sum =
      net.reduce(net.combine(weighs ? Operation::Multiply : Operation::Mask, steps, weights), {1}, Pooling::Sum, true);
  return net.divide(sum, net.reduce(weights, {1}, Pooling::Sum, true));
}

Results pooling_layer(KerasLayer& layer) {
  const Tensor image = image_of(layer);
  const std::optional<Tensor> mask = layer.type == "GlobalAveragePooling1D" ? layer.mask() : std::nullopt;
  const bool is_global = layer.type.find("Global") != std::string::npos;
  std::vector<Window> windows;
  for (int axis = 1; axis < image.rank() - 1; ++axis) windows.push_back({image.shape[axis]});
  if (!is_global) windows = keras_windows(layer, image, "pool_size");
  Tensor y =
      mask ? masked_mean(layer, image, *mask)
           : layer.net.pool(image, windows, layer.type.find("Max") != std::string::npos ? Pooling::Max : Pooling::Mean);
  // QKeras multiplies the sum by a quantised reciprocal.
  const double area = element_count(kernel_shape(windows, 1, 1));
  if (!layer.setting("average_quantizer").is_null())
    y = layer.net.scale(y, area * quantised_by(layer, "average", constant_tensor({}, {1 / area})).numbers[0]);
  return activated(layer, is_global && !layer.flag("keepdims", false) ? reshaped(y, {1, -1}) : as_given(layer, y));
}

std::vector<int> axes_or_last(const KerasLayer& layer) {
  return axes_within_event(layer.setting("axis").is_null() ? std::vector{-1} : layer.integers("axis", 0, -1),
                           layer.x().rank());
}

Results batch_norm_layer(KerasLayer& layer) {
  const Tensor& x = layer.x();
  const std::vector<int> axes = axes_or_last(layer);
  Shape placed(x.rank(), 1);
  for (const int axis : axes) placed[axis] = x.shape[axis];
  std::array<Tensor, 4> statistics = statistics_of(layer, axes.size() == 1 ? Shape{element_count(placed)} : placed);
  const std::array<std::pair<const char*, bool>, 4> roles{
      {{"gamma", layer.flag("scale", true)}, {"beta", layer.flag("center", true)}, {"mean", true}, {"variance", true}}};
  for (std::size_t i = 0; i < roles.size(); ++i) {
    statistics[i] =
        reshaped(roles[i].second ? quantised_by(layer, roles[i].first, statistics[i]) : statistics[i], placed);
  }
  return {layer.net.normalise(x, statistics, layer.number("epsilon", 1e-3))};
}

/// A layer that normalises each event along `axis`, and then applies its gamma and beta.
template <class Kind>
Results normalising(KerasLayer& layer) {
  const Tensor& x = layer.x();
  const std::vector<int> axes = axes_or_last(layer);
  Shape placed(x.rank(), 1);
  Shape kept;
  for (const int axis : axes) kept.push_back(placed[axis] = x.shape[axis]);
  const auto [gamma, beta] = gamma_and_beta(layer, kept);
  const Tensor y = layer.net.over_axes(x, axes, shared_kind(Kind(layer.number("epsilon", 1e-3))));
  return {layer.net.scale(y, reshaped(gamma, placed), reshaped(beta, placed))};
}

KerasOp merging(Operation operation, bool averages = false) {
  return {"", [=](KerasLayer& layer) {
            if (layer.inputs.size() < 2) fail("it needs two inputs or more");
            // Keras widens an input of lower rank after its batch axis.
            const int rank = std::ranges::max(layer.inputs, {}, &Tensor::rank).rank();
            for (Tensor& input : layer.inputs) input.shape.insert(input.shape.begin() + 1, rank - input.rank(), 1);
            Tensor result = layer.inputs[0];
            for (std::size_t i = 1; i < layer.inputs.size(); ++i)
              result = layer.net.combine(operation, result, layer.inputs[i]);
            return Results{averages ? layer.net.scale(result, 1.0 / static_cast<double>(layer.inputs.size())) : result};
          }};
}

Results concatenate_layer(KerasLayer& layer) {
  const int axis = axes_within_event(layer.integers("axis", 1, -1), layer.inputs.at(0).rank()).front();
  return {layer.net.concatenate(layer.inputs, axis)};
}

Results relu_layer(KerasLayer& layer) {
  NetBuilder& net = layer.net;
  const Tensor& x = layer.x();
  const double slope = layer.number("negative_slope", 0);
  const auto threshold = static_cast<float>(layer.number("threshold", 0));
  const auto capped = [&](const Tensor& y) {
    if (layer.setting("max_value").is_null()) return y;
    return net.activate(
        y, {.function = Function::Clip, .low = threshold == 0 ? -HUGE_VAL : 0, .high = layer.number("max_value", 0)});
  };
  if (threshold == 0) return {capped(net.activate(x, {Function::LeakyRelu, slope}))};
  const Tensor above =
      capped(net.combine(Operation::Mask, x, net.compare(Comparison::Greater, x, constant_tensor({}, {threshold}))));
  if (slope == 0) return {above};
  return {net.combine(Operation::Subtract, above,
                      net.scale(net.activate(net.scale(x, -1, threshold), {Function::Relu}), slope))};
}

Results softmax_with_mask(KerasLayer& layer) {
  const std::optional<Tensor> mask = layer.mask();
  if (!mask) return {keras_softmax(layer.net, layer.x(), axes_or_last(layer))};
  if (mask->rank() != layer.x().rank()) fail("its mask has fewer axes than its input, so broadcasting mixes events");
  const Tensor y = layer.net.masked_softmax(layer.x(), *mask, axes_or_last(layer));
  return {layer.file.is_keras3 ? layer.net.combine(Operation::Mask, y, *mask) : y};
}

Results masking_layer(KerasLayer& layer) {
  const Tensor& x = layer.x();
  const double value = layer.number("mask_value", 0);
  if (value == 0) return {x};
  const Tensor differs = layer.net.compare(Comparison::NotEqual, x, constant_tensor({}, {value}));
  return {layer.net.combine(Operation::Mask, x, layer.net.reduce(differs, {-1}, Pooling::Max, true))};
}

Results reshape_layer(KerasLayer& layer) {
  Shape shape = layer.integers("target_shape", 0, 0);
  shape.insert(shape.begin(), 1);
  return {reshaped(layer.x(), shape)};
}

Results permute_layer(KerasLayer& layer) {
  std::vector<int> order = layer.integers("dims", 0, 0);
  order.insert(order.begin(), 0);
  return {transposed(layer.x(), order)};
}

Results border_layer(KerasLayer& layer) {
  const bool crops = layer.type.starts_with("Cropping");
  const std::size_t axes = spatial_axes(layer);
  std::vector<int> amounts = layer.integers(crops ? "cropping" : "padding", 0, 1);
  if (amounts.size() != 1 && amounts.size() != axes && amounts.size() != 2 * axes)
    fail("it needs one or two amounts for each axis");
  Tensor image = image_of(layer);
  for (std::size_t axis = 0; axis < axes; ++axis) {
    const auto amount = [&](std::size_t side) {
      return (crops ? -1 : 1) * as_size(amounts[(2 * axis + side) * amounts.size() / (2 * axes)], "an amount");
    };
    image = padded(image, static_cast<int>(axis) + 1, amount(0), amount(1));
  }
  return {as_given(layer, image)};
}

Results upsampling_layer(KerasLayer& layer) {
  Tensor image = image_of(layer);
  const std::vector<int> factors = layer.integers("size", spatial_axes(layer), 2);
  for (int axis = 1; axis <= std::ssize(factors); ++axis) {
    std::vector<int> places = counting(as_size(1.0 * image.shape[axis] * factors[axis - 1], "an upsampled size", 1));
    for (int& place : places) place /= factors[axis - 1];
    image = taken(image, axis, places);
  }
  return {as_given(layer, image)};
}

/// Pruning wraps any layer, and TimeDistributed here one that works on the last axis anyway.
Results wrapped_layer(KerasLayer& layer) {
  const std::string type = origin_of(layer.setting("layer")).type;
  KerasLayer inner{layer.net,   layer.file,    type,        layer.setting("layer").at("config"),
                   layer.place, layer.weights, layer.inputs};
  Results results = keras_op(layer.setting("layer"))->convert(inner);
  layer.weights = inner.weights;
  return results;
}

Results rescaling_layer(KerasLayer& layer) {
  const auto numbers = [&](const std::string& key, double otherwise) -> Tensor {
    const nlohmann::json& given = layer.setting(key);
    return same_for_all_events(keras_constant(given.is_null() ? nlohmann::json(otherwise) : given, "'" + key + "'"),
                               layer.x());
  };
  return {layer.net.scale(layer.x(), numbers("scale", 1), numbers("offset", 0))};
}

/// Its mean and variance are either in its configuration, or weights that adapt() found.
Results normalization_layer(KerasLayer& layer) {
  const Tensor& x = layer.x();
  Shape placed(x.rank(), 1);
  Shape kept;
  for (const int axis : axes_within_event(layer.integers("axis", 0, -1), x.rank()))
    kept.push_back(placed[axis] = x.shape[axis]);
  const auto statistic = [&](const std::string& name) {
    if (layer.setting("mean").is_null()) return reshaped(layer.weights.take(name, kept), placed);
    const Tensor given = keras_constant(layer.setting(name), "'" + name + "'");
    return reshaped(given.size() == element_count(kept) ? given : broadcast(given, kept), placed);
  };
  const Tensor means = statistic("mean");
  Tensor factors = statistic("variance");
  constexpr double kSmallestDeviation = 1e-7;
  for (double& factor : factors.numbers) factor = std::max(std::sqrt(factor), kSmallestDeviation);
  if (layer.flag("invert", false)) return {layer.net.scale(x, factors, means)};
  for (double& factor : factors.numbers) factor = 1 / factor;
  return {layer.net.combine(Operation::Multiply, layer.net.combine(Operation::Subtract, x, means), factors)};
}

KerasOps make_keras_ops() {
  const auto one = [](auto convert) { return [=](KerasLayer& l) { return Results{convert(l)}; }; };
  const auto unchanged = one([](KerasLayer& l) { return l.x(); });
  const auto activation = one([](KerasLayer& l) { return keras_activation(l, l.x(), l.setting("activation")); });
  const std::string order = " data_format=channels_last|channels_first|null ";
  const std::string dense = "units activation use_bias kernel_quantizer bias_quantizer ";
  const std::string norm =
      " axis momentum epsilon center scale synchronized fused renorm=false renorm_clipping renorm_momentum "
      "virtual_batch_size=null adjustment=null ";
  const std::string folded = norm + "ema_freeze_delay folding_mode trainable ";
  const std::string convolution =
      order +
      "filters kernel_size strides padding=valid|same|causal dilation_rate groups activation use_bias depth_multiplier "
      "kernel_quantizer bias_quantizer depthwise_quantizer pointwise_quantizer mask=null ";
  const std::string pooling =
      order + "pool_size strides padding=valid|same|unchanged keepdims activation average_quantizer ";
  KerasOps ops{
      {"Dense", {dense, dense_layer}},
      {"QDense", {dense, dense_layer}},
      {"QDenseBatchnorm", {dense + folded, dense_layer}},
      {"QConv2DBatchnorm", {convolution + folded, convolution_layer}},
      {"QDepthwiseConv2DBatchnorm", {convolution + folded, convolution_layer}},
      {"BatchNormalization", {norm, batch_norm_layer, {"mask"}}},
      {"LayerNormalization", {"axis epsilon center scale rms_scaling=false", normalising<layers::LayerNorm>}},
      {"QBatchNormalization",
       {norm + "beta_quantizer gamma_quantizer mean_quantizer variance_quantizer inverse_quantizer=null",
        batch_norm_layer,
        {"mask"}}},
      {"Activation", {"activation", activation}},
      {"QActivation", {"activation", activation}},
      {"ReLU", {"max_value negative_slope threshold", relu_layer}},
      {"LeakyReLU",
       {"alpha negative_slope", one([](KerasLayer& l) {
          return l.net.activate(l.x(), {Function::LeakyRelu, l.number("negative_slope", l.number("alpha", 0.3))});
        })}},
      {"ELU", {"alpha", one([](KerasLayer& l) {
                 return l.net.activate(l.x(), {Function::Elu, l.number("alpha", 1)});
               })}},
      {"PReLU", {"shared_axes", one([](KerasLayer& l) {
                   return l.net.prelu(l.x(), l.weights.take("alpha", Shape(l.x().rank() - 1, -1)));
                 })}},
      {"Softmax", {"axis", softmax_with_mask, {"mask"}}},
      {"Masking", {"mask_value", masking_layer}},
      {"Rescaling", {"scale offset", rescaling_layer}},
      {"Normalization", {"axis mean variance invert", normalization_layer}},
      {"Add", merging(Operation::Add)},
      {"Subtract", merging(Operation::Subtract)},
      {"Multiply", merging(Operation::Multiply)},
      {"Average", merging(Operation::Add, true)},
      {"Maximum", merging(Operation::Max)},
      {"Minimum", merging(Operation::Min)},
      {"Concatenate", {"axis", concatenate_layer}},
      {"Flatten",
       {order, one([](KerasLayer& l) {
          return reshaped(l.has_channels_first() && l.x().rank() > 1 ? moved_axis(l.x(), 1, -1) : l.x(), {1, -1});
        })}},
      {"Reshape", {"target_shape", reshape_layer}},
      {"Permute", {"dims", permute_layer}},
      {"RepeatVector",
       {"n", one([](KerasLayer& l) {
          return broadcast(reshaped(l.x(), {1, 1, -1}), {1, as_size(l.number("n", 0), "'n'", 1), l.x().size()});
        })}},
      {"Embedding", {"output_dim input_length mask_zero sparse", one([](KerasLayer& l) {
                       return l.net.embed(l.x(), l.weights.take("embeddings", {-1, -1}));
                     })}},
      {"TimeDistributed", {"layer", wrapped_layer, {"mask"}}},
      {"PruneLowMagnitude", {"layer pruning_schedule block_size block_pooling_type sparsity_m_by_n", wrapped_layer}}};
  for (const char* name : {"Identity", "Dropout", "AlphaDropout", "GaussianDropout", "GaussianNoise",
                           "SpatialDropout1D", "SpatialDropout2D", "ActivityRegularization"}) {
    ops[name] = {order + "rate noise_shape stddev l1 l2", unchanged};
  }
  for (const std::string axes : {"1D", "2D", "3D"}) {
    for (const char* name : {"Conv", "QConv", "DepthwiseConv", "QDepthwiseConv", "SeparableConv", "QSeparableConv"})
      ops[name + axes] = {convolution, convolution_layer};
    for (const char* name : {"MaxPooling", "AveragePooling", "QAveragePooling", "GlobalMaxPooling",
                             "GlobalAveragePooling", "QGlobalAveragePooling"}) {
      ops[name + axes] = {pooling, pooling_layer};
    }
    ops["Conv" + axes + "Transpose"] = {
        order +
            "filters kernel_size strides padding=valid|same dilation_rate output_padding groups=1 activation use_bias",
        transposed_convolution_layer};
    ops["ZeroPadding" + axes] = {order + "padding", border_layer};
    ops["Cropping" + axes] = {order + "cropping", border_layer};
    ops["UpSampling" + axes] = {order + "size interpolation=nearest", upsampling_layer};
  }
  ops["GlobalAveragePooling1D"].arguments = {"mask"};
  add_recurrent_layers(ops);
  add_product_layers(ops);
  return ops;
}

}  // namespace

std::vector<Window> keras_windows(const KerasLayer& layer, const Tensor& image, const std::string& size_key) {
  const std::size_t axes = spatial_axes(layer);
  const std::vector<int> sizes = layer.integers(size_key, axes, 2);
  const std::vector<int> strides =
      size_key == "pool_size" && layer.setting("strides").is_null() ? sizes : layer.integers("strides", axes, 1);
  const std::vector<int> dilations = layer.integers("dilation_rate", axes, 1);
  const std::string padding = layer.text("padding", "valid");
  std::vector<Window> windows;
  for (std::size_t i = 0; i < axes; ++i) {
    Window& window =
        windows.emplace_back(Window{as_size(sizes[i], "a window's size", 1), as_size(strides[i], "a stride", 1),
                                    as_size(dilations[i], "a dilation", 1)});
    if (padding == "same") window.pad_to_same(image.shape[i + 1]);
    if (padding == "causal") window.before = window.reach() - 1;
    window.rounds_up = padding == "unchanged";
  }
  return windows;
}

const KerasOps& keras_ops() {
  static const KerasOps ops = make_keras_ops();
  return ops;
}

}  // namespace headrace::network
