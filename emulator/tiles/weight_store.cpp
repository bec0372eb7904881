// Cuts matrices into panels, and stores large ones in a narrower type where that loses nothing.
#include "emulator/tiles/weight_store.hpp"

#include <bit>

#include "emulator/tiles/splitting.hpp"

namespace headrace {
namespace {

// Larger matrices of doubles are stored as floats if that loses nothing, so that more of them stay in cache.
constexpr std::size_t kLargestWideMatrix = 4096;
// The starting values of such a matrix's sums are split by these masks into pieces that a float holds exactly.
constexpr std::array<std::int64_t, 3> kStartPieces{0xFFFFF, std::int64_t{0xFFFFF} << 20, -(std::int64_t{1} << 40)};
constexpr std::array<std::int64_t, 1> kWholeStart{-1};

}  // namespace

int panel_columns(std::size_t columns, Carrier carrier) {
  // A slot of 64-bit values takes two registers.
  const std::size_t most = carrier == Carrier::F32 || carrier == Carrier::I32 ? 16 : 12;
  const std::size_t panels = (columns + most - 1) / most;
  return static_cast<int>((columns + panels - 1) / panels);
}

bool WeightStore::is_narrow(const std::vector<int>& columns) const {
  const Recipe& recipe = event_.recipe(columns[0]);
  const auto fits_float = [&](int column) {
    return !sum_of(column).start.parameter && std::ranges::all_of(sum_of(column).weights, [](const Weight& w) {
      return !w.parameter && std::abs(w.value) <= 1 << 24;
    });
  };
  return recipe.carrier == Carrier::F64 && !recipe.op.result.is_float() &&
         columns.size() * sum_of(columns[0]).terms.size() > kLargestWideMatrix &&
         std::ranges::all_of(columns, fits_float);
}

std::vector<Weight> WeightStore::in_panels(const std::vector<int>& columns,
                                           std::span<const std::int64_t> start_masks) const {
  std::vector<Weight> packed;
  const std::size_t width = panel_columns(columns.size(), event_.recipe(columns[0]).carrier);
  for (std::size_t first = 0; first < columns.size(); first += width) {
    const std::span<const int> panel(&columns[first], std::min(width, columns.size() - first));
    for (const std::int64_t mask : start_masks) {
      for (const int column : panel)
        packed.push_back({sum_of(column).start.value & mask, sum_of(column).start.parameter});
    }
    for (std::size_t k = 0; k < sum_of(columns[0]).terms.size(); ++k) {
      for (const int column : panel) packed.push_back(sum_of(column).weights[k]);
    }
  }
  return packed;
}

StoredMatrix WeightStore::store(const std::vector<int>& columns) {
  const Recipe& recipe = event_.recipe(columns[0]);
  const Carrier stored = is_narrow(columns) ? Carrier::F32 : recipe.carrier;
  const auto start_masks =
      stored != recipe.carrier ? std::span(kStartPieces) : std::span<const std::int64_t>(kWholeStart);
  std::vector<Weight> matrix = in_panels(columns, start_masks);
  const bool has_parameters = std::ranges::any_of(matrix, [](const Weight& w) { return w.parameter.has_value(); });
  const Type type = recipe.op.result.is_float() ? recipe.op.result : Type::integer(64);
  auto pool = std::find_if(program_.pools.begin(), program_.pools.end(), [&](const WeightPool& p) {
    return p.carrier == recipe.carrier && p.stored == stored && p.type == type && p.has_parameters == has_parameters &&
           p.packed_lanes == recipe.packing.lanes;
  });
  if (pool == program_.pools.end()) {
    pool = program_.pools.insert(pool, {recipe.carrier, stored, type, has_parameters, recipe.packing.lanes, {}});
    offsets_in_pools_.emplace_back();
  }
  const int index = static_cast<int>(pool - program_.pools.begin());
  return {.pool = index,
          .weights = place_once(std::move(matrix), pool->weights, offsets_in_pools_[index]),
          .rows = static_cast<int>(start_masks.size() + sum_of(columns[0]).terms.size())};
}

StoredMatrix WeightStore::store_split(const std::vector<int>& columns, const std::vector<int>& centres) {
  std::vector<const WeightedSum*> sums;
  std::vector<std::int64_t> starts;
  for (const int column : columns) {
    const WeightedSum& sum = *sums.emplace_back(&sum_of(column));
    std::int64_t& start = starts.emplace_back(sum.start.value);
    for (std::size_t i = 0; i < sum.weights.size(); ++i) start += sum.weights[i].value * centres[i];
  }
  const Splitting& splitting = event_.recipe(columns[0]).splitting.value();
  const int weights = place_once(split_weights(sums, splitting), program_.split_weights, split_weight_offsets_);
  if (!splitting.dropped_bits)
    return {.weights = weights, .starts = place_once(std::move(starts), program_.whole_starts, whole_start_offsets_)};
  std::vector<std::int64_t> parts;
  for (const std::int64_t start : starts) {
    const std::int64_t shifted = start >> splitting.shift;
    parts.insert(parts.end(), {static_cast<std::uint32_t>(shifted >> *splitting.dropped_bits),
                               shifted & ((1 << *splitting.dropped_bits) - 1)});
  }
  return {.weights = weights, .starts = place_once(std::move(parts), program_.split_starts, split_start_offsets_) / 2};
}

int WeightStore::place_entries(std::vector<int> entries) {
  for (std::size_t i = 0; entries.size() % runtime::kEntryMultiple != 0; ++i) entries.push_back(entries[i]);
  return place_once(std::move(entries), program_.entries, entry_offsets_);
}

const StoredTable& WeightStore::store_entries(int table) {
  const auto [known, is_new] = known_entries_.try_emplace(table);
  StoredTable& stored = known->second;
  if (!is_new) return stored;
  const std::vector<int>& entries = event_.entries[table];
  stored.entries = place_entries(entries);
  if (entries.size() > runtime::kLongestPermutedTable) return stored;
  stored.lowest = std::ranges::min(entries);
  const auto rise = [&](int entry) { return static_cast<std::uint32_t>(std::int64_t{entry} - stored.lowest); };
  std::uint32_t bits = 0;
  for (const int entry : entries) bits |= rise(entry);
  stored.scale = bits == 0 ? 0 : std::countr_zero(bits);
  if (bits >> stored.scale > UINT8_MAX) return stored;
  std::vector<int> words((entries.size() + 3) / 4);
  for (std::size_t i = 0; i < entries.size(); ++i)
    words[i / 4] |= static_cast<int>(rise(entries[i]) >> stored.scale << i % 4 * 8);
  stored.bytes = place_entries(std::move(words));
  return stored;
}

}  // namespace headrace
