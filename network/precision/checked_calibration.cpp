// Measures a calibration's error in the float reference and the interpreter, and halves its budget until it passes.
#include "network/precision/checked_calibration.hpp"

#include <algorithm>
#include <cmath>

#include "network/ir/subnetwork.hpp"
#include "network/precision/output_error.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Emulation without a compiler is slow, so it gets about this much work, in products. A recurrence gets more, as it
/// can pile up errors that the imitation lacks.
constexpr long long kEmulatedProducts = 200'000;
constexpr long long kEmulatedRecurrentProducts = 1'000'000;
constexpr long long kProductsWorthAValue = 8;
constexpr long long kFewestEmulatedEvents = 4;
constexpr long long kImitatedProducts = 10'000'000'000;
constexpr int kMostTightenings = 4;

/// The float network with every weight and every layer's values rounded. It cannot see into curves or an LSTM.
double imitated_error(const Network& network, const Formats& formats, const LayerValues& events) {
  Network rounded = network;
  for (int layer = 0; layer < network.size(); ++layer) {
    if (network[layer].weight_use != WeightUse::None)
      rounded.set_weights(layer, rounded_weights(network, formats, layer, formats[layer].weights));
  }
  return OutputError(network, events).error(rounded, [&](int layer, int column, std::span<float> values) {
    if (network[layer].passes_values) return;
    const LayerFormats& own = formats[layer];
    if (network[layer].is_input()) round_column(network[layer], own.port, 0, values);
    round_column(network[layer], own.values.type, own.exponents[column], values);
  });
}

/// What the design's own arithmetic adds to that, as far as some of the events show.
double unimitated_error(const Network& network, const Formats& formats, const LayerValues& events,
                        const Emulation& emulate) {
  const auto is_recurrent = [](const Layer& layer) { return layer.role == Role::Recurrent; };
  const auto is_curved_or_stepped = [](const Layer& layer) {
    const Function function = layer.activation.function;
    return layer.needs_exact_argument ||
           (function != Function::Linear && function != Function::Relu && function != Function::Softmax);
  };
  const long long allowed = std::ranges::any_of(network.layers(), is_recurrent)           ? kEmulatedRecurrentProducts
                            : std::ranges::any_of(network.layers(), is_curved_or_stepped) ? kEmulatedProducts
                                                                                          : 0;
  long long work = network.products_per_event();
  for (const Layer& layer : network.layers()) work += kProductsWorthAValue * layer.values();
  if (allowed / work < kFewestEmulatedEvents) return 0;
  const LayerValues sample = evenly_spaced(network, events, allowed / work);
  const OutputError judge(network, sample);
  std::vector<Output> outputs;
  for (const int layer : judge.judged_layers())
    outputs.push_back({layer, fmt::format("judged{}", outputs.size()), network[layer].shape()});
  const Subnetwork part = cut(network, formats, {}, outputs);
  const double emulated = judge.error_of(emulate(part.network, part.formats, sample));
  return emulated - imitated_error(network, formats, sample);
}

bool has_less_range(const Formats& formats, const Formats& before) {
  const auto integer_bits = [](const LayerFormats& own) { return own.values.type.integer_bits(); };
  return !std::ranges::equal(formats, before, std::greater_equal(), integer_bits, integer_bits);
}

/// Types with room for `spanned`, which are judged on `ordinary`, and on `spanned` too if that has more.
Calibration tightened(const Network& network, const LayerValues& ordinary, const LayerValues& spanned,
                      CalibrationOptions options, const Emulation& emulate) {
  const double tolerance = options.tolerance;
  const auto attempt = [&] {
    Calibration tried{calibrate(network, ordinary, options, &spanned)};
    tried.error = whole_error(network, tried.formats, ordinary, emulate);
    if (&spanned != &ordinary) tried.error = std::max(tried.error, imitated_error(network, tried.formats, spanned));
    return tried;
  };
  Calibration best = attempt();
  for (int round = 0; round < kMostTightenings && best.error > tolerance; ++round) {
    options.tolerance /= 2;
    Calibration tried = attempt();
    // Room for the tails is worth more than closing a gap that other events might not show.
    if (!best.misses(tolerance) && has_less_range(tried.formats, best.formats)) break;
    // Where little is gained, the multipliers' width is the limit, and more bits elsewhere are wasted.
    constexpr double kWorthwhileShare = 0.9;
    if (tried.error <= tolerance || tried.error < kWorthwhileShare * best.error) best = std::move(tried);
  }
  return best;
}

}  // namespace

double whole_error(const Network& network, const Formats& formats, const LayerValues& events,
                   const Emulation& emulate) {
  const LayerValues many = evenly_spaced(network, events, kImitatedProducts / (network.products_per_event() + 1) + 1);
  return std::max(imitated_error(network, formats, many) + unimitated_error(network, formats, events, emulate), 0.0);
}

Calibration calibrate_and_check(const Network& network, const LayerValues& events, const Screening& screening,
                                const CalibrationOptions& options, const Emulation& emulate) {
  const LayerValues& ordinary = screening.ordinary;
  if (screening.outliers.empty()) return tightened(network, ordinary, ordinary, options, emulate);
  std::optional<Calibration> with_all;
  if (screening.outliers.front().excess < std::ldexp(1, options.value_bits)) {
    with_all = tightened(network, ordinary, events, options, emulate);
    if (!with_all->misses(options.tolerance) || !screening.may_leave_out(network)) return *with_all;
  }
  Calibration without = tightened(network, ordinary, ordinary, options, emulate);
  without.leaves_out_outliers = true;
  const bool gains = !with_all || !without.misses(options.tolerance) || 2 * without.error < with_all->error;
  return gains ? without : *with_all;
}

}  // namespace headrace::network
