// QONNX's and FINN's operators.
#include <algorithm>
#include <cctype>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

constexpr int kMostLevelBits = 32;

int bit_width(const OnnxNode& node, std::size_t index) {
  const std::vector<int> bits = node.needed_integers("bit width", index);
  if (bits.empty() || std::ranges::min(bits) != std::ranges::max(bits) || bits[0] < 1 || bits[0] > kMostLevelBits) {
    fail("its bit width must be one number from 1 to {}", kMostLevelBits);
  }
  return bits[0];
}

kernels::Levels qonnx_levels(const OnnxNode& node, int bits, const std::string& usual_mode) {
  const bool is_signed = node.integer("signed", 1) != 0;
  const int narrow = node.integer("narrow", node.type == "Trunc" ? 0 : 1) != 0 ? 1 : 0;
  const double count = std::ldexp(1, bits - (is_signed ? 1 : 0));
  std::string mode = node.text("rounding_mode", usual_mode);
  for (char& c : mode) c = static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
  const std::map<std::string, std::pair<Rounding, bool>> modes{
      {"ROUND", {Rounding::HalfEven, false}},          {"HALF_EVEN", {Rounding::HalfEven, false}},
      {"FLOOR", {Rounding::Truncate, false}},          {"CEIL", {Rounding::Truncate, true}},
      {"DOWN", {Rounding::TowardZero, false}},         {"UP", {Rounding::TowardZero, true}},
      {"HALF_UP", {Rounding::HalfAway, false}},        {"HALF_DOWN", {Rounding::HalfToZero, false}},
      {"ROUND_TO_ZERO", {Rounding::TowardZero, false}}};
  if (!modes.contains(mode)) fail("rounding_mode '{}' is not supported", valid_text(mode));
  return {is_signed ? narrow - count : 0, count - 1 - (is_signed ? 0 : narrow), modes.at(mode).first,
          modes.at(mode).second};
}

Tensor bipolar(NetBuilder& net, const Tensor& x) { return net.staircase(x, 0, {0}, {-1, 1}); }

Tensors quant_op(const OnnxNode& node) {
  NetBuilder& net = node.net;
  const Tensor& scale = node.input(1);
  const Tensor& zero = node.input(2);
  const int bits = bit_width(node, 3);
  if (bits > 1 || node.integer("signed", 1) == 0)
    return {net.quantise(node.input(0), scale, zero, qonnx_levels(node, bits, "ROUND"))};
  const Tensor shift = net.combine(Operation::Multiply, scale, zero);
  const Tensor signs = bipolar(net, net.combine(Operation::Add, node.input(0), shift));
  return {net.combine(Operation::Subtract, net.combine(Operation::Multiply, signs, scale), shift)};
}

/// The first form drops bits and keeps the scale. The second clips too, and has an output scale.
Tensors trunc_op(const OnnxNode& node) {
  NetBuilder& net = node.net;
  const bool has_output_scale = node.has_input(5);
  const Tensor& scale = node.input(1);
  const Tensor& zero = node.input(2);
  const double reach = std::ldexp(1, std::min(bit_width(node, 3) + 8, kMostLevelBits));
  kernels::Levels levels = qonnx_levels(node, bit_width(node, has_output_scale ? 5 : 4), "FLOOR");
  if (!has_output_scale) levels = {-reach, reach - 1, levels.rounding, levels.goes_outward};
  Tensor ratio = constant_tensor({}, {std::ldexp(1, bit_width(node, 3) - bit_width(node, has_output_scale ? 5 : 4))});
  if (has_output_scale) {
    ratio = broadcast(node.input(4), broadcast_shape(node.input(4).shape, scale.shape));
    const std::vector<double> steps = broadcast(scale, ratio.shape).constant("its scale");
    for (std::size_t i = 0; i < ratio.constant("its output scale").size(); ++i)
      ratio.numbers[i] = std::exp2(std::nearbyint(std::log2(ratio.numbers[i] / steps[i])));
  }
  const auto inverse = [](Tensor numbers) {
    numbers.constant("its scale");
    for (double& number : numbers.numbers) number = 1 / number;
    return numbers;
  };
  const Tensor none = constant_tensor({}, {0});
  const Tensor in_steps =
      net.combine(Operation::Add, net.combine(Operation::Multiply, node.input(0), inverse(scale)), zero);
  const Tensor whole = net.quantise(in_steps, constant_tensor({}, {1}), none, {-reach, reach - 1});
  const Tensor kept =
      net.quantise(net.combine(Operation::Multiply, whole, inverse(ratio)), constant_tensor({}, {1}), none, levels);
  const Tensor kept_zero = has_output_scale ? net.combine(Operation::Multiply, zero, inverse(ratio)) : zero;
  return {net.combine(Operation::Multiply, net.combine(Operation::Subtract, kept, kept_zero),
                      has_output_scale ? node.input(4) : scale)};
}

Tensors multi_threshold_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  const Tensor& thresholds = node.input(1);
  if (thresholds.rank() != 2) fail("its thresholds must be channels x steps");
  const std::string layout = node.text("data_layout", "");
  const bool has_channels_last = layout.empty() ? x.rank() == 3 : layout.ends_with('C');
  const double scale = node.number("out_scale", 1);
  const double bias = node.number("out_bias", 0);
  const bool is_whole = scale == std::round(scale) && bias == std::round(bias);
  std::vector<float> values(thresholds.shape[1] + 1);
  for (int count = 0; count < std::ssize(values); ++count)
    values[count] = static_cast<float>(is_whole ? count * scale + bias : count);
  const Tensor stairs =
      node.net.staircase(x, has_channels_last || x.rank() < 2 ? -1 : 1, thresholds.floats("its thresholds"), values);
  return {is_whole ? stairs : node.net.scale(stairs, scale, bias)};
}

}  // namespace

void add_quantiser_ops(OnnxOps& ops) {
  const auto bipolar_quant = [](const OnnxNode& node) {
    node.input(1).constant("its scale");
    return Tensors{node.net.combine(Operation::Multiply, bipolar(node.net, node.input(0)), node.input(1))};
  };
  constexpr std::string_view kLevels = "signed narrow rounding_mode";
  ops.insert({{"Quant", {kLevels, quant_op}},
              {"IntQuant", {kLevels, quant_op}},
              {"BipolarQuant", {"", bipolar_quant}},
              {"Trunc", {kLevels, trunc_op}},
              {"MultiThreshold", {"out_dtype out_scale out_bias data_layout", multi_threshold_op}}});
}

}  // namespace headrace::network
