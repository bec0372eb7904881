#include "kernels/common.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"

namespace headrace::kernels {

int magnitude_bits(double magnitude) { return magnitude > 0 ? std::ilogb(magnitude) + 1 : 0; }

Type signed_type_for(double magnitude, int fraction_bits) {
  const int width = std::max(1, magnitude_bits(std::round(std::ldexp(magnitude, fraction_bits)))) + 1;
  return Type::fixed(width, width - fraction_bits);
}

Type finest_type_for(double magnitude, int width) {
  const Type type = Type::fixed(width, magnitude_bits(magnitude) + 1);
  return magnitude <= type.highest() ? type : Type::fixed(width, type.integer_bits() + 1);
}

double largest_magnitude(const std::vector<double>& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

Stream to_format(const Stream& x, const Format& format) {
  return x.cast(format.type, format.rounding, format.overflow);
}

Stream per_tick(Kernel& k, const std::vector<int>& values) {
  auto period_end = values.begin() + 1;
  while (!std::equal(period_end, values.end(), values.begin())) ++period_end;
  const Type type = Type::uinteger(std::max(1, magnitude_bits(*std::max_element(values.begin(), period_end))));
  if (period_end == values.begin() + 1) return k.constant(values.front(), type);
  return k.cyclic_rom({values.begin(), period_end}, type);
}

Stream without_padding(Kernel& k, const Stream& word, const Tiling& tiling, const Stream& index) {
  std::vector<double> is_inside(static_cast<std::size_t>(tiling.words()) * tiling.lanes());
  for (int i = 0; i < tiling.rows * tiling.columns; ++i)
    is_inside[tiling.position(i / tiling.columns, i % tiling.columns)] = 1;
  return select(k.rom(is_inside, Type::boolean().lanes(tiling.lanes())).read(index), word, 0);
}

void check_tiling(std::string_view kernel, const Tiling& tiling) {
  if (std::min({tiling.rows, tiling.columns, tiling.row_lanes, tiling.column_lanes}) < 1) {
    fail("{}: sizes and lanes must be at least 1, but a {} x {} matrix travels in blocks of {} x {}", kernel,
         tiling.rows, tiling.columns, tiling.row_lanes, tiling.column_lanes);
  }
}

void check_same_kind(std::string_view kernel, Type a, Type b) {
  if (a.is_float() != b.is_float()) {
    fail("{}: {} and {} must both be fixed point or both be floats", kernel, a.element().name(), b.element().name());
  }
}

}  // namespace headrace::kernels
