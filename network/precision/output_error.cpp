// Compares a changed network's outputs with the unchanged ones, row by row.
#include "network/precision/output_error.hpp"

#include <algorithm>
#include <cmath>

namespace headrace::network {
namespace {

/// The mean, over rows, of measure(index of the row's first value).
template <class Measure>
double mean_over_rows(std::size_t values, int columns, const Measure& measure) {
  double total = 0;
  for (std::size_t first = 0; first < values; first += columns) total += measure(first);
  return total * columns / static_cast<double>(values);
}

}  // namespace

OutputError::OutputError(const Network& network, const LayerValues& events) : network_(network), events_(events) {
  std::vector<bool> is_contest;
  for (const Output& output : network.outputs()) {
    int judged = network.behind_gathers(output.layer);
    is_contest.push_back(false);
    while (network[judged].is_softmax() || network[judged].largest_index) {
      judged = network[judged].inputs.front();
      is_contest.back() = true;
    }
    judged_.push_back(is_contest.back() ? judged : output.layer);
  }
  unchanged_ = evaluate(network, events, {.layers = judged_});
  for (std::size_t i = 0; i < judged_.size(); ++i) {
    const int columns = network[judged_[i]].columns;
    const double size = mean_over_rows(unchanged_[i].size(), columns, [&](std::size_t first) {
      const auto [lowest, highest] = std::ranges::minmax(std::span(unchanged_[i]).subspan(first, columns));
      return is_contest[i] ? std::min(1.0F, highest - lowest) : std::max(highest, -lowest);
    });
    sizes_.push_back(size > 0 ? size : 1);
  }
}

double OutputError::error(const Network& variant, const ColumnHook& change) const {
  return error_of(evaluate(variant, events_, {.layers = judged_, .hook = change}));
}

double OutputError::error_of(const LayerValues& changed) const {
  double worst = 0;
  for (std::size_t i = 0; i < judged_.size(); ++i) {
    const int columns = network_[judged_[i]].columns;
    const double mean = mean_over_rows(changed[i].size(), columns, [&](std::size_t first) {
      float largest = 0;
      for (std::size_t at = first; at < first + columns; ++at) {
        const float difference = std::abs(changed[i][at] - unchanged_[i][at]);
        largest = std::isnan(difference) ? HUGE_VALF : std::max(largest, difference);
      }
      return largest;
    });
    worst = std::max(worst, mean / sizes_[i]);
  }
  return worst;
}

}  // namespace headrace::network
