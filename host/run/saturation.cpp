// Compares values with a type's bounds in a loop that the compiler vectorises, as it reads every input of every run.
#include "host/run/saturation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace headrace {
namespace {

template <class Float>
std::size_t count_beyond(std::span<const Float> values, Type type) {
  // Type::highest() is a double, which falls short of the range of the widest integers.
  const long double highest =
      type.is_float()
          ? type.highest()
          : std::ldexp(std::ldexp(1.0L, type.width() - (type.is_signed() ? 1 : 0)) - 1, -type.fraction_bits());
  // Bounds in the values' own type let the loop be vectorised.
  const auto inward = [](long double bound) {
    const auto near = static_cast<Float>(std::min<long double>(bound, std::numeric_limits<Float>::max()));
    return near > bound ? std::nextafter(near, Float{0}) : near;
  };
  const Float high = inward(highest);
  const Float low = -inward(-type.lowest());
  if (type.is_float() && high == std::numeric_limits<Float>::max()) return 0;
  // A counter as wide as a value needs no conversion between lanes.
  using Counter = std::conditional_t<sizeof(Float) == sizeof(std::uint32_t), std::uint32_t, std::uint64_t>;
  constexpr std::size_t kRun = 1 << 20;
  std::size_t count = 0;
  for (std::size_t first = 0; first < values.size(); first += kRun) {
    Counter in_run = 0;
    for (const Float value : values.subspan(first, std::min(kRun, values.size() - first)))
      in_run += (value < low) | (value > high);
    count += in_run;
  }
  if (count > 0 && type.is_float())
    count -= std::ranges::count_if(values, [](Float value) { return std::isinf(value); });
  return count;
}

}  // namespace

std::size_t count_outside(const InputValues& values, const Port& port) {
  if (port.conversion && port.conversion->overflow != Overflow::Wrap) return 0;
  return std::visit([&](auto own) { return count_beyond(own, port.type); }, values);
}

}  // namespace headrace
