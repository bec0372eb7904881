// The ReLU and leaky ReLU activations.
#include <cmath>

#include "kernels/common.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {

Stream relu(const Stream& x, const Format& result) { return to_format(max(x, 0), result); }

Stream leaky_relu(Kernel& k, const Stream& x, double slope, const Format& result) {
  if (!std::isfinite(slope)) fail("leaky_relu: the slope is {}", slope);
  if (!result.type.is_signed() && !result.type.is_float()) {
    fail("leaky_relu: the result needs a sign, which {} lacks", result.type.name());
  }
  const Type slope_type = result.type.is_float() ? result.type : finest_type_for(std::abs(slope), kNarrowOperandBits);
  const Stream narrow = to_format(x, result);
  const Stream leak = narrow * k.constant(slope, slope_type);
  if (slope <= 0 || slope > 1) return to_format(select(narrow < 0, leak, narrow), result);
  // The leak is the smaller in size, so the result needs no second saturation.
  return select(narrow < 0, to_format(leak, {result.type, result.rounding, Overflow::Wrap}), narrow);
}

}  // namespace headrace::kernels
