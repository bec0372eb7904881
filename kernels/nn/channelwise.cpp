// Reduces each filter's own taps, within a word by a tree and across words by a running sum or maximum.
#include "kernels/nn/channelwise.hpp"

#include <algorithm>

#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "kernels/routing/gather.hpp"

namespace headrace::kernels {
namespace {

/// Joins the taps of a word, which are its slowest lanes within a row, pairwise.
Stream reduce_taps(const Stream& word, const Folding& fold, Reduction reduction, int first, int count) {
  if (count > 1) {
    const Stream early = reduce_taps(word, fold, reduction, first, count / 2);
    const Stream late = reduce_taps(word, fold, reduction, first + count / 2, count - count / 2);
    return reduction == Reduction::Max ? max(early, late) : early + late;
  }
  std::vector<int> lanes(static_cast<std::size_t>(fold.row_lanes) * fold.filter_lanes);
  for (int i = 0; i < std::ssize(lanes); ++i) {
    lanes[i] = (i / fold.filter_lanes * fold.tap_lanes + first) * fold.filter_lanes + i % fold.filter_lanes;
  }
  return word.shuffle(lanes);
}

}  // namespace

Stream running_max(Kernel& k, const Stream& x, const Stream& restart, int interleave) {
  Stream largest = k.declare(x.type());
  largest.connect(select(restart, x, max(largest.offset(-interleave, 0), x)));
  return largest;
}

std::vector<int> channelwise_columns(const MacParams& p, Reduction reduction) {
  const MacLoops loops = mac_loops(p);
  const Folding& fold = p.folding;
  std::vector<int> columns;
  for (int tick = 0; tick < loops.ticks() / loops.row_groups; ++tick) {
    const int group = tick / loops.slots / loops.tap_groups * loops.slots + tick % loops.slots;
    for (int lane = 0; lane < fold.tap_lanes * fold.filter_lanes && group < p.y_tiling().column_groups(); ++lane) {
      const int filter = group * fold.filter_lanes + lane % fold.filter_lanes;
      const int tap = tick / loops.slots % loops.tap_groups * fold.tap_lanes + lane / fold.filter_lanes;
      // A tap that comes twice changes no maximum.
      const bool is_zero = tap >= p.taps && reduction != Reduction::Max;
      columns.push_back(filter >= p.filters ? kAnyValue
                        : is_zero           ? kZeroValue
                                            : filter * p.taps + std::min(tap, p.taps - 1));
    }
  }
  return columns;
}

void channelwise(Kernel& k, const MacParams& p, Reduction reduction, const Epilogue& epilogue) {
  const MacLoops loops = mac_loops(p);
  const Folding& fold = p.folding;
  const auto [row, pass, tap, slot] = k.counters(loops.row_groups, loops.passes, loops.tap_groups, loops.slots);
  const Stream group = loops.passes == 1 ? slot : loops.slots == 1 ? pass : pass * loops.slots + slot;
  const Stream is_busy = group < p.y_tiling().column_groups();
  const TilePosition place{p.y_tiling(), row, group};
  const int lanes_a_row = fold.tap_lanes * fold.filter_lanes;

  const bool has_two_inputs = reduction == Reduction::Products;
  Stream terms = k.input(has_two_inputs ? "x0" : "x", p.x_type.lanes(fold.row_lanes * lanes_a_row), is_busy);
  if (has_two_inputs) terms = terms * k.input("x1", p.weight_type.lanes(terms.lanes()), is_busy);
  if (reduction == Reduction::Weighted) {
    terms = terms *
            cyclic_weights(k, p.host_name, weights_by_tick(p), p.weight_type.lanes(lanes_a_row)).repeat(fold.row_lanes);
  }
  Stream result = reduce_taps(terms, fold, reduction, 0, fold.tap_lanes);
  if (reduction == Reduction::Weighted) {
    result = activated_sum(k, p, result, tap, group);
  } else if (loops.tap_groups > 1 && reduction == Reduction::Max) {
    result = running_max(k, result, tap == 0, loops.slots);
  } else if (loops.tap_groups > 1) {
    result = k.accumulate(result, tap == 0, 0,
                          {.type = type_of_sum(terms.type().element(), p.taps), .interleave = loops.slots});
  }
  k.output("y", epilogue(k, result, place), tap == loops.tap_groups - 1 && is_busy);
}

}  // namespace headrace::kernels
