#include "network/wiring.hpp"

#include <algorithm>

#include "kernels/channelwise.hpp"
#include "kernels/common.hpp"
#include "kernels/route.hpp"
#include "manager/expand_kernel.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Of a kernel that only routes: its multiplexers, and its output FIFO.
constexpr double kRoutingCycles = 2;
constexpr long long kMostGatheredValues = 1 << 26;

Resources routing_cost(int held_values, double choices, int lanes) {
  return {.lut = held_values + lanes * ((choices - 1) / 3 + kLutsPerFifoBit), .ff = 1.0 * held_values + lanes};
}

Times nonzero_ticks(const std::vector<int>& flags) {
  std::vector<int> ticks;
  for (int tick = 0; tick < std::ssize(flags); ++tick) {
    if (flags[tick] != 0) ticks.push_back(tick);
  }
  return Times::of(ticks);
}

Hop merged(const std::vector<Tiling>& parts, int lanes) {
  const int ticks = kernels::merge_ticks(parts, lanes);
  const int span = kernels::merge_span(parts, lanes);
  Hop hop{Hop::Way::Merge,
          {1, ticks * lanes, 1, lanes},
          ticks,
          {{}, Times::of(ticks, [](int word) { return word; }), kRoutingCycles},
          {}};
  int held = 0;
  for (const Tiling& part : parts) {
    hop.pace.reads.push_back(
        Times::of(part.words(), [&](int word) { return kernels::merge_read_tick(part, word, span); }));
    held += part.lanes();
  }
  hop.cost = routing_cost(held, ticks, lanes);
  return hop;
}

double path_size(const Path& path) {
  double size = 0;
  for (const Hop& hop : path) size += size_in_luts(hop.cost) + 4;
  return size;
}

int path_ticks(const Path& path) { return path.empty() ? 0 : std::max(path.front().ticks, path.back().ticks); }

kernels::GatherParams unshared_gather(const Feed& feed, const Tiling& from, const Intake& intake) {
  const Tiling& to = intake.tiling;
  if (1LL * to.words() * to.lanes() > kMostGatheredValues)
    fail("a layer would read over {} values an event", kMostGatheredValues);
  std::vector<int> columns(to.columns);
  for (int column = 0; column < to.columns; ++column) columns[column] = column;
  int feed_columns = to.columns;
  if (const Layer* layer = intake.channelwise) {
    const auto reduction = layer->kind == Kind::Pool && layer->operation == Operation::Max ? kernels::Reduction::Max
                                                                                           : kernels::Reduction::Sum;
    columns = kernels::channelwise_columns(mac_shape(*layer, intake.folding), reduction);
    const int taps = layer->taps();
    const int sharers = layer->kind == Kind::Pool ? 1 : layer->columns / layer->groups;
    for (int& column : columns) column = column < 0 ? column : column / taps / sharers * taps + column % taps;
    feed_columns = layer->input_columns;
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
      int source = columns[column] < 0 ? columns[column] : row * feed_columns + columns[column];
      if (source >= 0 && !feed.map.empty()) source = feed.map[source];
      first[places[column]] = source < 0 ? source : positions[source];
    }
  }
  return p;
}

}  // namespace

kernels::MacParams mac_shape(const Layer& layer, const Folding& folding) {
  return {.rows = layer.rows, .taps = layer.taps(), .filters = layer.columns, .folding = folding};
}

kernels::RowConvolutionParams row_units_shape(const Layer& layer, int cycles) {
  return {mac_shape(layer, {}), layer.image_width, cycles};
}

kernels::GatherParams gather_params(const Feed& feed, const Tiling& from, const Intake& intake) {
  kernels::GatherParams p = unshared_gather(feed, from, intake);
  if (intake.shares_lanes) share_lanes(p);
  return p;
}

std::vector<int> shared_lanes(const Feed& feed, const Tiling& from, const Intake& intake) {
  kernels::GatherParams p = unshared_gather(feed, from, intake);
  return share_lanes(p);
}

Hop Wiring::routed(const std::vector<Tiling>& parts, const Tiling& to) {
  const kernels::Route route = kernels::plan_route(parts, to);
  effort_ += 8LL * to.words() * to.lanes();
  Hop hop{Hop::Way::Route,
          to,
          route.ticks(),
          {{}, nonzero_ticks(route.emit), kRoutingCycles},
          routing_cost(route.held_values(), static_cast<double>(route.patterns.size()), to.lanes())};
  for (const kernels::Route::Part& part : route.parts) hop.pace.reads.push_back(nonzero_ticks(part.store));
  return hop;
}

Path Wiring::gathered(const Feed& feed, const Tiling& from, const Intake& intake) {
  const kernels::GatherParams p = gather_params(feed, from, intake);
  effort_ += std::ssize(p.sources) + from.rows * from.columns;
  if (changes_nothing(p)) return {};
  const kernels::GatherTimetable table = time_gather(p);
  const bool is_deep = table.ring_words > kDeepestLutMemory;
  Hop hop{Hop::Way::Gather,
          p.to,
          table.ticks,
          {{Times::of(table.read_ticks)}, Times::of(table.emit_ticks), kRoutingCycles + (is_deep ? 1 : 0)},
          routing_cost(from.lanes(), table.choices, p.to.lanes())};
  const double ring_bits = 1.0 * table.ring_ports * from.lanes();
  hop.cost.add(is_deep ? Resources{.bram36 = std::max(table.ring_words / 512.0, 1.0) / 60}
                       : Resources{.lut = table.ring_words <= 32 ? 0.7 : 1.35},
               ring_bits);
  return {hop};
}

std::shared_ptr<const Path> Wiring::path(int reader, const Feed& feed, const Tiling& from, const Intake& intake) {
  const Tiling& to = intake.tiling;
  const bool keeps_order = feed.map.empty() && intake.channelwise == nullptr;
  if (keeps_order && same_stream(from, to)) return nullptr;
  std::shared_ptr<const Path>& known = paths_[{reader, feed.layer, from.columns, from.row_lanes, from.column_lanes,
                                               to.row_lanes, to.column_lanes, to.columns, intake.folding.filter_lanes,
                                               static_cast<int>(intake.folding.order), intake.shares_lanes ? 1 : 0}];
  if (known) return known;
  Path best = keeps_order ? Path{routed({from}, to)} : gathered(feed, from, intake);

  // A word that draws on many narrow ones needs a port of the ring for each, so it can pay to widen them first.
  const int run = intake.channelwise != nullptr ? intake.folding.filter_lanes : to.column_lanes;
  Tiling wider = from;
  for (wider.column_lanes = std::min(run, from.columns); from.columns % wider.column_lanes != 0;) --wider.column_lanes;
  if (!keeps_order && !best.empty() && wider.column_lanes > from.column_lanes) {
    Path other = gathered(feed, wider, intake);
    other.insert(other.begin(), routed({from}, wider));
    if (path_size(other) < path_size(best) || path_ticks(other) < 0.9 * path_ticks(best)) best = std::move(other);
  }
  return known = std::make_shared<const Path>(std::move(best));
}

std::shared_ptr<const Hop> Wiring::join(const std::vector<Tiling>& parts, const Tiling& to, bool merges) {
  std::vector<int> key{merges ? 0 : to.rows, to.columns, to.row_lanes, to.column_lanes};
  for (const Tiling& part : parts) key.insert(key.end(), {part.rows, part.columns, part.row_lanes, part.column_lanes});
  std::shared_ptr<const Hop>& known = joins_[key];
  if (!known) known = std::make_shared<const Hop>(merges ? merged(parts, to.column_lanes) : routed(parts, to));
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
