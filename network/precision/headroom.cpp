// Widens the types that follow from the values of a model's weights.
#include "network/precision/headroom.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "network/layers/quantise.hpp"
#include "network/layers/scale.hpp"
#include "network/precision/precision.hpp"

namespace headrace::network {
namespace {

/// A lane of a memory or of a stream between kernels.
constexpr int kWidestStoredBits = 64;
/// An offset that must round does so this far below its layer's results.
constexpr int kOffsetGuardBits = 8;
/// A curve's argument may be as large as this before it stops mattering, however small the results are.
constexpr double kCurveReach = 8;

double size_of(const Doubles& numbers) {
  const double largest = kernels::largest_magnitude(numbers);
  return largest > 0 ? largest : 1;
}

Type factor_type_with_headroom(const Doubles& factors, int width) {
  return kernels::finest_type_for(std::ldexp(size_of(factors), kHeadroomBits),
                                  std::max(width, kernels::kNarrowOperandBits) + kHeadroomBits);
}

/// For a layer's biases or offsets: room for larger ones than it has, and for any that its results could show.
int addend_integer_bits(const TypedLayer& typed) {
  const Layer& layer = typed.layer();
  const double largest = std::max({std::ldexp(kernels::largest_magnitude(typed.scaled_bias()), kHeadroomBits),
                                   typed.formats().values.type.highest(),
                                   layer.is_dense() && !layer.takes_column_scales ? kCurveReach : 0});
  return kernels::magnitude_bits(largest) + 1;
}

/// Where a memory is too narrow for both, it gives up headroom and keeps every bit of the results.
Type exact_addend_type(const TypedLayer& typed) {
  const int fraction_bits = typed.formats().values.type.fraction_bits();
  const int width = std::clamp(addend_integer_bits(typed) + fraction_bits, 2, kWidestStoredBits);
  return Type::fixed(width, width - fraction_bits);
}

Type rounded_addend_type(const TypedLayer& typed) {
  const int given = typed.input_type().fraction_bits();
  const LayerFormats& own = typed.formats();
  const int results = own.values.type.fraction_bits();
  const int fraction_bits = typed.layer().is_dense() ? std::max(given + own.weights.fraction_bits(), results)
                                                     : std::max({given, results + kOffsetGuardBits, kFloatDigits});
  const int integer_bits = addend_integer_bits(typed);
  return Type::fixed(std::clamp(integer_bits + fraction_bits, 2, kWidestStoredBits), integer_bits);
}

bool has_addends(const Layer& layer) { return layer.is_dense() || layer.as<layers::Scale>() != nullptr; }

/// Bits on either side of a type that the built model does not need.
struct SpareBits {
  int integer = 0;
  int fraction = 0;
};

Type with_spare_bits(Type type, bool is_signed, SpareBits spare) {
  const int added = spare.integer + (is_signed && !type.is_signed() ? 1 : 0);
  const int width = type.width() + added + spare.fraction;
  return is_signed ? Type::fixed(width, type.integer_bits() + added) : Type::ufixed(width, type.integer_bits() + added);
}

/// A retrained layer's weights may reach further on their grid, and a scale that the quantiser chose may have halved.
Type quantised_weight_type(const TypedLayer& typed, bool is_exact) {
  const Doubles weights = typed.scaled_weights();
  const Type tight = typed.formats().weights;
  if (typed.layer().weight_use == WeightUse::Factors && !is_exact)
    return factor_type_with_headroom(weights, tight.width());
  if (!std::ranges::all_of(weights, [&](double weight) { return is_on_grid_of(tight, weight); }))
    return type_with_headroom(weights, tight.width());
  const bool are_signs =
      std::ranges::all_of(weights, [](double weight) { return weight == 0 || std::abs(weight) == 1; });
  return are_signs ? Type::integer(2) : with_spare_bits(tight, true, {kHeadroomBits, 1});
}

/// Whether what a layer can give is the same whatever comes into it.
bool has_own_range(const Layer& layer) {
  return layer.is_input() || layer.is_bounded || layer.largest_index || layer.as<layers::Threshold>() != nullptr ||
         (layer.as<layers::Quantise>() != nullptr && !layer.needs_exact_argument);
}

/// Widens each layer's results by what its inputs and its weights have gained, as far as values can stay exact.
void widen_results(const Network& network, const std::vector<bool>& is_exact, const Formats& tight, Formats& formats) {
  std::vector<SpareBits> spares(network.size());
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    if (has_own_range(layer)) continue;
    const Type type = tight[index].values.type;
    SpareBits& spare = spares[index];
    for (const int input : layer.inputs)
      spare = {std::max(spare.integer, spares[input].integer), std::max(spare.fraction, spares[input].fraction)};
    if (layer.weight_use != WeightUse::None) {
      spare.integer = std::max(spare.integer + 1, kHeadroomBits);
      spare.fraction += std::max(formats[index].weights.fraction_bits() - tight[index].weights.fraction_bits(), 0);
    }
    if (spare.integer == 0) continue;
    const int free_bits = kWidestExactBits - type.width();
    const bool gains_sign =
        !type.is_signed() && layer.activation.function != Function::Relu && (free_bits > 0 || !is_exact[index]);
    const int room = free_bits - (gains_sign ? 1 : 0);
    SpareBits taken{spare.integer, std::min(room - spare.integer, 0)};
    if (is_exact[index]) {
      taken.integer = std::clamp(room, 0, spare.integer);
      taken.fraction = std::clamp(room - taken.integer, 0, spare.fraction);
    }
    spare.fraction = std::max(taken.fraction, 0);
    formats[index].values.type = with_spare_bits(type, type.is_signed() || gains_sign, taken);
  }
}

/// Layers that pass values on must still share a type.
void share_types(const Network& network, const std::vector<bool>& is_exact, const Formats& tight, Formats& formats) {
  for (const std::vector<int>& group : type_groups(network)) {
    Grid all = Grid::of(formats[group.front()].values.type);
    for (const int layer : group) all = all.with(Grid::of(formats[layer].values.type));
    const Type before = tight[group.front()].values.type;
    // Later layers were sized for the grid that a layer rounds to.
    if (!std::ranges::all_of(group, [&](int layer) { return is_exact[layer]; }))
      all.point = std::min(all.point, before.fraction_bits());
    const Type shared = before.width() > kWidestExactBits || all.width() > kWidestStoredBits ? before : all.type();
    for (const int layer : group) formats[layer].values.type = shared;
  }
}

}  // namespace

Type type_with_headroom(const Doubles& numbers, int width) {
  return kernels::finest_type_for(2 * size_of(numbers), width);
}

bool is_on_grid_of(Type type, double number) { return kernels::fraction_bits_of(number) <= type.fraction_bits(); }

void make_reloadable(const Network& network, bool is_calibrated, Formats& formats) {
  const bool is_float = formats.front().values.type.is_float();
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    const TypedLayer typed(network, formats, index);
    LayerFormats& own = formats[index];
    // A cast is an operator, and its step was never learned.
    own.is_reloadable = !(layer.as<layers::Quantise>() != nullptr && layer.needs_exact_argument);
    if (is_float) continue;
    const bool has_factors = layer.weight_use == WeightUse::Factors;
    if (has_factors && !is_calibrated) {
      const int width =
          std::max(own.weights.width(), std::min(own.values.type.width(), kWidestExactBits - kHeadroomBits));
      own.weights = factor_type_with_headroom(typed.scaled_weights(), width);
    }
    if (has_addends(layer) && (has_factors || is_calibrated)) own.bias = rounded_addend_type(typed);
  }
}

void make_reloadable_exactly(const Network& network, const std::vector<bool>& is_exact, Formats& formats) {
  const Formats tight = formats;
  for (int index = 0; index < network.size(); ++index) {
    formats[index].is_reloadable = true;
    if (network[index].weight_use != WeightUse::None)
      formats[index].weights = quantised_weight_type({network, tight, index}, is_exact[index]);
  }
  widen_results(network, is_exact, tight, formats);
  share_types(network, is_exact, tight, formats);
  for (int index = 0; index < network.size(); ++index) {
    if (!has_addends(network[index])) continue;
    const TypedLayer typed(network, formats, index);
    formats[index].bias = is_exact[index] ? exact_addend_type(typed) : rounded_addend_type(typed);
  }
}

}  // namespace headrace::network
