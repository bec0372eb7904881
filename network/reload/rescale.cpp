// Tries a few sets of exponents, and keeps the first that meets the tolerance, or else the best.
#include "network/reload/rescale.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/common.hpp"
#include "network/lower/lower.hpp"
#include "network/precision/equalise.hpp"
#include "network/precision/output_error.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::network {
namespace {

using Exponents = std::vector<std::vector<int>>;

/// A model does not fit if its error is this many times both the tolerance and the error of the built model.
constexpr double kMostErrorGrowth = 4;
constexpr std::size_t kEventsToFindBlame = 192;

class Rescaler {
 public:
  Rescaler(const Network& network, const Formats& built, const CalibrationRecord& record)
      : network_(network),
        built_(built),
        record_(record),
        magnitudes_(column_magnitudes(network, record.events)),
        is_scalable_(scalable_columns(network)) {}

  Rescaled choose() const {
    Exponents kept;
    for (const LayerFormats& own : built_) kept.push_back(own.exponents);
    const Exponents equalised = equalising_exponents(network_);
    // The built exponents come first, so that a fine-tuned model changes little and the same model nothing.
    Rescaled best = judged(scaled_from(kept, std::nullopt));
    for (const int more_bits : {0, 1}) {
      for (const Exponents* start : {&equalised, &std::as_const(kept)}) {
        if (best.error && *best.error <= usual_error()) break;
        Rescaled tried = judged(scaled_from(*start, more_bits));
        const auto rank = [](const Rescaled& one) { return std::pair(one.misfits.size(), one.error.value_or(0)); };
        if (rank(tried) < rank(best)) best = std::move(tried);
      }
    }
    if (best.error && *best.error > kMostErrorGrowth * usual_error()) {
      best.misfits.push_back(blame(best.formats, *best.error));
    } else if (best.error) {
      warn_of_losses(best.formats, *best.error);
    }
    return best;
  }

 private:
  double usual_error() const { return std::max(record_.tolerance, record_.error); }

  /// The bits that a layer's values filled in the built model. Above them is the headroom for events that were not
  /// seen.
  int filled_bits(int layer) const {
    const double peak = record_.peaks[layer];
    return kernels::magnitude_bits(peak > 0 ? peak : built_[layer].values.type.highest() / 8);
  }

  /// Exponents near `start` with which each layer's weights and values fit, as far as its columns can be scaled. With
  /// `more_bits`, each layer is also moved as a whole, to fill that many bits more than the built model did.
  Formats scaled_from(Exponents start, std::optional<int> more_bits) const {
    Formats formats = built_;
    for (int index = 0; index < network_.size(); ++index) {
      // An input's scales are part of the hardware.
      if (network_[index].is_input()) start[index] = built_[index].exponents;
      pass_exponents_on(network_, index, start);
      formats[index].exponents = start[index];
      if (!network_[index].is_dense()) continue;
      fit_values(index, more_bits, formats[index].exponents);
      fit_weights(index, formats);
      start[index] = formats[index].exponents;
    }
    return formats;
  }

  void fit_values(int layer, std::optional<int> more_bits, std::vector<int>& exponents) const {
    // The last bit of headroom is not spent.
    const int spare_bits = built_[layer].values.type.integer_bits() - 2 - filled_bits(layer);
    const int most_bits = filled_bits(layer) + std::clamp(spare_bits, 0, more_bits.value_or(0));
    const double peak = scaled_peak(magnitudes_[layer], exponents);
    const int shift = more_bits && peak > 0 ? most_bits - kernels::magnitude_bits(peak) : 0;
    for (std::size_t column = 0; column < exponents.size(); ++column) {
      if (!is_scalable_[layer][column]) continue;
      exponents[column] += shift;
      if (const double size = magnitudes_[layer][column]; size > 0)
        exponents[column] = std::min(exponents[column], most_bits - kernels::magnitude_bits(size));
    }
  }

  /// Scales down each column whose weights or bias would saturate.
  void fit_weights(int layer, Formats& formats) const {
    const TypedLayer typed(network_, formats, layer);
    LayerFormats& own = formats[layer];
    std::vector<int> halvings(own.exponents.size());
    const auto make_room = [&](const Doubles& numbers, Type type) {
      for (std::size_t i = 0; i < numbers.size(); ++i) {
        int& count = halvings[i % halvings.size()];
        while (!is_in_range_of(type, std::ldexp(numbers[i], -count))) ++count;
      }
    };
    make_room(typed.scaled_weights(), own.weights);
    make_room(typed.scaled_bias(), own.bias.value());
    for (std::size_t column = 0; column < halvings.size(); ++column)
      own.exponents[column] -= is_scalable_[layer][column] ? halvings[column] : 0;
  }

  double peak_of(int layer, const Formats& formats) const {
    return scaled_peak(magnitudes_[layer], formats[layer].exponents);
  }

  bool overflows(int layer, double peak) const {
    const Layer& own = network_[layer];
    if (own.passes_values || own.is_bounded) return false;
    return !is_in_range_of(built_[layer].values.type, peak);
  }

  Rescaled judged(Formats formats) const {
    Misfits misfits = saturating_numbers(network_, formats);
    for (int index = 0; index < network_.size(); ++index) {
      // Where the build gave up range for resolution, the error decides.
      if (!overflows(index, peak_of(index, formats)) || overflows(index, record_.peaks[index])) continue;
      const Type type = formats[index].values.type;
      misfits.push_back(
          {network_[index].name, fmt::format("its values reach {:.4g} on the calibration events, and {} ends at {:.4g}",
                                             peak_of(index, formats), type.name(), type.highest())});
    }
    if (!misfits.empty()) return {std::move(formats), std::move(misfits)};
    const double error = whole_error(network_, formats, record_.events, interpreted);
    return {std::move(formats), {}, error};
  }

  /// The layer whose rounding, tried alone, moves the outputs most.
  Misfit blame(const Formats& formats, double error) const {
    const LayerValues sample = evenly_spaced(network_, record_.events, kEventsToFindBlame);
    const OutputError judge(network_, sample);
    std::pair<double, int> worst{-1, 0};
    for (int index = 0; index < network_.size(); ++index) {
      const Layer& layer = network_[index];
      const LayerFormats& own = formats[index];
      if (layer.passes_values) continue;
      Network variant = network_;
      if (layer.weight_use != WeightUse::None)
        variant.set_weights(index, rounded_weights(network_, formats, index, own.weights));
      const auto round_it = [&](int seen, int column, std::span<float> values) {
        if (seen == index) round_column(layer, own.values.type, own.exponents[column], values);
      };
      worst = std::max(worst, {judge.error(variant, round_it), index});
    }
    return {
        network_[worst.second].name,
        fmt::format("rounding moves the outputs by {:.3g} of their size, where the tolerance is {:g}, and this layer "
                    "adds most; a larger --tolerance accepts that",
                    error, record_.tolerance)};
  }

  void warn_of_losses(const Formats& formats, double error) const {
    for (int index = 0; index < network_.size(); ++index) {
      if (!overflows(index, peak_of(index, formats))) continue;
      warn("layer '{}' saturates on the largest calibration events, as it did when the design was built",
           comment_text(network_[index].name));
    }
    if (Calibration{{}, error}.misses(record_.tolerance)) {
      warn(
          "the new model misses the tolerance of {:g}: its error is {:.3g} of the outputs' size, and the built model's "
          "was {:.3g}",
          record_.tolerance, error, record_.error);
    }
  }

  const Network& network_;
  const Formats& built_;
  const CalibrationRecord& record_;
  std::vector<Doubles> magnitudes_;
  std::vector<std::vector<bool>> is_scalable_;
};

}  // namespace

Rescaled rescale(const Network& network, const Formats& built, const CalibrationRecord& record) {
  return Rescaler(network, built, record).choose();
}

}  // namespace headrace::network
