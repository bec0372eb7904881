// Compares each layer's numbers, and the bounds on its results, with the types that were built.
#include "network/reload/type_checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "network/precision/headroom.hpp"

namespace headrace::network {
namespace {

/// Numbers that round may leave this many of their type's top bits unused, headroom included.
constexpr int kMostUnusedBits = 8;

/// Some of a layer's learned numbers, and the type of their memory.
struct HeldNumbers {
  const char* name;
  Doubles values;
  Type type;

  bool are_on_grid() const {
    return std::ranges::all_of(values, [&](double value) { return is_on_grid_of(type, value); });
  }
};

HeldNumbers weights_of(const TypedLayer& typed) {
  return {typed.layer().weight_use == WeightUse::Factors ? "factors" : "weights", typed.scaled_weights(),
          typed.formats().weights};
}

HeldNumbers addends_of(const TypedLayer& typed) {
  return {typed.layer().is_dense() ? "biases" : "offsets", typed.scaled_bias(),
          typed.formats().bias.value_or(typed.formats().weights)};
}

// The functions that give a reason give an empty one where there is no fault.

std::string saturation_reason(const HeldNumbers& numbers) {
  Doubles outside = numbers.values;
  std::erase_if(outside, [&](double value) { return is_in_range_of(numbers.type, value); });
  if (outside.empty()) return "";
  return fmt::format("{} of its {} would saturate: they reach {:.4g}, and {} ends at {:.4g}", outside.size(),
                     numbers.name, kernels::largest_magnitude(outside), numbers.type.name(), numbers.type.highest());
}

std::string inexactness_reason(const HeldNumbers& numbers) {
  return numbers.are_on_grid()
             ? ""
             : fmt::format("its {} are finer than {} holds exactly", numbers.name, numbers.type.name());
}

/// For numbers whose binary point was chosen to suit them.
std::string coarseness_reason(const HeldNumbers& numbers) {
  const double largest = kernels::largest_magnitude(numbers.values);
  if (numbers.are_on_grid() || numbers.type.integer_bits() - 1 - kernels::magnitude_bits(largest) <= kMostUnusedBits)
    return "";
  return fmt::format("its {} are at most {:.4g}, and would lose most of their digits in {}", numbers.name, largest,
                     numbers.type.name());
}

bool has_range_of(Type type, Type other) {
  const auto magnitude_bits = [](Type own) { return own.integer_bits() - (own.is_signed() ? 1 : 0); };
  return (type.is_signed() || !other.is_signed()) && magnitude_bits(type) >= magnitude_bits(other);
}

std::string exact_layer_reason(const TypedLayer& typed, Type needed, const std::string* rounds, bool is_exact) {
  const Type built = typed.formats().values.type;
  const HeldNumbers weights = weights_of(typed);
  if (is_exact && rounds != nullptr) return "it was built to be exact, and would now round " + *rounds;
  const bool is_quantised = is_exact || weights.type.width() < kernels::kNarrowOperandBits;
  std::string reason = is_quantised ? inexactness_reason(weights) : coarseness_reason(weights);
  if (reason.empty() && is_exact) reason = inexactness_reason(addends_of(typed));
  if (reason.empty() && (!has_range_of(built, needed) || built.fraction_bits() < needed.fraction_bits()))
    reason = fmt::format("its results need {}, and were built as {}", needed.name(), built.name());
  return reason;
}

/// Asks `reason_of` about each layer in order.
Misfits misfits_by(const Network& network, const Formats& formats,
                   const std::function<std::string(const TypedLayer&, int index)>& reason_of) {
  Misfits misfits;
  for (int index = 0; index < network.size(); ++index) {
    std::string reason = reason_of({network, formats, index}, index);
    if (!reason.empty()) misfits.push_back({network[index].name, std::move(reason)});
  }
  return misfits;
}

}  // namespace

bool is_in_range_of(Type type, double number) {
  const double last_place = type.is_float() ? 0 : std::ldexp(1, -type.fraction_bits());
  return number >= type.lowest() && number <= type.highest() + last_place / 2;
}

Misfits saturating_numbers(const Network& network, const Formats& formats) {
  return misfits_by(network, formats, [](const TypedLayer& typed, int) {
    const std::string reason = saturation_reason(weights_of(typed));
    return reason.empty() ? saturation_reason(addends_of(typed)) : reason;
  });
}

Misfits outgrown_inferred_types(const Network& network, const Formats& formats) {
  std::vector<ValueRange> ranges(network.size());
  return misfits_by(network, formats, [&](const TypedLayer& typed, int index) -> std::string {
    const Layer& layer = typed.layer();
    const Type type = typed.formats().values.type;
    std::vector<ValueRange> operands;
    for (const int input : layer.inputs) operands.push_back(ranges[input]);
    const ValueRange argument = layer.kind->range(typed, operands);
    const ValueRange results = range_after(layer.activation, argument);
    // A leaky ReLU's argument passes through the result's type.
    const ValueRange held = layer.activation.function == Function::LeakyRelu ? results.joined(argument) : results;
    ranges[index] = held.fits(type) ? results.as_stored(type) : ValueRange::of(type);
    if (typed.formats().holds_worst_case && !held.fits(type)) {
      return fmt::format("its results can reach {:.4g}, and {} was inferred to hold them all",
                         std::max(held.high, -held.low), type.name());
    }
    return layer.weight_use == WeightUse::Factors ? coarseness_reason(weights_of(typed)) : "";
  });
}

Misfits outgrown_exact_types(const ExactNetwork& needed, const Network& network, const Formats& formats,
                             const std::vector<bool>& is_exact) {
  const std::map<std::string, std::string> inexact(needed.inexact.begin(), needed.inexact.end());
  return misfits_by(network, formats, [&](const TypedLayer& typed, int index) {
    const auto rounding = inexact.find(needed.network[index].name);
    return exact_layer_reason(typed, needed.formats[index].values.type,
                              rounding == inexact.end() ? nullptr : &rounding->second, is_exact[index]);
  });
}

}  // namespace headrace::network
