// Which layers make, keep, merge or drop a mask.
#include "network/import/keras_masks.hpp"

#include <algorithm>

#include "support/fail.hpp"

namespace headrace::network {
namespace {

bool is_any_of(const std::string& type, std::initializer_list<std::string_view> names) {
  return std::ranges::count(names, type) > 0;
}

/// Recurrent layers and TimeDistributed use a mask in every version, but from Keras 3.16 on they do not pass it on.
bool sequence_keeps_mask(const KerasLayer& layer) {
  if (!layer.file.is_keras3 || !layer.mask()) return true;
  if (!layer.file.version)
    fail("whether it passes its mask on depends on Keras's version, which the file does not give; save it as .keras");
  if (*layer.file.version < std::pair(3, 16)) return true;
  layer.net.warn("the layers after '{}' do not get its mask, as in Keras 3.16", layer.text("name", ""));
  return false;
}

bool keeps_mask(const KerasLayer& layer, const Tensor& result) {
  const std::string& type = layer.type;
  if (is_recurrent_class(type) || type == "TimeDistributed") return result.rank() >= 3 && sequence_keeps_mask(layer);
  if (layer.file.is_keras3 && is_any_of(type, {"Identity", "Normalization", "Rescaling", "Quantizer", "QSoftmax"}))
    return true;
  return type.find("Dropout") != std::string::npos || type.ends_with("Attention") ||
         is_any_of(type, {"Dense", "QDense", "QDenseBatchnorm", "QBatchNormDense", "Activation", "ReLU", "LeakyReLU",
                          "ELU", "PReLU", "Softmax", "BatchNormalization", "QBatchNormalization", "LayerNormalization",
                          "GaussianNoise", "ActivityRegularization"});
}

/// Keras 2 keeps a place that every mask keeps, and Keras 3 one that any does, where no mask keeps them all.
std::optional<Tensor> merged_mask(const KerasLayer& layer) {
  std::optional<Tensor> merged;
  for (const std::optional<Tensor>& mask : layer.masks) {
    if (!mask && layer.file.is_keras3) return std::nullopt;
    if (!mask) continue;
    if (merged && merged->shape != mask->shape) fail("its inputs' masks differ in shape");
    merged =
        !merged ? *mask : layer.net.combine(layer.file.is_keras3 ? Operation::Max : Operation::Min, *merged, *mask);
  }
  return merged;
}

std::optional<Tensor> concatenated_mask(const KerasLayer& layer, const Tensor& result) {
  const int axis = result.axis(layer.integers("axis", 1, -1).front());
  if (axis == result.rank() - 1) return merged_mask(layer);
  std::vector<Tensor> parts;
  for (std::size_t i = 0; i < layer.inputs.size(); ++i) {
    const Shape& shape = layer.inputs[i].shape;
    parts.push_back(layer.masks[i].value_or(broadcast(constant_tensor({}, {1}), {shape.begin(), shape.end() - 1})));
  }
  return layer.net.concatenate(parts, axis);
}

}  // namespace

Tensor as_condition(NetBuilder& net, const KerasValue& x) {
  return x.type.name() == "bool" ? x.tensor : net.compare(Comparison::NotEqual, x.tensor, constant_tensor({}, {0}));
}

std::optional<Tensor> result_mask(const KerasLayer& layer, const Tensor& result) {
  NetBuilder& net = layer.net;
  const auto differs_from = [&](double value) {
    return net.compare(Comparison::NotEqual, layer.x(), constant_tensor({}, {value}));
  };
  if (layer.type == "Masking")
    return net.reduce(differs_from(layer.number("mask_value", 0)), {-1}, Pooling::Max, false);
  if (layer.type == "Embedding") return layer.flag("mask_zero", false) ? std::optional(differs_from(0)) : std::nullopt;
  if (keeps_mask(layer, result)) return layer.mask();
  if (std::ranges::none_of(layer.masks, &std::optional<Tensor>::has_value)) return std::nullopt;
  const std::string type = layer.type.starts_with('Q') ? layer.type.substr(1) : layer.type;
  if (layer.type == "PruneLowMagnitude" || layer.type.ends_with("FunctionLUT") ||
      (layer.file.is_keras3 && is_any_of(type, {"Multiply", "Maximum", "Minimum"})))
    fail("an input has a mask, which this layer does not support");
  if (type == "Concatenate") return concatenated_mask(layer, result);
  return is_any_of(type, {"Add", "Subtract", "Multiply", "Average", "AveragePow2", "Maximum", "Minimum"})
             ? merged_mask(layer)
             : std::nullopt;
}

}  // namespace headrace::network
