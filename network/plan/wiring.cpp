// Plans and prices retilings, gathers and merges.
#include "network/plan/wiring.hpp"

#include <algorithm>

#include "kernels/common.hpp"
#include "kernels/nn/channelwise.hpp"
#include "kernels/routing/route.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// The latency of a kernel that only routes: its multiplexers, and its output FIFO.
constexpr double kRoutingCycles = 2;
constexpr long long kMostGatheredValues = 1 << 26;

Resources routing_cost(const Prices& prices, int held_values, double choices, int lanes) {
  return {.lut = held_values + lanes * ((choices - 1) / 3 + prices.fifo_bit), .ff = 1.0 * held_values + lanes};
}

Times nonzero_ticks(const std::vector<int>& flags) {
  std::vector<int> ticks;
  for (int tick = 0; tick < std::ssize(flags); ++tick) {
    if (flags[tick] != 0) ticks.push_back(tick);
  }
  return Times::of(ticks);
}

Adapter merged(const Prices& prices, const std::vector<Tiling>& parts, int lanes) {
  const int ticks = kernels::merge_ticks(parts, lanes);
  const int span = kernels::merge_span(parts, lanes);
  Adapter adapter{Adapter::Way::Merge,
                  {1, ticks * lanes, 1, lanes},
                  ticks,
                  {{}, Times::of(ticks, [](int word) { return word; }), kRoutingCycles},
                  {}};
  int held = 0;
  for (const Tiling& part : parts) {
    adapter.timing.reads.push_back(
        Times::of(part.words(), [&](int word) { return kernels::merge_read_tick(part, word, span); }));
    held += part.lanes();
  }
  adapter.cost = routing_cost(prices, held, ticks, lanes);
  return adapter;
}

double path_size(const Prices& prices, const Path& path) {
  double size = 0;
  for (const Adapter& adapter : path) size += prices.in_luts(adapter.cost) + 4;
  return size;
}

int path_ticks(const Path& path) { return path.empty() ? 0 : std::max(path.front().ticks, path.back().ticks); }

kernels::GatherParams unshared_gather(const Edge& edge, const Tiling& from, const ReadLayout& layout) {
  const Tiling& to = layout.tiling;
  if (1LL * to.words() * to.lanes() > kMostGatheredValues)
    fail("a layer would read over {} values an event", kMostGatheredValues);
  std::vector<int> columns(to.columns);
  for (int column = 0; column < to.columns; ++column) columns[column] = column;
  int read_columns = to.columns;
  if (const Layer* layer = layout.channelwise) {
    const auto reduction = layer->finds_max ? kernels::Reduction::Max : kernels::Reduction::Sum;
    columns = kernels::channelwise_columns(mac_shape(*layer, layout.folding), reduction);
    const int taps = layer->taps;
    const int sharers = layer->filters_per_group;
    for (int& column : columns) column = column < 0 ? column : column / taps / sharers * taps + column % taps;
    read_columns = layer->input_columns;
  }
  std::vector<int> positions;
  positions.reserve(static_cast<std::size_t>(from.rows) * from.columns);
  for (int row = 0; row < from.rows; ++row) {
    for (int column = 0; column < from.columns; ++column) positions.push_back(from.position(row, column));
  }
  std::vector<int> places(to.columns);
  for (int column = 0; column < to.columns; ++column) places[column] = to.position(0, column);

  kernels::GatherParams p{
      {}, from, to, std::vector<int>(static_cast<std::size_t>(to.words()) * to.lanes(), kernels::kAnyValue)};
  for (int row = 0; row < to.rows; ++row) {
    int* const first = &p.sources[to.position(row, 0)];
    for (int column = 0; column < to.columns; ++column) {
      int source = columns[column] < 0 ? columns[column] : row * read_columns + columns[column];
      if (source >= 0 && !edge.map.empty()) source = edge.map[source];
      first[places[column]] = source < 0 ? source : positions[source];
    }
  }
  return p;
}

}  // namespace

kernels::RowConvolutionParams row_units_shape(const Layer& layer, int cycles) {
  return {mac_shape(layer, {}), layer.image_width.value(), cycles};
}

kernels::GatherParams gather_params(const Edge& edge, const Tiling& from, const ReadLayout& layout) {
  kernels::GatherParams p = unshared_gather(edge, from, layout);
  if (layout.shares_lanes) share_lanes(p);
  return p;
}

std::vector<int> shared_lanes(const Edge& edge, const Tiling& from, const ReadLayout& layout) {
  kernels::GatherParams p = unshared_gather(edge, from, layout);
  return share_lanes(p);
}

Adapter Wiring::routed(const std::vector<Tiling>& parts, const Tiling& to) {
  const kernels::Route route = kernels::plan_route(parts, to);
  effort_ += 8LL * to.words() * to.lanes();
  Adapter adapter{
      Adapter::Way::Route,
      to,
      route.ticks(),
      {{}, nonzero_ticks(route.emit), kRoutingCycles},
      routing_cost(family_.prices, route.held_values(), static_cast<double>(route.patterns.size()), to.lanes())};
  for (const kernels::Route::Part& part : route.parts) adapter.timing.reads.push_back(nonzero_ticks(part.store));
  return adapter;
}

Path Wiring::gathered(const Edge& edge, const Tiling& from, const ReadLayout& layout) {
  const kernels::GatherParams p = gather_params(edge, from, layout);
  effort_ += std::ssize(p.sources) + from.rows * from.columns;
  if (changes_nothing(p)) return {};
  const kernels::GatherTimetable table = time_gather(p);
  const MemoryShapes& memory = family_.memory;
  const bool is_deep = table.ring_words > memory.lut_words;
  // A ring seldom fills the width of its last block RAM.
  const int used_block_bits = memory.block_bits() * 5 / 6;
  Adapter adapter{Adapter::Way::Gather,
                  p.to,
                  table.ticks,
                  {{Times::of(table.read_ticks)}, Times::of(table.emit_ticks), kRoutingCycles + (is_deep ? 1 : 0)},
                  routing_cost(family_.prices, from.lanes(), table.choices, p.to.lanes())};
  const double ring_bits = 1.0 * table.ring_ports * from.lanes();
  adapter.cost.add(
      is_deep ? Resources{.bram36 = std::max(1.0 * table.ring_words / memory.block_words(), 1.0) / used_block_bits}
              : Resources{.lut = 2 * table.ring_words <= memory.lut_words ? 0.7 : 1.35},
      ring_bits);
  return {adapter};
}

std::shared_ptr<const Path> Wiring::path(int reader, const Edge& edge, const Tiling& from, const ReadLayout& layout) {
  const Tiling& to = layout.tiling;
  const bool keeps_order = edge.map.empty() && layout.channelwise == nullptr;
  if (keeps_order && same_stream(from, to)) return nullptr;
  std::shared_ptr<const Path>& known = paths_[{reader, edge.layer, from.columns, from.row_lanes, from.column_lanes,
                                               to.row_lanes, to.column_lanes, to.columns, layout.folding.filter_lanes,
                                               static_cast<int>(layout.folding.order), layout.shares_lanes ? 1 : 0}];
  if (known) return known;
  Path best = keeps_order ? Path{routed({from}, to)} : gathered(edge, from, layout);

  // A word that draws on many narrow ones needs a port of the ring for each, so it can pay to widen them first.
  const int run = layout.channelwise != nullptr ? layout.folding.filter_lanes : to.column_lanes;
  Tiling wider = from;
  for (wider.column_lanes = std::min(run, from.columns); from.columns % wider.column_lanes != 0;) --wider.column_lanes;
  if (!keeps_order && !best.empty() && wider.column_lanes > from.column_lanes) {
    Path other = gathered(edge, wider, layout);
    other.insert(other.begin(), routed({from}, wider));
    if (path_size(family_.prices, other) < path_size(family_.prices, best) ||
        path_ticks(other) < 0.9 * path_ticks(best))
      best = std::move(other);
  }
  return known = std::make_shared<const Path>(std::move(best));
}

std::shared_ptr<const Adapter> Wiring::join(const std::vector<Tiling>& parts, const Tiling& to, bool merges) {
  std::vector<int> key{merges ? 0 : to.rows, to.columns, to.row_lanes, to.column_lanes};
  for (const Tiling& part : parts) key.insert(key.end(), {part.rows, part.columns, part.row_lanes, part.column_lanes});
  std::shared_ptr<const Adapter>& known = joins_[key];
  if (!known)
    known =
        std::make_shared<const Adapter>(merges ? merged(family_.prices, parts, to.column_lanes) : routed(parts, to));
  return known;
}

bool is_plain(const Tiling& tiling) {
  return tiling.words() * tiling.lanes() == tiling.rows * tiling.columns &&
         (tiling.row_lanes == 1 || tiling.column_groups() == 1);
}

bool same_stream(const Tiling& a, const Tiling& b) {
  return a == b || (is_plain(a) && is_plain(b) && a.lanes() == b.lanes());
}

Tiling plain_tiling(int rows, int columns, int least_lanes) {
  for (int lanes = least_lanes; lanes < columns; ++lanes) {
    if (columns % lanes == 0) return {rows, columns, 1, lanes};
  }
  int row_lanes = std::min(kernels::groups_of(least_lanes, columns), rows);
  while (rows % row_lanes != 0) ++row_lanes;
  return {rows, columns, row_lanes, columns};
}

Tiling host_tiling(const Tiling& inner, int interval) {
  if (is_plain(inner)) return inner;
  // The narrowest that leaves the retiling kernel time, whichever way the values go.
  const int in_time = kernels::groups_of(inner.rows * inner.columns, std::max(1, interval - inner.words()));
  return plain_tiling(inner.rows, inner.columns,
                      std::max(in_time, inner.row_lanes > 1 ? inner.columns : inner.column_lanes));
}

}  // namespace headrace::network
