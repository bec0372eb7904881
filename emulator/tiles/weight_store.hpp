// WeightStore, which puts each weight matrix and constant table of a tile program in its pool once, in the order that
// the runtime reads.
#pragma once

#include "emulator/tiles/tile_program.hpp"

namespace headrace {

/// Where a matrix is. A split one has no pool of its own, and keeps its starting values apart.
struct StoredMatrix {
  int pool = 0;
  int weights = 0;
  /// The rows of each panel, with those that hold starting values.
  int rows = 0;
  int starts = 0;

  auto operator<=>(const StoredMatrix&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};

/// Where a constant table is, as runtime::Lookup explains it.
struct StoredTable {
  int entries = 0;
  std::optional<int> bytes = {};
  int lowest = 0;
  int scale = 0;
};

/// The width that cuts a matrix into even panels whose sums stay in registers.
int panel_columns(std::size_t columns, Carrier carrier);

class WeightStore {
 public:
  WeightStore(const EventGraph& event, TileProgram& program) : event_(event), program_(program) {}

  /// `columns` are Sum terms over the same terms.
  StoredMatrix store(const std::vector<int>& columns);
  /// The starting values make up for `centres`, which the runtime takes off the terms.
  StoredMatrix store_split(const std::vector<int>& columns, const std::vector<int>& centres);
  /// Where the program has one of EventGraph::entries.
  const StoredTable& store_entries(int table);

 private:
  const WeightedSum& sum_of(int term) const { return event_.sums[event_.terms[term].index]; }
  bool is_narrow(const std::vector<int>& columns) const;
  std::vector<Weight> in_panels(const std::vector<int>& columns, std::span<const std::int64_t> start_masks) const;
  int place_entries(std::vector<int> entries);

  const EventGraph& event_;
  TileProgram& program_;
  std::vector<std::map<std::vector<Weight>, int>> offsets_in_pools_;
  std::map<std::vector<int>, int> split_weight_offsets_;
  std::map<std::vector<std::int64_t>, int> whole_start_offsets_;
  std::map<std::vector<std::int64_t>, int> split_start_offsets_;
  std::map<int, StoredTable> known_entries_;
  std::map<std::vector<int>, int> entry_offsets_;
};

/// The place of `values` in `pool`, to which they are added unless `offsets` has them already.
template <class T>
int place_once(std::vector<T> values, std::vector<T>& pool, std::map<std::vector<T>, int>& offsets) {
  const auto [entry, is_new] = offsets.try_emplace(std::move(values), pool.size());
  if (is_new) pool.insert(pool.end(), entry->first.begin(), entry->first.end());
  return entry->second;
}

}  // namespace headrace
