// The operations of a NetBuilder that work value by value, and so on a layer in whatever order it has.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "network/import/net_builder.hpp"
#include "network/ir/reference.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

Tensor number_tensor(double number) { return constant_tensor({}, {number}); }

Tensor activated_constant(Tensor x, const Activation& activation) {
  if (x.size() == 0) return x;
  Network alone("");
  const int input = alone.add("x", {}, shared_kind(layers::Input(1, x.size())));
  alone.output(alone.add("y", {input}, shared_kind(layers::Activation(activation))));
  x.numbers = widened(evaluate(alone, {x.floats("its input")}).front());
  return x;
}

}  // namespace

Tensor NetBuilder::as_whole_layer(const Tensor& x) {
  if (is_whole_layer(x)) return x;
  if (x.rank() == 0) return reshaped(as_whole_layer(reshaped(x, {1})), {});
  // The channels are along an axis whose neighbours are neighbours in the layer.
  int channels = x.rank() - 1;
  for (int axis = x.rank() - 1, stride = 1; axis >= 0 && !x.is_constant(); stride *= x.shape[axis--]) {
    const int middle = x.size() / 2 / std::max(stride * x.shape[axis], 1) * stride * x.shape[axis] + stride / 2;
    if (x.shape[axis] > 1 && x.size() > 0 && x.map[middle + stride] == x.map[middle] + 1) channels = axis;
  }
  return from_matrix(as_matrix(x, channels), x, channels);
}

std::vector<float> NetBuilder::numbers_for(const Tensor& view, const Tensor& constant) const {
  const std::vector<double> spread = broadcast(constant, view.shape).constant("the other operand");
  std::vector<float> numbers(spread.size());
  for (std::size_t i = 0; i < spread.size(); ++i) numbers[view.map[i]] = static_cast<float>(spread[i]);
  for (const int period : {1, layer_of(view).columns}) {
    if (std::equal(numbers.begin() + period, numbers.end(), numbers.begin()))
      return {numbers.begin(), numbers.begin() + period};
  }
  return numbers;
}

Tensor NetBuilder::elementwise(Tensor view, KindPointer kind) {
  view.layer = add({view.source()}, std::move(kind));
  return view;
}

Tensor NetBuilder::activate(const Tensor& x, const Activation& activation) {
  if (!std::isfinite(activation.slope + activation.offset) || std::isnan(activation.low) || std::isnan(activation.high))
    fail("a parameter is not finite");
  Activation bounded = activation;
  for (double* bound : {&bounded.low, &bounded.high})
    *bound = std::clamp<double>(*bound, -0x1.fffffep127, 0x1.fffffep127);
  if (bounded.function == Function::Clip && bounded.low == 0 && bounded.high >= 0x1p127) bounded = {Function::Relu};
  if (bounded.function == Function::LeakyRelu && bounded.slope == 0) bounded = {Function::Relu};
  // As a scale and a clip, it can stay exact in a quantised model.
  if (bounded.function == Function::HardSigmoid)
    return activate(scale(x, bounded.slope, bounded.offset), {.function = Function::Clip, .high = 1});
  if (x.is_constant()) return activated_constant(x, bounded);
  return elementwise(as_whole_layer(x), shared_kind(layers::Activation(bounded)));
}

Tensor NetBuilder::scale(const Tensor& x, const Tensor& factors, const Tensor& offsets) {
  const Tensor view =
      as_whole_layer(broadcast(x, broadcast_shape(x.shape, broadcast_shape(factors.shape, offsets.shape))));
  layers::Scale made(numbers_for(view, factors), numbers_for(view, offsets));
  made.is_from_arrays = factors.size() > 1 || offsets.size() > 1;
  return elementwise(view, shared_kind(std::move(made)));
}

Tensor NetBuilder::scale(const Tensor& x, double factor, double offset) {
  if (!x.is_constant()) return scale(x, number_tensor(factor), number_tensor(offset));
  return combine(Operation::Add, combine(Operation::Multiply, x, number_tensor(factor)), number_tensor(offset));
}

Tensor NetBuilder::as_layer(const Tensor& x, const Tensor& beside) {
  if (!x.is_constant()) return x;
  return scale({x.shape, beside.layer, std::vector<int>(x.size(), kZeroValue)}, number_tensor(1), x);
}

Tensor NetBuilder::absolute(const Tensor& x) { return combine(Operation::Max, x, scale(x, -1)); }

Tensor NetBuilder::power(const Tensor& x, double exponent) {
  if (exponent == 0 || !(std::abs(exponent) <= 4) || 2 * exponent != std::floor(2 * exponent))
    fail("a power must be a whole or half number from -4 to 4, and not 0");
  if (exponent < 0) return divide(number_tensor(1), power(x, -exponent));
  if (exponent <= 1) return exponent == 1 ? x : activate(x, {Function::Sqrt});
  return combine(Operation::Multiply, power(x, exponent - 1), x);
}

Tensor NetBuilder::divide(const Tensor& x, const Tensor& divisors) {
  if (!divisors.is_constant() || x.is_constant()) return combine(Operation::Divide, x, divisors);
  if (std::ranges::count(divisors.constant("the divisor"), 0) > 0) fail("it divides by zero");
  Tensor factors = divisors;
  for (double& factor : factors.numbers) factor = 1 / factor;
  const Tensor view = as_whole_layer(broadcast(x, broadcast_shape(x.shape, divisors.shape)));
  return elementwise(view, shared_kind(layers::Scale(numbers_for(view, factors), {0}, numbers_for(view, divisors))));
}

Tensor NetBuilder::combine(Operation operation, const Tensor& a, const Tensor& b) {
  if (operation == Operation::Add && !(a.is_constant() && b.is_constant())) return add_logits(a, b);
  return combine_plainly(operation, a, b);
}

Tensor NetBuilder::combine_plainly(Operation operation, const Tensor& a, const Tensor& b) {
  const Shape shape = broadcast_shape(a.shape, b.shape);
  if (a.is_constant() && b.is_constant()) {
    return folded(a, b, [&](double left, double right) {
      return static_cast<float>(layers::Combine::combined(operation, left, right));
    });
  }
  if (a.is_constant() || b.is_constant()) {
    const Tensor& x = a.is_constant() ? b : a;
    const Tensor& constant = a.is_constant() ? a : b;
    if (operation == Operation::Multiply) return scale(x, constant, number_tensor(0));
    if (operation == Operation::Add) return scale(x, number_tensor(1), constant);
    if (operation == Operation::Subtract)
      return a.is_constant() ? scale(x, number_tensor(-1), a) : scale(x, number_tensor(1), scale(b, -1));
    if (operation == Operation::Mask || operation == Operation::Divide || constant.size() == 0 ||
        std::ranges::min(constant.numbers) != std::ranges::max(constant.numbers))
      return combine(operation, as_layer(a, x), as_layer(b, x));
    const double bound = constant.numbers[0];
    const bool raises = operation == Operation::Max;
    return activate(broadcast(x, shape),
                    {.function = Function::Clip, .low = raises ? bound : -HUGE_VAL, .high = raises ? HUGE_VAL : bound});
  }
  // An operand that needs no broadcast sets the order.
  const bool follows_second = a.shape != shape && b.shape == shape;
  const Tensor view = as_whole_layer(broadcast(follows_second ? b : a, shape));
  const Tensor other = broadcast(follows_second ? a : b, shape);
  std::vector<int> sources(view.size());
  for (int i = 0; i < view.size(); ++i) sources[view.map[i]] = other.map[i];
  const int aligned = gathered(other, sources, layer_of(view).columns);
  const std::vector<int> inputs{follows_second ? aligned : view.source(), follows_second ? view.source() : aligned};
  return {view.shape, add(inputs, shared_kind(layers::Combine(operation))), view.map};
}

Tensor NetBuilder::prelu(const Tensor& x, const Tensor& slopes) {
  const Tensor view = as_whole_layer(x);
  return elementwise(view, shared_kind(layers::Prelu(numbers_for(view, slopes))));
}

Tensor NetBuilder::normalise(const Tensor& x, const std::array<Tensor, 4>& statistics, double epsilon) {
  const auto& [gamma, beta, mean, variance] = statistics;
  for (const Tensor& part : statistics) {
    if (part.constant("a statistic").size() != gamma.numbers.size()) fail("its statistics differ in size");
  }
  Tensor factors = gamma;
  Tensor offsets = gamma;
  for (int i = 0; i < gamma.size(); ++i) {
    factors.numbers[i] = gamma.numbers[i] / std::sqrt(variance.numbers[i] + epsilon);
    offsets.numbers[i] = beta.numbers[i] - mean.numbers[i] * factors.numbers[i];
  }
  return scale(x, broadcast(factors, x.shape), offsets);
}

Tensor NetBuilder::quantise(const Tensor& x, const Tensor& steps, const Tensor& zeros, const kernels::Levels& levels) {
  note_quantiser();
  if (!std::ranges::all_of(steps.constant("the scale"), [](double step) { return step > 0; }))
    fail("its scale must be above zero");
  if (!(levels.low <= levels.high)) fail("it has no levels");
  if (!x.is_constant()) {
    const Tensor view = as_whole_layer(x);
    return elementwise(view, shared_kind(layers::Quantise(numbers_for(view, steps), numbers_for(view, zeros), levels)));
  }
  Tensor result = broadcast(x, broadcast_shape(x.shape, steps.shape));
  const std::vector<float> each_step = broadcast(steps, result.shape).floats("the scale");
  const std::vector<float> each_zero = broadcast(zeros, result.shape).floats("the zero point");
  for (int i = 0; i < result.size(); ++i)
    result.numbers[i] =
        layers::Quantise::quantised(static_cast<float>(result.numbers[i]), each_step[i], each_zero[i], levels);
  return result;
}

Tensor NetBuilder::staircase(const Tensor& x, int axis, std::vector<float> thresholds, std::vector<float> values) {
  note_quantiser();
  const std::size_t count = values.size() - 1;
  if (count == 0 || thresholds.empty() || std::ranges::any_of(thresholds, [](float t) { return std::isnan(t); }))
    fail("its thresholds are missing or NaN");
  for (auto list = thresholds.begin(); list != thresholds.end(); list += count) std::sort(list, list + count);
  for (float& threshold : thresholds) threshold = std::clamp(threshold, -0x1p127F, 0x1p127F);
  if (thresholds.size() != count && thresholds.size() != count * x.shape[x.axis(axis)])
    fail("its thresholds do not fit shape {}", shape_text(x.shape));
  const layers::Threshold stairs(std::move(thresholds), std::move(values));
  if (!x.is_constant())
    return elementwise(stairs.thresholds.size() == count ? as_whole_layer(x) : from_matrix(as_matrix(x, axis), x, axis),
                       shared_kind(stairs));
  Tensor result = x.rank() == 0 ? x : moved_axis(x, axis, -1);
  for (int i = 0; i < result.size(); ++i) result.numbers[i] = stairs.values[stairs.reached(i, result.numbers[i])];
  return x.rank() == 0 ? result : moved_axis(result, -1, axis);
}

std::optional<Tensor> NetBuilder::activate_by_name(const Tensor& x, std::string_view name) {
  const auto gated = [&](const Tensor& gate) { return combine(Operation::Multiply, x, gate); };
  if (name == "selu") return scale(activate(x, {Function::Elu, 1.6732632423543772}), 1.0507009873554805);
  if (name == "relu6") return activate(x, {.function = Function::Clip, .high = 6});
  if (name == "hard_tanh") return activate(x, {.function = Function::Clip, .low = -1, .high = 1});
  if (name == "swish" || name == "silu") return gated(activate(x, {Function::Sigmoid}));
  if (name == "hard_swish" || name == "hard_silu") return gated(activate(x, {Function::HardSigmoid, 1.0 / 6, 0.5}));
  if (name == "mish") return gated(activate(activate(x, {Function::Softplus}), {Function::Tanh}));
  if (name == "gelu") return gated(scale(activate(scale(x, 1 / std::numbers::sqrt2), {Function::Erf}), 0.5, 0.5));
  if (name != "gelu_tanh") return std::nullopt;
  const double slope = std::sqrt(2 / std::numbers::pi);
  return gated(scale(activate(gated(scale(gated(x), 0.044715 * slope, slope)), {Function::Tanh}), 0.5, 0.5));
}

}  // namespace headrace::network
