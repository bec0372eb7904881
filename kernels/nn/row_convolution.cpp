// Builds the row units from a RowAllocation, and in the irregular case collects their rows into whole slices.
#include "kernels/nn/row_convolution.hpp"

#include <algorithm>
#include <map>

#include "headrace/unchecked.hpp"
#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"

namespace headrace::kernels {
namespace {

using Row = RowAllocation::Row;

class RowUnits {
 public:
  RowUnits(Kernel& k, const RowConvolutionParams& p)
      : k_(k), p_(p), rows_(p.allocation()), tick_(k.ticks(rows_.ticks)) {
    const auto loads = [&](int tick) { return tick % p.mac.filters == 0; };
    memory_ = k.input("x", p.mac.x_type.lanes(std::ranges::max(p.windows) + 1), by_tick(loads)).named("working");
  }

  void describe(const Epilogue& epilogue) {
    if (!rows_.is_irregular()) {
      const Stream filter = k_.counter(p_.mac.filters);
      const Stream sums = weigh(memory_.shuffle(p_.windows), filter);
      return k_.output("y", epilogue(k_, sums, {p_.y_tiling(), k_.counter(rows_.passes, p_.mac.filters), filter}));
    }
    std::map<std::vector<int>, std::vector<int>> sharing_weights;
    for (int unit = 0; unit < rows_.units; ++unit) sharing_weights[filters_of(unit)].push_back(unit);
    std::vector<Stream> results(rows_.units);
    for (const auto& entry : sharing_weights) {
      const std::vector<int>& units = entry.second;
      const Stream filter = by_tick([&](int tick) { return entry.first[tick]; });
      std::vector<Stream> windows;
      for (const int unit : units) windows.push_back(windows_of(unit));
      const Stream sums = weigh(concat(windows), filter);
      for (int i = 0; i < std::ssize(units); ++i) {
        const Stream slice = by_tick([&](int tick) { return std::min(slice_of(units[i], tick), slices() - 1); });
        results[units[i]] = epilogue(k_, sums.slice(i * p_.width, p_.width),
                                     {{p_.mac.rows, p_.mac.filters, p_.width, 1}, slice, filter});
      }
    }
    const auto ends_pass = [&](int tick) { return (tick + 1) % p_.mac.filters == 0 || tick + 1 == rows_.ticks; };
    k_.output("y", whole_slices(concat(results)), by_tick(ends_pass));
  }

 private:
  int slices() const { return p_.mac.rows / p_.width; }
  int regular_ticks() const { return rows_.passes * p_.mac.filters; }

  template <class Value>
  Stream by_tick(Value value) const {
    std::vector<int> values(rows_.ticks);
    for (int tick = 0; tick < rows_.ticks; ++tick) values[tick] = value(tick);
    return per_tick(k_, values);
  }

  /// An idle unit copies the first, so as to need no weights of its own.
  Row remainder_row(int unit, int tick) const {
    const Row row = rows_.remainder[unit][tick - regular_ticks()];
    return row.slice == RowAllocation::kIdle ? rows_.remainder[0][tick - regular_ticks()] : row;
  }

  std::vector<int> filters_of(int unit) const {
    std::vector<int> filters(rows_.ticks);
    for (int tick = 0; tick < rows_.ticks; ++tick)
      filters[tick] = tick < regular_ticks() ? tick % p_.mac.filters : remainder_row(unit, tick).filter;
    return filters;
  }

  /// The unit whose usual windows this one reads.
  int place_of(int unit, int tick) const {
    const bool borrows = tick >= regular_ticks() && rows_.remainder[unit][0].slice != RowAllocation::kIdle;
    return borrows ? remainder_row(unit, tick).slice : unit;
  }
  int slice_of(int unit, int tick) const { return tick / p_.mac.filters * rows_.units + place_of(unit, tick); }

  Stream windows_of(int unit) const {
    const int lanes = p_.width * p_.mac.taps;
    Stream chosen;
    for (int tick = 0; tick < rows_.ticks; ++tick) {
      const int place = place_of(unit, tick);
      if (tick > 0 && place == place_of(unit, tick - 1)) continue;
      const Stream windows =
          memory_.shuffle({p_.windows.begin() + place * lanes, p_.windows.begin() + (place + 1) * lanes});
      chosen = tick == 0 ? windows : select(tick_ >= tick, windows, chosen);
    }
    return chosen;
  }

  /// The activated sums of one filter over any number of windows.
  Stream weigh(const Stream& windows, const Stream& filter) const {
    MacParams mac = p_.mac;
    mac.folding = {windows.lanes() / mac.taps, 1, mac.taps, LoopOrder::FiltersOuter, 1, mac.folding.cascade};
    const Stream weights =
        learned_memory(k_, mac.host_name, "weights", weights_by_tick(mac), mac.weight_type.lanes(mac.taps))
            .read(filter);
    return activated_sum(k_, mac, matmul(windows, weights, mac.taps, mac.folding.cascade), {}, filter);
  }

  /// On the last tick of a pass or of the remainder, all that the units gave in it.
  Stream whole_slices(const Stream& results) const {
    const int filters = p_.mac.filters;
    const int last = rows_.ticks - regular_ticks() - 1;
    std::vector<Stream> earlier{results};
    while (std::ssize(earlier) < (rows_.passes > 0 ? filters : last + 1))
      earlier.push_back(unchecked_delay(earlier.back()));
    std::vector<int> regular(results.lanes() * filters);
    for (int lane = 0; lane < std::ssize(regular); ++lane)
      regular[lane] = rows_.passes > 0 ? (filters - 1 - lane % filters) * results.lanes() + lane / filters : 0;
    std::vector<int> irregular = regular;
    for (int unit = 0; unit < rows_.units; ++unit) {
      for (int tick = 0; tick <= last; ++tick) {
        const auto [slice, filter] = rows_.remainder[unit][tick];
        for (int pixel = 0; pixel < p_.width && slice != RowAllocation::kIdle; ++pixel)
          irregular[(slice * p_.width + pixel) * filters + filter] =
              (last - tick) * results.lanes() + unit * p_.width + pixel;
      }
    }
    const Stream all = concat(earlier);
    if (rows_.passes == 0) return all.shuffle({irregular.begin(), irregular.begin() + p_.y_tiling().lanes()});
    return select(tick_ >= regular_ticks(), all.shuffle(irregular), all.shuffle(regular));
  }

  Kernel& k_;
  const RowConvolutionParams& p_;
  RowAllocation rows_;
  Stream tick_;
  Stream memory_;
};

}  // namespace

Tiling RowConvolutionParams::y_tiling() const {
  const RowAllocation rows = allocation();
  return {mac.rows, mac.filters, std::min(rows.units * width, mac.rows), rows.is_irregular() ? mac.filters : 1};
}

void row_convolution(Kernel& k, const RowConvolutionParams& p, const Epilogue& epilogue) {
  check_mac(p.mac);
  RowUnits(k, p).describe(epilogue);
}

}  // namespace headrace::kernels
