#include "network/precision/exact.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/common.hpp"
#include "network/ir/weight_grid.hpp"
#include "network/scalar_layers.hpp"

namespace headrace::network {
namespace {

using kernels::exact_type_within;
using kernels::fitting_type;
using kernels::kNarrowOperandBits;
using kernels::magnitude_bits;

/// Values pass through doubles.
constexpr int kWidestExactBits = 53;
constexpr int kFloatDigits = 24;
constexpr int kCurveFractionBits = 16;
constexpr int kFewestRoundedFractionBits = 20;
/// Inside a network a scale's rounding can tip a later quantiser, so it is kept below float32's own.
constexpr int kFewestInnerFractionBits = 26;
/// A quantiser with no more steps than this becomes comparisons, which are exact whatever its scale.
constexpr int kMostThresholds = 15;

/// What a layer's values can be: multiples of 2^-point.
struct Span {
  double low;
  double high;
  int point;

  static Span of(const std::vector<double>& values, Type type) {
    return {std::ranges::min(values), std::ranges::max(values), type.fraction_bits()};
  }
  double size() const { return std::max(-low, high); }
  Span with(const Span& other) const {
    return {std::min(low, other.low), std::max(high, other.high), std::max(point, other.point)};
  }
  Span operator+(const Span& other) const { return {low + other.low, high + other.high, std::max(point, other.point)}; }
  Span operator-() const { return {-high, -low, point}; }
  Span operator*(const Span& other) const {
    const std::array corners{low * other.low, low * other.high, high * other.low, high * other.high};
    return {std::ranges::min(corners), std::ranges::max(corners), point + other.point};
  }
  int width() const {
    const double largest = std::max(std::ceil(std::ldexp(high, point)), std::ceil(std::ldexp(-low, point)) - 1);
    return std::max(magnitude_bits(largest) + (low < 0 ? 1 : 0), 1);
  }
  Type type() const { return low < 0 ? Type::fixed(width(), width() - point) : Type::ufixed(width(), width() - point); }
};

/// A layer of the model, as scale * x + offset of a layer of ours, column by column.
struct Deferred {
  int layer = 0;
  std::vector<double> scale;
  std::vector<double> offset;

  bool has_no_offset() const { return kernels::largest_magnitude(offset) == 0; }
  bool keeps_order() const { return std::ranges::min(scale) > 0; }
  bool is_uniform() const {
    return std::ranges::min(scale) == std::ranges::max(scale) && std::ranges::min(offset) == std::ranges::max(offset);
  }
  bool is_plain() const { return is_uniform() && scale[0] == 1 && offset[0] == 0; }
};

std::vector<float> narrowed(const std::vector<double>& numbers) { return {numbers.begin(), numbers.end()}; }

bool are_short(const std::vector<double>& numbers, int bits) { return exact_type_within(numbers, bits).has_value(); }

/// Undoes float32's rounding of a ratio of scales that is really a short binary fraction.
double snapped(double ratio) {
  const int point = 8 - magnitude_bits(std::abs(ratio));
  const double near = std::ldexp(std::nearbyint(std::ldexp(ratio, point)), -point);
  return std::abs(near - ratio) <= 0x1p-22 * std::abs(ratio) ? near : ratio;
}

class Streamliner {
 public:
  explicit Streamliner(const Network& model) : model_(model), made_{Network(model.name()), {}, {}} {}

  ExactNetwork run(const std::vector<Type>& input_types) && {
    auto type = input_types.begin();
    for (const Layer& layer : model_.layers()) {
      values_.push_back(layer.kind == Kind::Input ? input(layer, *type++) : convert(layer));
    }
    for (const Output& output : model_.outputs()) {
      const int layer = settled(values_[output.layer], model_[output.layer], kFewestRoundedFractionBits);
      made_.network.output({layer, output.name, output.shape});
    }
    // What a concatenation joins must be of one type.
    for (const std::vector<int>& group : type_groups(made_.network)) {
      Span all = spans_[group.front()];
      for (const int layer : group) all = all.with(spans_[layer]);
      all.point -= std::max(all.width() - 64, 0);
      for (const int layer : group) made_.formats[layer].values.type = all.type();
    }
    return std::move(made_);
  }

 private:
  /// Adds a layer whose results lie in `span`; `rounds` says what it cannot do exactly.
  Deferred emit(Layer layer, const std::vector<int>& inputs, Span span, std::string rounds = "", Type weights = {}) {
    layer.inputs = inputs;
    layer.name = made_.network.unused_name(layer.name);
    if (rounds.empty() && span.width() > kWidestExactBits) rounds = "results, which would be over 53 bits wide";
    if (!rounds.empty()) made_.inexact.emplace_back(layer.name, rounds);
    span.point -= std::max(span.width() - kWidestExactBits, 0);
    const Format format =
        rounds.empty() ? Format{span.type(), Rounding::Truncate, Overflow::Wrap} : Format{span.type()};
    const std::size_t columns = layer.columns;
    made_.formats.push_back({format, std::vector<int>(columns), format.type, weights, std::nullopt});
    spans_.push_back(span);
    return {made_.network.add(std::move(layer)), std::vector<double>(columns, 1), std::vector<double>(columns, 0)};
  }

  static Span rounded(Span span, int fewest_fraction_bits = kFewestRoundedFractionBits) {
    const int wanted = std::max(fewest_fraction_bits, kFloatDigits - magnitude_bits(span.size()));
    // Rounding may take a value past either end, so the far end moves out and the near one reaches zero.
    return {std::min(span.low * (1 + 0x1p-16), 0.0), std::max(span.high * (1 + 0x1p-16), 0.0),
            std::min(span.point, wanted)};
  }

  Deferred input(const Layer& layer, Type type) {
    return emit(layer, {}, {type.lowest(), type.highest(), type.fraction_bits()});
  }

  Deferred scaled(const Layer& layer, int source, int fewest_fraction_bits = kFewestRoundedFractionBits) {
    const std::vector<double> factors = widened(layer.weights);
    const std::vector<double> offsets = widened(layer.bias);
    const Type factor_type = fitting_type(factors, are_short(factors, kNarrowOperandBits) ? kNarrowOperandBits : 34);
    const Span span = spans_[source] * Span::of(factors, factor_type) + Span::of(offsets, fitting_type(offsets, 48));
    if (are_short(factors, kNarrowOperandBits) && are_short(offsets, kNarrowOperandBits))
      return emit(layer, {source}, span, "", factor_type);
    return emit(layer, {source}, rounded(span, fewest_fraction_bits), "a scale that is no short binary fraction",
                factor_type);
  }

  /// A layer of ours that holds the model's own values.
  int settled(const Deferred& x, const Layer& named_after, int fewest_fraction_bits = kFewestInnerFractionBits) {
    if (x.is_plain()) return x.layer;
    const Layer& source = made_.network[x.layer];
    Layer scale{Kind::Scale, named_after.name, {}, source.rows, source.columns, narrowed(x.scale), narrowed(x.offset)};
    scale.origins = named_after.origins;
    return scaled(scale, x.layer, fewest_fraction_bits).layer;
  }

  /// The layer's input, which is settled for good unless `passes`.
  const Deferred& operand(const Layer& layer, int position, bool passes) {
    Deferred& x = values_[layer.inputs[position]];
    const int source = passes ? x.layer : settled(x, model_[layer.inputs[position]]);
    if (source != x.layer) x = {source, std::vector<double>(x.scale.size(), 1), std::vector<double>(x.scale.size(), 0)};
    return x;
  }

  /// Emits a layer that the scale and offset of each input column pass through to the column that it fills.
  Deferred passed(const Layer& layer, const Deferred& x, const Span& span, const std::function<int(int)>& column_for) {
    Deferred y = emit(layer, {x.layer}, span);
    for (int column = 0; column < layer.columns; ++column) {
      y.scale[column] = x.scale[column_for(column)];
      y.offset[column] = x.offset[column_for(column)];
    }
    return y;
  }

  Deferred gather(const Layer& layer) {
    const Deferred& given = operand(layer, 0, true);
    std::vector<int> from(layer.columns, -1);
    bool passes = true;
    bool pads = false;
    for (int place = 0; place < layer.values(); ++place) {
      pads = pads || layer.source(place) < 0;
      if (layer.source(place) < 0) continue;
      const int column = layer.source(place) % layer.input_columns;
      int& known = from[place % layer.columns];
      if (known < 0) known = column;
      passes = passes && given.scale[known] == given.scale[column] && given.offset[known] == given.offset[column];
    }
    const Deferred& x = operand(layer, 0, passes && (!pads || given.has_no_offset()));
    const Span span = spans_[x.layer];
    return passed(layer, x, span.with({pads ? 0 : span.low, pads ? 0 : span.high, span.point}),
                  [&](int c) { return std::max(from[c], 0); });
  }

  Deferred concatenation(const Layer& layer) {
    Deferred y;
    std::vector<int> parts;
    Span span = spans_[operand(layer, 0, true).layer];
    for (const int input : layer.inputs) {
      const Deferred& part = values_[input];
      parts.push_back(part.layer);
      span = span.with(spans_[part.layer]);
      y.scale.insert(y.scale.end(), part.scale.begin(), part.scale.end());
      y.offset.insert(y.offset.end(), part.offset.begin(), part.offset.end());
    }
    y.layer = emit(layer, parts, span).layer;
    return y;
  }

  Span dense_span(const Layer& layer, const Span& x, int point) const {
    std::vector<Span> sums;
    for (const float bias : layer.bias) sums.push_back({bias, bias, point});
    for (std::size_t i = 0; i < layer.weights.size(); ++i) {
      sums[i % sums.size()] = sums[i % sums.size()] + x * Span{layer.weights[i], layer.weights[i], point - x.point};
    }
    Span all = sums[0];
    for (const Span& sum : sums) all = all.with(sum);
    return all;
  }

  Deferred dense(Layer layer) {
    const Deferred& x = operand(layer, 0, true);
    const Span in = spans_[x.layer];
    std::vector<double> weights = widened(layer.weights);
    std::vector<double> bias = widened(layer.bias);
    for (int i = 0; i < std::ssize(weights); ++i) {
      const int column = i % layer.columns / (layer.columns / layer.groups) * layer.taps() + i / layer.columns;
      bias[i % layer.columns] += weights[i] * x.offset[column];
      weights[i] *= x.scale[column];
    }
    const std::optional<std::vector<double>> steps = find_steps(weights, layer.columns);
    // Scales that would take quantised weights off their grid, as a batch norm's do, get a layer of their own.
    if (!steps && !x.is_plain() && find_steps(widened(layer.weights), layer.columns)) {
      operand(layer, 0, false);
      return dense(std::move(layer));
    }
    const bool defers_scale = steps && !are_short(weights, kNarrowOperandBits);
    const bool defers_bias = defers_scale || (steps && !are_short(bias, kFloatDigits));
    for (std::size_t i = 0; defers_scale && i < weights.size(); ++i)
      weights[i] = std::nearbyint(weights[i] / (*steps)[i % steps->size()]);
    layer.weights = narrowed(weights);
    layer.bias = defers_bias ? std::vector<float>(bias.size()) : narrowed(bias);

    // Narrow values leave the multiplier's wide side to the weights.
    const Type weight_type =
        fitting_type(widened(layer.weights), in.width() < kNarrowOperandBits ? kFloatDigits + 1 : kNarrowOperandBits);
    const bool is_exact = steps || exact_type_within(weights, weight_type.width() + 1) == weight_type;
    const Type bias_type = kernels::exact_type(widened(layer.bias));
    const int product_point = in.point + weight_type.fraction_bits();
    const bool has_bias = kernels::largest_magnitude(widened(layer.bias)) > 0;
    const Span span =
        dense_span(layer, in, steps && has_bias ? std::max(product_point, bias_type.fraction_bits()) : product_point);
    Deferred y =
        is_exact && (steps || !has_bias)
            ? emit(layer, {x.layer}, span, "", weight_type)
            : emit(layer, {x.layer}, rounded(span), "weights that are not quantised to 18 bits or fewer", weight_type);
    if (steps && has_bias) made_.formats.back().bias = bias_type;
    if (defers_scale) y.scale = *steps;
    if (defers_bias) y.offset = bias;
    return y;
  }

  Deferred scale(const Layer& layer) {
    if (std::max(std::ssize(layer.weights), std::ssize(layer.bias)) > layer.columns)
      return scaled(layer, operand(layer, 0, false).layer);
    Deferred y = operand(layer, 0, true);
    for (int column = 0; column < layer.columns; ++column) {
      y.scale[column] *= number_at(layer.weights, column);
      y.offset[column] = y.offset[column] * number_at(layer.weights, column) + number_at(layer.bias, column);
    }
    return y;
  }

  /// A Threshold that gives values[n] where the rising function `count` of the model's value gives n.
  Deferred comparisons(const Layer& layer, Deferred x, const std::vector<double>& values,
                       const std::function<int(int, double)>& count) {
    if (std::ranges::min(x.scale) < 0) {
      Deferred signs{x.layer, x.scale, std::vector<double>(x.scale.size())};
      for (double& sign : signs.scale) sign = sign < 0 ? -1 : 1;
      for (double& factor : x.scale) factor = std::abs(factor);
      x.layer = settled(signs, layer);
    }
    // A threshold beyond the span is moved to its end, and rounding before this layer may have passed that end.
    const Type held = spans_[x.layer].type();
    const Span in = made_.inexact.empty() ? spans_[x.layer] : Span{held.lowest(), held.highest(), held.fraction_bits()};
    Layer stairs{Kind::Threshold, layer.name, {}, layer.rows, layer.columns, {}, narrowed(values)};
    stairs.origins = layer.origins;
    bool is_exact = true;
    for (int column = 0; column < layer.columns; ++column) {
      for (int wanted = 1; wanted < std::ssize(values); ++wanted) {
        double below = std::floor(std::ldexp(in.low, in.point)) - 1;
        double enough = std::ceil(std::ldexp(in.high, in.point)) + 1;
        for (double middle = 0; (middle = std::floor(below / 2 + enough / 2)) > below && middle < enough;) {
          (count(column, std::ldexp(middle, -in.point) * x.scale[column] + x.offset[column]) >= wanted ? enough
                                                                                                       : below) =
              middle;
        }
        stairs.weights.push_back(static_cast<float>(std::ldexp(enough, -in.point)));
        is_exact = is_exact && (std::abs(enough) <= 0x1p24 || stairs.weights.back() == std::ldexp(enough, -in.point));
      }
    }
    const Span span = Span::of(values, fitting_type(values, kWidestExactBits));
    return emit(stairs, {x.layer}, span, is_exact ? "" : "thresholds, to float32's 24 bits");
  }

  Deferred quantiser(Layer layer) {
    const auto [low, high, rounding, outward] = layer.levels;
    const std::vector<double> steps = widened(layer.weights);
    const std::vector<double> zeros = widened(layer.bias);
    if (std::max(std::ssize(steps), std::ssize(zeros)) > layer.columns) {
      const Span levels = Span{low, high, 0} + -Span::of(zeros, fitting_type(zeros, kFloatDigits));
      return emit(layer, {operand(layer, 0, false).layer},
                  rounded(levels * Span::of(steps, fitting_type(steps, kFloatDigits + 1))),
                  "steps that differ from row to row");
    }
    // Our levels are the model's values where those are short, and else its whole numbers.
    const bool is_binary = steps.size() == 1 && kernels::is_power_of_two(steps[0]);
    const double unit = is_binary ? steps[0] : 1;
    const double zero = zeros.size() == 1 && zeros[0] == std::round(zeros[0]) ? zeros[0] : 0;
    Deferred x = operand(layer, 0, true);
    for (int column = 0; column < layer.columns; ++column) {
      const double ratio = unit / number_at(layer.weights, column);
      x.scale[column] = snapped(x.scale[column] * ratio);
      x.offset[column] = x.offset[column] * ratio + (number_at(layer.bias, column) - zero) * unit;
    }
    Deferred y;
    const bool only_shifts = x.is_uniform() && kernels::is_power_of_two(x.scale[0]) && x.offset[0] == 0;
    if (!only_shifts && high > low && high - low <= kMostThresholds) {
      std::vector<double> values;
      for (int level = 0; level <= high - low; ++level) values.push_back((low + level - zero) * unit);
      y = comparisons(layer, x, values, [&](int, double v) {
        return static_cast<int>(level_of(v / unit + zero, layer.levels) - layer.levels.low);
      });
    } else {
      Layer levels = layer;
      levels.weights = {static_cast<float>(unit)};
      levels.bias = {static_cast<float>(zero)};
      const int source = settled(x, model_[layer.inputs.front()]);
      // A cast has far more levels than its argument can reach.
      const auto reached = [&](double end, double level) {
        return ((layer.needs_exact_argument ? level_of(end / unit + zero, layer.levels) : level) - zero) * unit;
      };
      y = emit(levels, {source},
               {reached(spans_[source].low, low), reached(spans_[source].high, high), -std::ilogb(unit)});
    }
    for (int column = 0; column < layer.columns; ++column) {
      y.scale[column] = number_at(layer.weights, column) / unit;
      y.offset[column] = (zero - number_at(layer.bias, column)) * number_at(layer.weights, column);
    }
    return y;
  }

  Deferred leak(const Layer& layer, const std::vector<double>& slopes) {
    const Deferred& given = operand(layer, 0, true);
    const Deferred& x = operand(layer, 0, given.has_no_offset() && given.keeps_order());
    const Span in = spans_[x.layer];
    const Type slope_type = fitting_type(slopes, kNarrowOperandBits);
    const Span span = in.with(in * Span::of(slopes, slope_type)).with({-std::ldexp(1, -in.point), 0, in.point});
    const bool is_exact = are_short(slopes, kNarrowOperandBits - 1);
    const int made =
        emit(layer, {x.layer}, is_exact ? span : rounded(span), is_exact ? "" : "its slope", slope_type).layer;
    return {made, x.scale, x.offset};
  }

  Deferred activation(const Layer& layer) {
    const Activation& f = layer.activation;
    if (f.function == Function::LeakyRelu) return leak(layer, {f.slope});
    const Deferred& given = operand(layer, 0, true);
    const Deferred& x = operand(layer, 0, f.function == Function::Relu && given.has_no_offset() && given.keeps_order());
    const Span in = spans_[x.layer];
    if (f.function == Function::Relu)
      return passed(layer, x, {0, std::max(in.high, 0.0), in.point}, [](int c) { return c; });
    if (f.function == Function::Clip) {
      const std::vector<double> ends{std::min(std::max(in.low, f.low), f.high),
                                     std::min(std::max(in.high, f.low), f.high)};
      const Span span = Span::of(ends, kernels::exact_type(ends)).with({ends[0], ends[1], in.point});
      return span.point <= std::max(in.point, kCurveFractionBits) ? emit(layer, {x.layer}, span)
                                                                  : emit(layer, {x.layer}, rounded(span), "its bounds");
    }
    const bool follows_x = f.function == Function::Elu || f.function == Function::Softplus;
    const double high = follows_x                     ? std::max(in.high, 0.0) + 1 + std::abs(f.slope)
                        : f.function == Function::Exp ? std::exp(std::min(in.high, 16.0))
                        : f.function == Function::Log ? 64
                                                      : 1;
    const bool is_positive = layer.is_softmax() || f.function == Function::Sigmoid || f.function == Function::Exp;
    return emit(layer, {x.layer}, {is_positive ? 0 : -high, high, kCurveFractionBits}, "a curve, to 16 fraction bits");
  }

  Deferred combination(const Layer& layer) {
    const Deferred& left = operand(layer, 0, true);
    const Deferred& right = operand(layer, 1, true);
    const bool adds = layer.operation == Operation::Add || layer.operation == Operation::Subtract;
    const bool multiplies = layer.operation == Operation::Multiply;
    if (layer.operation == Operation::Mask) {
      const std::vector<int> inputs{operand(layer, 0, false).layer, operand(layer, 1, false).layer};
      return emit(layer, inputs, spans_[inputs[0]].with({0, 0, spans_[inputs[0]].point}));
    }
    const bool passes = adds ? left.scale == right.scale : multiplies && left.has_no_offset() && right.has_no_offset();
    const Deferred& a = operand(layer, 0, passes);
    const Deferred& b = operand(layer, 1, passes);
    const double sign = layer.operation == Operation::Subtract ? -1 : 1;
    const Span x = spans_[a.layer];
    const Span y = spans_[b.layer];
    Deferred made = emit(layer, {a.layer, b.layer}, multiplies ? x * y : !adds ? x.with(y) : x + (sign < 0 ? -y : y));
    for (int column = 0; column < layer.columns; ++column) {
      made.scale[column] = a.scale[column] * (multiplies ? b.scale[column] : 1);
      made.offset[column] = a.offset[column] + sign * b.offset[column];
    }
    return made;
  }

  Deferred pool(const Layer& layer) {
    const Deferred& given = operand(layer, 0, true);
    const int taps = layer.taps();
    const bool sums = layer.operation == Operation::Add;
    bool passes = sums || given.keeps_order();
    for (int c = 0; c < layer.input_columns; ++c) {
      passes = passes && given.scale[c] == given.scale[c - c % taps] && given.offset[c] == given.offset[c - c % taps];
    }
    const Deferred& x = operand(layer, 0, passes);
    const double count = sums ? taps : 1;
    Deferred y = passed(layer, x, spans_[x.layer] * Span{count, count, 0}, [&](int c) { return c * taps; });
    for (double& offset : y.offset) offset *= count;
    return y;
  }

  Deferred lookup(const Layer& layer) {
    const std::vector<double> table = widened(layer.weights);
    const Type type = fitting_type(table, kFloatDigits + 1);
    return emit(layer, {operand(layer, 0, false).layer}, Span::of(table, type).with({0, 0, type.fraction_bits()}),
                are_short(table, kFloatDigits + 1) ? "" : "a table that is not quantised", type);
  }

  Deferred convert(const Layer& layer) {
    switch (layer.kind) {
      case Kind::Input:
      case Kind::Gather: break;
      case Kind::Dense: return dense(layer);
      case Kind::Activation: return activation(layer);
      case Kind::Concatenate: return concatenation(layer);
      case Kind::Scale: return scale(layer);
      case Kind::Prelu: return leak(layer, widened(layer.weights));
      case Kind::Quantise: return quantiser(layer);
      case Kind::Threshold:
        return comparisons(layer, operand(layer, 0, true), widened(layer.bias),
                           [&](int c, double v) { return thresholds_reached(layer, c, v); });
      case Kind::Combine: return combination(layer);
      case Kind::Pool: return pool(layer);
      case Kind::Embedding: return lookup(layer);
      case Kind::Lstm: {
        const double largest = layer.gates[2].function == Function::Tanh ? 1 : 64;
        return emit(layer, {operand(layer, 0, false).layer}, {-largest, largest, kCurveFractionBits - 2},
                    "weights and curves", fitting_type(widened(layer.weights), kNarrowOperandBits));
      }
      case Kind::ArgMax: {
        const Deferred& given = operand(layer, 0, true);
        return emit(layer, {operand(layer, 0, given.is_uniform() && given.keeps_order()).layer},
                    {0, layer.input_columns - 1.0, 0});
      }
    }
    return gather(layer);
  }

  const Network& model_;
  ExactNetwork made_;
  /// By layer of the model, and by layer of ours.
  std::vector<Deferred> values_;
  std::vector<Span> spans_;
};

}  // namespace

ExactNetwork make_exact(const Network& network, const std::vector<Type>& input_types) {
  return Streamliner(network).run(input_types);
}

}  // namespace headrace::network
