// Sizes fixed-point types from the values that they must hold, and builds the small ROMs that kernels share.
#include "kernels/common.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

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

int fraction_bits_of(double value) {
  constexpr int kDigits = 53;
  int exponent = 0;
  const auto digits = static_cast<std::uint64_t>(std::ldexp(std::frexp(std::abs(value), &exponent), kDigits));
  return digits == 0 ? std::numeric_limits<int>::min() / 2 : kDigits - exponent - std::countr_zero(digits);
}

bool is_power_of_two(double value) { return value > 0 && value == std::ldexp(1, std::ilogb(value)); }

std::optional<Type> exact_type_within(const std::vector<double>& values, int most_bits) {
  const auto [lowest, highest] = std::ranges::minmax(values);
  if (lowest == 0 && highest == 0) return Type::boolean();
  int point = fraction_bits_of(0);
  for (const double value : values) point = std::max(point, fraction_bits_of(value));
  // The lowest value of a signed type is a step further from zero than the highest.
  const double largest = std::max(std::ldexp(highest, point), std::ldexp(-lowest, point) - 1);
  const int width = magnitude_bits(largest) + (lowest < 0 ? 1 : 0);
  if (width + (lowest < 0 ? 0 : 1) > most_bits) return std::nullopt;
  return lowest < 0 ? Type::fixed(width, width - point) : Type::ufixed(width, width - point);
}

Type exact_type(const std::vector<double>& values) { return fitting_type(values, 64); }

Type fitting_type(const std::vector<double>& values, int most_bits) {
  const std::optional<Type> exact = exact_type_within(values, most_bits);
  return exact ? *exact : finest_type_for(largest_magnitude(values), most_bits);
}

Type type_of_sum(Type term, int count) {
  if (term.is_float()) return term;
  const int more = magnitude_bits(count - 1);
  return term.is_signed() ? Type::fixed(term.width() + more, term.integer_bits() + more)
                          : Type::ufixed(term.width() + more, term.integer_bits() + more);
}

double largest_magnitude(const std::vector<double>& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

Stream to_format(const Stream& x, const Format& format) {
  return x.cast(format.type, format.rounding, format.overflow);
}

Memory learned_memory(Kernel& k, const std::string& host_name, std::string_view role, const std::vector<double>& values,
                      Type type, Location where) {
  if (host_name.empty()) return k.rom(values, type, where);
  return k.host_memory(fmt::format("{}.{}", host_name, role), values, type, where);
}

Stream cyclic_weights(Kernel& k, const std::string& host_name, const std::vector<double>& values, Type type,
                      Location where) {
  if (host_name.empty()) return k.cyclic_rom(values, type, where);
  const int words = static_cast<int>(values.size() / type.lanes());
  const Memory memory = learned_memory(k, host_name, "weights", values, type, where);
  return words == 1 ? memory.read(0) : memory.read(k.counter(words, 1, where));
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
