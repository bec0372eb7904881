// ONNX's, QONNX's and FINN's quantisers.
#include <algorithm>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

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
  const int narrow = node.integer("narrow", node.type() == "Trunc" ? 0 : 1) != 0 ? 1 : 0;
  const double count = std::ldexp(1, bits - (is_signed ? 1 : 0));
  const std::string mode = lower_case(node.text("rounding_mode", usual_mode));
  const std::map<std::string, std::pair<Rounding, bool>> modes{
      {"round", {Rounding::HalfEven, false}},          {"half_even", {Rounding::HalfEven, false}},
      {"floor", {Rounding::Truncate, false}},          {"ceil", {Rounding::Truncate, true}},
      {"down", {Rounding::TowardZero, false}},         {"up", {Rounding::TowardZero, true}},
      {"half_up", {Rounding::HalfAway, false}},        {"half_down", {Rounding::HalfToZero, false}},
      {"round_to_zero", {Rounding::TowardZero, false}}};
  if (!modes.contains(mode)) fail("rounding_mode '{}' is not supported", valid_text(mode));
  return {is_signed ? narrow - count : 0, count - 1 - (is_signed ? 0 : narrow), modes.at(mode).first,
          modes.at(mode).second};
}

Tensor bipolar(NetBuilder& net, const Tensor& x) { return net.staircase(x, 0, {0}, {-1, 1}); }

Tensor quant_op(const OnnxNode& node, const OnnxValues& operands) {
  NetBuilder& net = node.net;
  const Tensor& scale = operands[1];
  const Tensor& zero = operands[2];
  const int bits = bit_width(node, 3);
  if (bits > 1 || node.integer("signed", 1) == 0)
    return net.quantise(operands[0], scale, zero, qonnx_levels(node, bits, "round"));
  const Tensor shift = net.combine(Operation::Multiply, scale, zero);
  const Tensor signs = bipolar(net, net.combine(Operation::Add, operands[0], shift));
  return net.combine(Operation::Subtract, net.combine(Operation::Multiply, signs, scale), shift);
}

/// The first form drops bits and keeps the scale. The second clips too, and has an output scale.
Tensor trunc_op(const OnnxNode& node, const OnnxValues& operands) {
  NetBuilder& net = node.net;
  const bool has_output_scale = node.has_input(5);
  const Tensor& scale = operands[1];
  const Tensor& zero = operands[2];
  const double reach = std::ldexp(1, std::min(bit_width(node, 3) + 8, kMostLevelBits));
  kernels::Levels levels = qonnx_levels(node, bit_width(node, has_output_scale ? 5 : 4), "floor");
  if (!has_output_scale) levels = {-reach, reach - 1, levels.rounding, levels.goes_outward};
  Tensor ratio = constant_tensor({}, {std::ldexp(1, bit_width(node, 3) - bit_width(node, has_output_scale ? 5 : 4))});
  if (has_output_scale) {
    ratio = broadcast(operands[4], broadcast_shape(operands[4].shape, scale.shape));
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
      net.combine(Operation::Add, net.combine(Operation::Multiply, operands[0], inverse(scale)), zero);
  const Tensor whole = net.quantise(in_steps, constant_tensor({}, {1}), none, {-reach, reach - 1});
  const Tensor kept =
      net.quantise(net.combine(Operation::Multiply, whole, inverse(ratio)), constant_tensor({}, {1}), none, levels);
  const Tensor kept_zero = has_output_scale ? net.combine(Operation::Multiply, zero, inverse(ratio)) : zero;
  return net.combine(Operation::Multiply, net.combine(Operation::Subtract, kept, kept_zero),
                     has_output_scale ? Tensor(operands[4]) : scale);
}

OnnxValues multi_threshold_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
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
  const int channels = has_channels_last || x.rank() < 2 ? -1 : 1;
  return {node.along(x, thresholds.shape[0] > 1 ? std::vector{channels} : std::vector<int>(), [&] {
    const Tensor stairs = node.net.staircase(x, channels, thresholds.floats("its thresholds"), values);
    return is_whole ? stairs : node.net.scale(stairs, scale, bias);
  })};
}

Tensor bipolar_quant_op(const OnnxNode& node, const OnnxValues& operands) {
  return node.net.combine(Operation::Multiply, bipolar(node.net, operands[0]), operands[1]);
}

/// The scale or the zero point of QuantizeLinear or DequantizeLinear, shaped to broadcast against the first input.
Tensor linear_parameter(const OnnxNode& node, std::size_t index) {
  if (!node.has_input(index)) return constant_tensor({}, {0});
  const OnnxValue& x = node.input(0);
  const Tensor& given = node.input(index);
  if (given.size() == 1) return reshaped(given, {});
  const int axis = x.axis(node.integer("axis", 1));
  node.batch.across(x, {axis});
  if (given.shape != Shape{x.shape[axis]})
    fail("its scale and zero point must have one number, or one for each place along its axis");
  Shape shape(x.rank() - axis, 1);
  shape[0] = given.size();
  return reshaped(given, shape);
}

OnnxValues quantize_linear_op(const OnnxNode& node) {
  constexpr int kUint8 = 2;
  const OnnxValue& x = node.input(0);
  const int named = node.integer("output_dtype", 0);
  const ElementType type = node.has_input(2) ? node.input(2).type : ElementType::numbered(named != 0 ? named : kUint8);
  if (type.is_float() || type.bits > kMostLevelBits) fail("it quantises to {}, which is not supported", type.name);
  const Tensor one = constant_tensor({}, {1});
  const Tensor zero = linear_parameter(node, 2);
  if (zero.size() == 0) fail("its zero point is empty");
  NetBuilder& net = node.net;
  // It rounds before it adds the zero point, which decides ties.
  const auto [least, most] = std::ranges::minmax(zero.numbers);
  const Tensor levels = net.quantise(net.divide(x, linear_parameter(node, 1)), one, constant_tensor({}, {0}),
                                     {type.lowest() - most, type.highest() - least});
  const Tensor whole = net.combine(Operation::Add, levels, zero);
  return {{least == most
               ? whole
               : net.activate(whole, {.function = Function::Clip, .low = type.lowest(), .high = type.highest()}),
           x.events, type}};
}

OnnxValues dequantize_linear_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  if (x.type.is_float()) fail("its input is {}, which is not supported", x.type.name);
  node.net.note_quantiser();
  const Tensor centred = node.net.combine(Operation::Subtract, x, linear_parameter(node, 2));
  return {{node.net.combine(Operation::Multiply, centred, linear_parameter(node, 1)), x.events, node.input(1).type}};
}

constexpr ConstantInputs kQuantiserSettings{
    1, "its scale, levels or thresholds depend on the input, and must be constant"};

/// A quantiser whose inputs, of which it needs `fewest`, all broadcast.
OnnxOp quantising(std::string_view attributes, std::size_t fewest,
                  Tensor (*compute)(const OnnxNode&, const OnnxValues&)) {
  const auto convert = [=](const OnnxNode& node) {
    return OnnxValues{node.elementwise(node.first_inputs(std::max(node.inputs.size(), fewest)),
                                       [&](const OnnxValues& operands) { return compute(node, operands); })};
  };
  return {attributes, convert, kQuantiserSettings};
}

}  // namespace

void add_quantiser_ops(OnnxOps& ops) {
  constexpr std::string_view kLevels = "signed narrow rounding_mode";
  ops.insert(
      {{"QuantizeLinear",
        {"axis saturate output_dtype block_size=0 precision=0|1", quantize_linear_op, kQuantiserSettings}},
       {"DequantizeLinear", {"axis block_size=0 output_dtype=0|1", dequantize_linear_op, kQuantiserSettings}},
       {"Quant", quantising(kLevels, 4, quant_op)},
       {"IntQuant", quantising(kLevels, 4, quant_op)},
       {"BipolarQuant", quantising("", 2, bipolar_quant_op)},
       {"Trunc", quantising(kLevels, 5, trunc_op)},
       {"MultiThreshold", {"out_dtype out_scale out_bias data_layout", multi_threshold_op, kQuantiserSettings}}});
}

}  // namespace headrace::network
