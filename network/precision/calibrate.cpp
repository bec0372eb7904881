// Finds each layer's fewest bits by bisection on the error that they cause at the outputs.
#include "network/precision/calibrate.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/common.hpp"
#include "network/precision/equalise.hpp"
#include "network/precision/headroom.hpp"
#include "network/precision/output_error.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using kernels::magnitude_bits;

/// Rounding touches every event, so a few measure it. Clipping touches rare ones, so it is measured on many.
constexpr std::size_t kRoundingSampleEvents = 192;
/// A large network gets a smaller sample, as its own many values average the errors.
constexpr long long kRoundingSampleProducts = 100'000'000;
constexpr int kNarrowestBits = 4;
/// The emulator multiplies wider weights in two parts.
constexpr int kFastWeightBits = 16;
constexpr int kWidestPortBits = 53;
constexpr double kWidestInputSpread = 4096;

/// Integer bits beyond the largest value seen. A small sample has seen less of the tails.
int headroom_bits(std::size_t events) { return events >= 500 ? 2 : events >= 50 ? 3 : 4; }

/// A leaky ReLU's argument passes through the result's type, so a negative result takes this much more room.
double negative_stretch(const Layer& layer) {
  const double slope = layer.activation.slope;
  return layer.activation.function == Function::LeakyRelu && slope > 0 && slope < 1 ? 1 / slope : 1;
}

/// An input's scales are built into the hardware, and a column that hardly counts now may count after retraining. So
/// none is scaled down below the size of a typical column.
void lift_faint_columns(const Doubles& magnitudes, std::vector<int>& exponents) {
  Doubles sizes;
  for (std::size_t column = 0; column < exponents.size(); ++column) {
    if (magnitudes[column] > 0) sizes.push_back(std::ldexp(magnitudes[column], exponents[column]));
  }
  std::ranges::sort(sizes);
  // Where most columns are faint, the median is too.
  const double typical = sizes.empty() ? 0 : std::max(sizes[sizes.size() / 2], sizes.back() / kWidestInputSpread);
  for (std::size_t column = 0; column < exponents.size(); ++column) {
    const int filling = magnitudes[column] > 0 ? std::ilogb(typical / magnitudes[column]) : 0;
    exponents[column] = std::max(exponents[column], std::min(filling, 0));
  }
}

class Calibrator {
 public:
  Calibrator(const Network& network, const LayerValues& events, const LayerValues& spanned,
             const CalibrationOptions& options)
      : network_(network),
        options_(options),
        headroom_(headroom_bits(event_count(network, events)) + (options.leaves_headroom ? 1 : 0)),
        magnitudes_(column_magnitudes(network, spanned)),
        sample_(evenly_spaced(network, events,
                              std::clamp<std::size_t>(kRoundingSampleProducts / (network.products_per_event() + 1), 12,
                                                      kRoundingSampleEvents))),
        on_sample_(network, sample_),
        many_(evenly_spaced(network, events, 100 * event_count(network, sample_))),
        on_all_(network, many_) {
    std::vector<std::vector<int>> exponents = equalising_exponents(network);
    for (int layer = 0; layer < network.size() && options.leaves_headroom; ++layer) {
      if (network[layer].is_input()) lift_faint_columns(magnitudes_[layer], exponents[layer]);
      pass_exponents_on(network, layer, exponents);
    }
    for (std::vector<int>& own : exponents) formats_.emplace_back().exponents = std::move(own);
  }

  Formats choose() && {
    const std::vector<std::vector<int>> groups = type_groups(network_);
    // Rounding errors are independent, so they add in quadrature.
    const double budget = options_.tolerance / std::sqrt(groups.size() * (options_.narrows_weights ? 2 : 1)) /
                          (options_.leaves_headroom ? 2 : 1);
    for (const std::vector<int>& group : groups) {
      const Type type = choose_type(group, budget);
      for (const int layer : group) formats_[layer].values = {type, Rounding::HalfUp, Overflow::Saturate};
    }
    for (int layer = 0; layer < network_.size(); ++layer) {
      if (network_[layer].is_input()) formats_[layer].port = port_type(layer);
      if (network_[layer].weight_use != WeightUse::None) formats_[layer].weights = weight_type(layer, budget);
    }
    fit_indices(network_, formats_);
    return std::move(formats_);
  }

 private:
  Type weight_type(int layer, double budget) const {
    const std::vector<double> weights = TypedLayer(network_, formats_, layer).scaled_weights();
    const auto of_width = [&](int width) {
      return options_.leaves_headroom ? type_with_headroom(weights, width) : kernels::fitting_type(weights, width);
    };
    if (!options_.narrows_weights || !network_[layer].is_dense()) return of_width(options_.weight_bits);
    Network variant = network_;
    const auto error_at = [&](int width) {
      variant.set_weights(layer, rounded_weights(network_, formats_, layer, of_width(width)));
      return on_sample_.error(variant);
    };
    int too_few = 1;
    int enough = options_.weight_bits;
    while (enough - too_few > 1) {
      const int width = std::midpoint(too_few, enough);
      (error_at(width) <= budget ? enough : too_few) = width;
    }
    // This takes from the other layers' shares, which shrink if the whole then misses the tolerance.
    const bool can_be_fast = enough > kFastWeightBits && error_at(kFastWeightBits) <= 2 * budget;
    return of_width(can_be_fast ? kFastWeightBits : enough);
  }

  /// The integer bits that the group's values need, with the sign and the headroom.
  int integer_bits_needed(const std::vector<int>& group) const {
    double largest = 0;
    for (const int layer : group) {
      if (network_[layer].passes_values) continue;
      for (int column = 0; column < network_[layer].columns; ++column) {
        const double seen = std::ldexp(magnitudes_[layer][column], formats_[layer].exponents[column] + headroom_);
        largest = std::max(largest, network_[layer].is_bounded ? 1 : seen);
      }
    }
    return magnitude_bits(largest) + 1;
  }

  /// Rounds and clips the group's values as the type would, and leaves the rest of the network in float.
  ColumnHook imitate(const std::vector<int>& group, int integer_bits, int fraction_bits) const {
    return [=, this](int layer, int column, std::span<float> values) {
      if (network_[layer].passes_values || std::ranges::count(group, layer) == 0) return;
      round_column(network_[layer], Type::fixed(integer_bits + fraction_bits, integer_bits),
                   formats_[layer].exponents[column], values);
    };
  }

  Type choose_type(const std::vector<int>& group, double budget) const {
    const auto is_softmax = [&](int layer) { return network_[layer].activation.function == Function::Softmax; };
    if (is_softmax(group.front()) && std::ranges::all_of(group, [&](int layer) {
          return layer == group.front() || network_[layer].role == Role::Gather;
        }))
      return Type::ufixed(options_.score_point + 1, 1);

    if (group.size() == 1 && network_[group.front()].largest_index)
      return kernels::exact_type({1.0 * *network_[group.front()].largest_index, 1});
    const int integer_bits = integer_bits_needed(group);
    // The fewest bits within the budget, by bisection. Looking past the multiplier's width tells how far short it is.
    int too_few = std::ranges::any_of(group, is_softmax) ? integer_bits + options_.score_point - 1
                                                         : std::min(kNarrowestBits, options_.value_bits) - 1;
    // The results of comparisons and casts may be whole numbers, each of which would be a tie at a coarser step.
    if (std::ranges::any_of(group, [&](int layer) { return network_[layer].needs_exact_argument; }))
      too_few = std::max(too_few, std::min(integer_bits, options_.value_bits) - 1);
    int enough = std::max(too_few + 1, 2 * options_.value_bits);
    while (enough - too_few > 1) {
      const int width = std::midpoint(too_few, enough);
      (on_sample_.error(imitate(group, integer_bits, width - integer_bits)) <= budget ? enough : too_few) = width;
    }
    if (enough <= options_.value_bits) return Type::fixed(enough, integer_bits);
    return best_window(group, integer_bits, enough - options_.value_bits, budget);
  }

  /// When the multiplier is `missing` bits too narrow for both range and resolution, gives up what costs least.
  Type best_window(const std::vector<int>& group, int integer_bits, int missing, double budget) const {
    std::vector<double> errors;
    for (int bits = integer_bits; bits >= integer_bits - missing; --bits) {
      errors.push_back(on_all_.error(imitate(group, bits, options_.value_bits - bits)));
      // Clipping only gets worse from here.
      if (errors.back() > 4 * std::ranges::min(errors) + budget) break;
    }
    // These events cannot show what headroom is worth, so it is kept while it is cheap.
    const double acceptable = std::ranges::min(errors) + budget;
    const auto chosen = std::ranges::find_if(errors, [&](double error) { return error <= acceptable; });
    return Type::fixed(options_.value_bits, integer_bits - static_cast<int>(chosen - errors.begin()));
  }

  /// Holds every column before it is scaled.
  Type port_type(int layer) const {
    const LayerFormats& formats = formats_[layer];
    const Type inner = formats.values.type;
    const auto [lowest, highest] = std::ranges::minmax(formats.exponents);
    if (lowest == 0 && highest == 0) return inner;
    const int seen_bits = magnitude_bits(std::ranges::max(magnitudes_[layer])) + headroom_ + 1;
    const int integer_bits = std::clamp(seen_bits, inner.integer_bits() - highest, inner.integer_bits() - lowest);
    return Type::fixed(std::min(kWidestPortBits, integer_bits + inner.fraction_bits() + highest), integer_bits);
  }

  const Network& network_;
  CalibrationOptions options_;
  int headroom_;
  std::vector<std::vector<double>> magnitudes_;
  LayerValues sample_;
  OutputError on_sample_;
  LayerValues many_;
  OutputError on_all_;
  Formats formats_;
};

}  // namespace

std::vector<std::vector<double>> column_magnitudes(const Network& network, const LayerValues& events) {
  std::vector<std::vector<double>> magnitudes;
  for (const Layer& layer : network.layers()) magnitudes.emplace_back(layer.columns);
  const auto watch = [&](int layer, int column, std::span<float> values) {
    const double stretch = negative_stretch(network[layer]);
    double largest = magnitudes[layer][column];
    for (const float value : values) {
      if (!std::isfinite(value)) fail("layer '{}' overflows float32 on the calibration events", network[layer].name);
      largest = std::max({largest, double{value}, -value * stretch});
    }
    magnitudes[layer][column] = largest;
  };
  evaluate(network, events, {.hook = watch});
  return magnitudes;
}

double scaled_peak(const Doubles& magnitudes, const std::vector<int>& exponents) {
  double peak = 0;
  for (std::size_t column = 0; column < magnitudes.size(); ++column)
    peak = std::max(peak, std::ldexp(magnitudes[column], exponents[column]));
  return peak;
}

LayerValues evenly_spaced(const Network& network, const LayerValues& events, std::size_t most) {
  const std::size_t total = event_count(network, events);
  const std::size_t count = std::min(total, most);
  LayerValues sample(events.size());
  for (std::size_t input = 0; input < events.size(); ++input) {
    const std::size_t size = events[input].size() / total;
    for (std::size_t i = 0; i < count; ++i) {
      std::copy_n(&events[input][i * total / count * size], size, std::back_inserter(sample[input]));
    }
  }
  return sample;
}

std::vector<float> rounded_weights(const Network& network, const Formats& formats, int layer, Type type) {
  const std::vector<double> scaled = TypedLayer(network, formats, layer).scaled_weights();
  const int point = type.fraction_bits();
  std::vector<float> weights = *network[layer].kind->stored_weights();
  for (std::size_t i = 0; i < scaled.size(); ++i) {
    const double stored = std::ldexp(std::nearbyint(std::ldexp(scaled[i], point)), -point);
    if (scaled[i] != 0) weights[i] = static_cast<float>(weights[i] * stored / scaled[i]);
  }
  return weights;
}

void round_column(const Layer& layer, Type type, int exponent, std::span<float> values) {
  const double steps = std::ldexp(1, type.fraction_bits() + exponent);
  const double highest = std::ldexp(1, type.width() - (type.is_signed() ? 1 : 0));
  const double lowest = type.is_signed() ? -highest / negative_stretch(layer) : 0;
  // A port breaks ties to even, which decides a comparison of digitised inputs.
  const bool is_at_port = layer.is_input() && exponent == 0;
  const double step = 1 / steps;
  for (float& value : values) {
    const double held = std::clamp(value * steps, lowest, highest - 1);
    value = static_cast<float>((is_at_port ? std::nearbyint(held) : std::floor(held + 0.5)) * step);
  }
}

Type input_type_for(const std::vector<float>& values, std::size_t events, int most_bits) {
  const auto [lowest, highest] = std::ranges::minmax(values);
  const int integer_bits = magnitude_bits(std::max({-lowest, highest, 0x1p-20F})) + headroom_bits(events) + 1;
  int point = 1 - integer_bits;
  for (const float value : values) point = std::max(point, kernels::fraction_bits_of(value));
  return Type::fixed(std::clamp(integer_bits + point, 2, most_bits), integer_bits);
}

Formats calibrate(const Network& network, const LayerValues& events, const CalibrationOptions& options,
                  const LayerValues* spanned) {
  if (event_count(network, events) == 0) fail("there are no events to calibrate on");
  return Calibrator(network, events, spanned != nullptr ? *spanned : events, options).choose();
}

}  // namespace headrace::network
