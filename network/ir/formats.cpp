// A layer's weights as its formats hold them.
#include "network/ir/formats.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"
#include "network/ir/network.hpp"

namespace headrace::network {

TypedLayer::TypedLayer(const Network& network, const Formats& formats, int index)
    : layer_(network[index]), formats_(formats), index_(index) {}

Doubles TypedLayer::scaled_weights() const { return layer_.kind->scaled_weights(*this); }
Doubles TypedLayer::scaled_bias() const { return layer_.kind->scaled_bias(*this); }
Doubles TypedLayer::held_weights() const { return clipped_to(scaled_weights(), formats().weights); }

std::size_t TypedLayer::saturated_weights() const {
  if (layer_.weight_use != WeightUse::Learned) return 0;
  const auto count_outside = [](const Doubles& values, Type type) {
    // One that only rounds to the highest value loses nothing by it.
    const double highest = type.highest() + (type.is_float() ? 0 : std::ldexp(0.5, -type.fraction_bits()));
    return std::ranges::count_if(
        values, [&, lowest = type.lowest()](double value) { return value < lowest || value > highest; });
  };
  const LayerFormats& own = formats();
  return count_outside(scaled_weights(), own.weights) + (own.bias ? count_outside(scaled_bias(), *own.bias) : 0);
}

Stream TypedLayer::to_result(const Stream& x) const { return kernels::to_format(x, formats().values); }

Doubles clipped_to(Doubles values, Type type) {
  const double lowest = type.lowest();
  const double highest = type.highest();
  for (double& value : values) value = std::clamp(value, lowest, highest);
  return values;
}

}  // namespace headrace::network
