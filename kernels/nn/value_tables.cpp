// Gives each lane a ROM with the tables of the values that pass through it. Lanes with the same tables share one.
#include "kernels/nn/value_tables.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// The size and the first entry of each table in a ROM. With the largest first, each starts at a multiple of its size.
using RomLayout = std::set<std::pair<std::size_t, int>, std::greater<>>;

}  // namespace

Stream look_up_each(Kernel& k, const Stream& x, const TilePosition& place, const ValueTables& tables) {
  const Tiling& tiling = place.tiling;
  const Type common = type_holding(tables.types);
  const int values = tiling.rows * tiling.columns;
  const auto lane_of = [&](int value) {
    return tiling.position(value / tiling.columns, value % tiling.columns) % tiling.lanes();
  };
  const auto table_of = [&](int value) {
    const std::size_t table = value % tables.types.size();
    return std::pair{tables.size_of(table), tables.firsts[table]};
  };
  std::vector<RomLayout> layouts(tiling.lanes());
  for (int value = 0; value < values; ++value) layouts[lane_of(value)].insert(table_of(value));

  std::map<RomLayout, std::vector<int>> lanes_with;
  std::vector<std::map<std::pair<std::size_t, int>, double>> starts(tiling.lanes());
  for (int lane = 0; lane < tiling.lanes(); ++lane) {
    lanes_with[layouts[lane]].push_back(lane);
    double filled = 0;
    for (const auto& table : layouts[lane])
      starts[lane][table] = std::exchange(filled, filled + static_cast<double>(table.first));
  }
  std::vector<double> shifts;
  std::vector<double> masks;
  std::vector<double> bases;
  for (int value = 0; value < values; ++value) {
    const std::optional<Type>& type = tables.types[value % tables.types.size()];
    shifts.push_back(type ? common.fraction_bits() - type->fraction_bits() : 0);
    masks.push_back(static_cast<double>(table_of(value).first - 1));
    bases.push_back(starts[lane_of(value)][table_of(value)]);
  }
  const auto whole_numbers = [&](const std::vector<double>& numbers) {
    return parameter(k, place, numbers, Type::uinteger(std::max(magnitude_bits(largest_magnitude(numbers)), 1)));
  };
  const Stream shifted = x.cast(common).bits(0, common.width()) >> whole_numbers(shifts);
  const Stream code = shifted & whole_numbers(masks);
  const Stream address = code | whole_numbers(bases);

  std::vector<Stream> found;
  std::vector<int> order(tiling.lanes());
  int placed = 0;
  for (const auto& [layout, lanes] : lanes_with) {
    std::vector<double> words;
    for (const auto& [size, first] : layout) std::copy_n(&tables.entries[first], size, std::back_inserter(words));
    const int address_bits = std::max(magnitude_bits(static_cast<double>(words.size()) - 1), 1);
    words.resize(std::size_t{1} << address_bits, words.empty() ? 0 : words.back());
    found.push_back(k.rom(words, exact_type(words)).read(address.shuffle(lanes).cast(Type::uinteger(address_bits))));
    for (const int lane : lanes) order[lane] = placed++;
  }
  return concat(found).shuffle(order);
}

}  // namespace headrace::kernels
