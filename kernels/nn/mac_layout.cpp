// Checks a MAC's parameters, orders its weights and biases by tick, and bounds its sums from the weights.
#include "kernels/nn/mac_layout.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {
namespace {

int product_fraction_bits(const MacParams& p) { return p.x_type.fraction_bits() + p.weight_type.fraction_bits(); }

double stored_magnitude(double value, Type type) {
  return std::ldexp(std::round(std::ldexp(std::abs(value), type.fraction_bits())), -type.fraction_bits());
}

double largest_in(Type type) { return std::ldexp(1, type.integer_bits() - (type.is_signed() ? 1 : 0)); }

/// Half of the result's last place if adding it to the bias does the rounding, and else zero.
double rounding_half(const MacParams& p) {
  const Function function = p.activation.function;
  const bool rounds_sum = function == Function::Linear || function == Function::Relu || function == Function::LeakyRelu;
  if (!rounds_sum || p.x_type.is_float() || p.bias_type || p.result.rounding != Rounding::HalfUp) return 0;
  const double half = std::ldexp(0.5, -p.result.type.fraction_bits());
  const double last_place = std::ldexp(1, -product_fraction_bits(p));
  const bool is_exact = half >= last_place && largest_magnitude(p.bias) + half < std::ldexp(last_place, 52);
  return is_exact ? half : 0;
}

}  // namespace

Stream drop_prerounded_bits(const MacParams& p, const Stream& sum) {
  if (rounding_half(p) == 0) return sum;
  const int integer_bits = sum.type().integer_bits();
  return sum.cast(Type::fixed(integer_bits + p.result.type.fraction_bits(), integer_bits));
}

void check_mac(const MacParams& p) {
  check_tiling("cyclic_mac", p.x_tiling());
  check_tiling("cyclic_mac", p.y_tiling());
  if (p.folding.interleave < 1) fail("cyclic_mac: interleave is {}, but must be at least 1", p.folding.interleave);
  if (p.weights.size() != static_cast<std::size_t>(p.taps) * p.filters) {
    fail("cyclic_mac: {} weights do not make {} taps x {} filters", p.weights.size(), p.taps, p.filters);
  }
  if (!p.bias.empty() && std::ssize(p.bias) != p.filters) {
    fail("cyclic_mac: {} biases do not match {} filters", p.bias.size(), p.filters);
  }
  if (p.activation.function == Function::Softmax) {
    fail("cyclic_mac: softmax needs a whole row at once, so give it an activation_unit of its own");
  }
  if (!p.host_name.empty() && !p.x_type.is_float() && !p.bias_type)
    fail("cyclic_mac: biases that the host writes need a bias_type");
  if (p.fuses && !p.x_type.is_float()) fail("cyclic_mac: only floats can be fused; fixed-point sums are already exact");
  check_same_kind("cyclic_mac", p.x_type, p.weight_type);
  check_same_kind("cyclic_mac", p.x_type, p.bias_type.value_or(p.x_type));
}

MacLoops mac_loops(const MacParams& p) {
  const int tap_groups = p.x_tiling().column_groups();
  const int filter_groups = p.y_tiling().column_groups();
  const int fewest_slots = p.folding.order == LoopOrder::TapsOuter ? filter_groups : 1;
  // With all taps in one word there is no running sum to wait for.
  const int slots = tap_groups == 1 ? filter_groups : std::max(fewest_slots, p.folding.interleave);
  return {p.x_tiling().row_groups(), groups_of(filter_groups, slots), tap_groups, slots};
}

std::vector<double> weights_by_tick(const MacParams& p) {
  const MacLoops loops = mac_loops(p);
  const int tap_lanes = p.folding.tap_lanes;
  const int filter_lanes = p.folding.filter_lanes;
  std::vector<double> words(loops.ticks() / loops.row_groups * tap_lanes * filter_lanes);
  for (int tap = 0; tap < p.taps; ++tap) {
    for (int filter = 0; filter < p.filters; ++filter) {
      const int group = filter / filter_lanes;
      const int tick = (group / loops.slots * loops.tap_groups + tap / tap_lanes) * loops.slots + group % loops.slots;
      words[(tick * tap_lanes + tap % tap_lanes) * filter_lanes + filter % filter_lanes] =
          p.weights[tap * p.filters + filter];
    }
  }
  return words;
}

std::vector<double> bias_by_group(const MacParams& p) {
  const MacLoops loops = mac_loops(p);
  std::vector<double> words = p.bias;
  words.resize(p.filters);
  if (const double half = rounding_half(p); half != 0) {
    const int fraction = product_fraction_bits(p);
    for (double& bias : words) bias = std::ldexp(std::nearbyint(std::ldexp(bias, fraction)), -fraction) + half;
  }
  words.resize(loops.passes * loops.slots * p.folding.filter_lanes);
  return words;
}

Type mac_bias_type(const MacParams& p) {
  if (p.bias_type) return *p.bias_type;
  if (p.x_type.is_float()) return p.x_type;
  constexpr int kMemoryBits = 64;
  const double largest = largest_magnitude(p.bias) + 2 * rounding_half(p);
  const int finest_in_memory = largest > 0 ? kMemoryBits - 1 - magnitude_bits(largest) : product_fraction_bits(p);
  return signed_type_for(largest, std::min(product_fraction_bits(p), finest_in_memory));
}

Type mac_sum_type(const MacParams& p) {
  if (p.x_type.is_float()) return p.x_type;
  const Type bias_type = mac_bias_type(p);
  const double largest_x = largest_in(p.x_type);
  const bool is_rewritable = !p.host_name.empty();
  double worst = is_rewritable ? largest_in(bias_type) + p.taps * largest_x * largest_in(p.weight_type) : 0;
  for (int filter = 0; filter < p.filters && !is_rewritable; ++filter) {
    double bound = p.bias.empty() ? 0 : stored_magnitude(p.bias[filter], bias_type);
    for (int tap = 0; tap < p.taps; ++tap) {
      bound += largest_x * stored_magnitude(p.weights[tap * p.filters + filter], p.weight_type);
    }
    worst = std::max(worst, bound);
  }
  constexpr double kSummationMargin = 1 + 1e-9;  // The bound was itself summed in doubles.
  return signed_type_for((worst + rounding_half(p)) * kSummationMargin,
                         std::max(product_fraction_bits(p), bias_type.fraction_bits()));
}

}  // namespace headrace::kernels
