// Builds the value-by-value steps, with their numbers in the smallest constants or ROMs that hold them.
#include "kernels/nn/elementwise.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// A quantiser's step gets all of a float32's digits, and a sign.
constexpr int kStepBits = 25;
constexpr int kOffsetBits = 48;
/// With more thresholds than this, a binary search through tables is smaller than a comparator for each.
constexpr int kMostComparators = 15;

bool all_are(const std::vector<double>& numbers, double wanted) {
  return std::ranges::all_of(numbers, [&](double number) { return number == wanted; });
}

Stream plus(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& offsets) {
  if (all_are(offsets, 0)) return x;
  if (x.type().is_float()) return x + parameter(k, place, offsets, x.type().element());
  // Bits far below the last place of x would only widen the adder.
  const int useful_bits = magnitude_bits(largest_magnitude(offsets)) + 1 + std::max(x.type().fraction_bits(), 24);
  return x + parameter(k, place, offsets, fitting_type(offsets, std::clamp(useful_bits, 2, kOffsetBits)));
}

Stream times(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& factors, Type type) {
  if (all_are(factors, 1)) return x;
  const bool only_shifts = !x.type().is_float() && all_are(factors, factors[0]) && is_power_of_two(factors[0]);
  return only_shifts ? x.scaled(std::ilogb(factors[0])) : x * parameter(k, place, factors, type);
}

Stream nearest_level(const Stream& x, const Levels& levels) {
  const Type type = exact_type({levels.low, levels.high, 1});
  const Stream rounded = x.cast(type, levels.rounding, Overflow::Saturate);
  Stream level = rounded;
  if (levels.goes_outward) {
    const Stream back = x.type().is_float() ? rounded.cast(x.type()) : rounded;
    level = rounded + (x > back);
    if (levels.rounding == Rounding::TowardZero) level = level - (x < back);
  }
  if (level.type().lowest() < levels.low) level = max(level, levels.low);
  if (level.type().highest() > levels.high) level = min(level, levels.high);
  return level.cast(type);
}

/// The least values of x's own grid that reach the thresholds. One that x cannot reach lies just past its range.
std::vector<double> reachable(std::vector<double> thresholds, Type x) {
  const int point = x.fraction_bits();
  for (double& threshold : thresholds) {
    if (!x.is_float()) threshold = std::ldexp(std::ceil(std::ldexp(threshold, point)), -point);
    threshold = std::clamp(threshold, x.lowest(), x.is_float() ? x.highest() : std::ldexp(1, x.integer_bits()));
  }
  return thresholds;
}

/// Holds whatever reachable() can give for x.
Type type_of_any_threshold(Type x) {
  return x.is_signed() ? Type::fixed(x.width() + 1, x.integer_bits() + 1)
                       : Type::ufixed(x.width() + 1, x.integer_bits() + 1);
}

/// The numbers for the lanes of the present word, from a store that has them only along the axes that are named.
Stream stored_by_axis(Kernel& k, const TilePosition& place, const std::vector<double>& numbers, Type type, bool by_row,
                      bool by_column, const std::string& host_name = {}, std::string_view role = {}) {
  const Tiling& whole = place.tiling;
  const Tiling kept{by_row ? whole.rows : 1, by_column ? whole.columns : 1, by_row ? whole.row_lanes : 1,
                    by_column ? whole.column_lanes : 1};
  std::vector<double> words(static_cast<std::size_t>(kept.words()) * kept.lanes(), numbers[0]);
  for (int i = 0; i < kept.rows * kept.columns; ++i) {
    words[kept.position(i / kept.columns, i % kept.columns)] =
        numbers[(i / kept.columns * whole.columns + i % kept.columns) % numbers.size()];
  }
  const Stream address = kept.row_groups() == 1      ? place.column_group
                         : kept.column_groups() == 1 ? place.row_group
                                                     : place.row_group * kept.column_groups() + place.column_group;
  const auto memory = [&] { return learned_memory(k, host_name, role, words, type.lanes(kept.lanes())); };
  const Stream word = kept.words() > 1    ? memory().read(address)
                      : host_name.empty() ? k.constants(words, type)
                                          : memory().read(0);
  std::vector<int> lanes(whole.lanes());
  for (int lane = 0; lane < whole.lanes(); ++lane) {
    lanes[lane] = lane / whole.column_lanes % kept.row_lanes * kept.column_lanes + lane % kept.column_lanes;
  }
  return word.shuffle(lanes);
}

Stream search_thresholds(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& thresholds,
                         int count, Type type, const std::string& host_name) {
  const int lists = static_cast<int>(thresholds.size()) / count;
  const int bits = magnitude_bits(count);
  std::vector<double> columns(lists);
  for (int column = 0; column < lists; ++column) columns[column] = column;
  Stream path = parameter(k, place, columns, exact_type(columns));
  for (int known = 0; known < bits; ++known) {
    std::vector<double> middles;
    for (int entry = 0; entry < lists << known; ++entry) {
      const int middle = ((entry % (1 << known) * 2 + 1) << (bits - known - 1)) - 1;
      middles.push_back(thresholds[(entry >> known) * count + std::min(middle, count - 1)]);
    }
    const Memory memory = learned_memory(k, host_name, fmt::format("thresholds{}", known), middles, type);
    path = concat_bits(path, x >= memory.read(path));
  }
  return path.bits(0, bits);
}

}  // namespace

TilePosition word_by_word(Kernel& k, const Tiling& tiling) {
  const auto [row_group, column_group] = k.counters(tiling.row_groups(), tiling.column_groups());
  return {tiling, row_group, column_group};
}

Stream with_zero_padding(Kernel& k, const Stream& word, const TilePosition& place) {
  const Tiling& tiling = place.tiling;
  if (tiling.words() * tiling.lanes() == tiling.rows * tiling.columns) return word;
  return without_padding(k, word, tiling, place.row_group * tiling.column_groups() + place.column_group);
}

Stream parameter(Kernel& k, const TilePosition& place, const std::vector<double>& numbers, Type type) {
  if (all_are(numbers, numbers[0])) return k.constant(numbers[0], type);
  const Tiling& whole = place.tiling;
  bool by_row = false;
  bool by_column = false;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    by_row = by_row || numbers[i] != numbers[i % whole.columns];
    by_column = by_column || numbers[i] != numbers[i - i % whole.columns];
  }
  return stored_by_axis(k, place, numbers, type, by_row, by_column);
}

Stream learned_parameter(Kernel& k, const TilePosition& place, const std::string& host_name, std::string_view role,
                         const std::vector<double>& numbers, Type type) {
  if (host_name.empty()) return parameter(k, place, numbers, type);
  const bool by_row = std::ssize(numbers) > place.tiling.columns;
  return stored_by_axis(k, place, numbers, type, by_row, /*by_column=*/true, host_name, role);
}

Stream affine(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& factors,
              Type factor_type, const std::vector<double>& offsets) {
  return plus(k, times(k, x, place, factors, factor_type), place, offsets);
}

Stream quotient(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& divisors,
                Type factor_type, const std::vector<double>& offsets) {
  if (x.type().is_float()) return plus(k, x / parameter(k, place, divisors, x.type().element()), place, offsets);
  return affine(k, x, place, outward_reciprocals(divisors, factor_type), factor_type, offsets);
}

std::vector<double> outward_reciprocals(const std::vector<double>& divisors, Type factor_type) {
  std::vector<double> factors;
  for (const double divisor : divisors) {
    const double steps = std::ceil(std::ldexp(1 / std::abs(divisor), factor_type.fraction_bits()));
    factors.push_back(std::clamp(std::copysign(std::ldexp(steps, -factor_type.fraction_bits()), divisor),
                                 factor_type.lowest(), factor_type.highest()));
  }
  return factors;
}

Stream quantise(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& steps,
                const std::vector<double>& zeros, const Levels& levels, const std::string& host_name) {
  const Type own = x.type().element();
  const auto type_of = [&](const std::vector<double>& numbers) {
    return own.is_float() ? own : fitting_type(numbers, kStepBits);
  };
  std::vector<double> inverses = steps;
  for (double& step : inverses) step = 1 / step;
  std::vector<double> negated_zeros = zeros;
  for (double& zero : negated_zeros) zero = -zero;

  if (own.is_float() && !host_name.empty()) {
    const Stream step = learned_parameter(k, place, host_name, "steps", steps, own);
    const Stream level = nearest_level(plus(k, x / step, place, zeros), levels);
    return plus(k, level.cast(own), place, negated_zeros) * step;
  }
  const bool divides = own.is_float() && !std::ranges::all_of(steps, is_power_of_two);
  const Stream in_steps =
      divides ? x / parameter(k, place, steps, own) : times(k, x, place, inverses, type_of(inverses));
  const Stream level = nearest_level(plus(k, in_steps, place, zeros), levels);
  return times(k, plus(k, own.is_float() ? level.cast(own) : level, place, negated_zeros), place, steps,
               type_of(steps));
}

Stream staircase(Kernel& k, const Stream& x, const TilePosition& place, const std::vector<double>& thresholds,
                 const std::vector<double>& values, Type type, const std::string& host_name) {
  const int count = static_cast<int>(values.size()) - 1;
  const std::vector<double> limits = reachable(thresholds, x.type());
  const Type limit_type = x.type().is_float() ? x.type().element()
                          : host_name.empty() ? exact_type(limits)
                                              : type_of_any_threshold(x.type());
  if (count > kMostComparators) {
    // The search repeats the last threshold to fill its tree, so the last value repeats too.
    std::vector<double> padded = values;
    padded.resize(std::size_t{1} << magnitude_bits(count), values.back());
    return k.rom(padded, type).read(search_thresholds(k, x, place, limits, count, limit_type, host_name));
  }
  const std::function<Stream(int, int)> among = [&](int first, int last) {
    if (first == last) return k.constant(values[first], type);
    const int middle = (first + last) / 2;
    std::vector<double> by_column;
    for (std::size_t at = middle; at < limits.size(); at += count) by_column.push_back(limits[at]);
    const Stream reaches =
        x >= learned_parameter(k, place, host_name, fmt::format("thresholds{}", middle), by_column, limit_type);
    const Stream below = among(first, middle);
    return select(reaches, among(middle + 1, last), below);
  };
  return among(0, count);
}

Stream arg_max(const Stream& x, int columns) {
  struct Leader {
    Stream value;
    Operand column;
  };
  std::vector<Leader> leaders;
  for (int column = 0; column < columns; ++column) {
    std::vector<int> lanes;
    for (int lane = column; lane < x.lanes(); lane += columns) lanes.push_back(lane);
    leaders.push_back({x.shuffle(lanes), column});
  }
  if (columns == 1) return x < x;
  const std::function<Leader(int, int)> best_of = [&](int first, int last) -> Leader {
    if (first == last) return leaders[first];
    const Leader early = best_of(first, (first + last) / 2);
    const Leader late = best_of((first + last) / 2 + 1, last);
    const Stream overtakes = early.value < late.value;
    return {select(overtakes, late.value, early.value), select(overtakes, late.column, early.column)};
  };
  const Leader early = best_of(0, columns / 2 - 1);
  const Leader late = best_of(columns / 2, columns - 1);
  return select(early.value < late.value, late.column, early.column);
}

Stream look_up_rows(Kernel& k, const Stream& index, const std::vector<double>& table, int columns, Type type,
                    const std::string& host_name) {
  const int rows = static_cast<int>(table.size()) / columns;
  Stream row = index.cast(Type::integer(magnitude_bits(rows) + 1), Rounding::TowardZero, Overflow::Saturate);
  if (index.type().lowest() < 0) row = select(row < 0, row + rows, row).cast(row.type());
  const Memory memory = learned_memory(k, host_name, "weights", table, type.lanes(columns));
  std::vector<Stream> found;
  for (int lane = 0; lane < row.lanes(); ++lane) found.push_back(memory.read(row.lane(lane)));
  return concat(found);
}

}  // namespace headrace::kernels
