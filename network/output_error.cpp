#include "network/output_error.hpp"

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

OutputError::OutputError(const Network& network, const Batch& events) : network_(network), events_(events) {
  for (const int output : network.outputs()) {
    const bool is_softmax = network[output].activation.function == Function::Softmax;
    judged_.push_back(is_softmax ? network[output].inputs.front() : output);
  }
  unchanged_ = evaluate(network, events, {.layers = judged_});
  for (std::size_t i = 0; i < judged_.size(); ++i) {
    const bool is_softmax = judged_[i] != network.outputs()[i];
    const int columns = network[judged_[i]].columns;
    const double size = mean_over_rows(unchanged_[i].size(), columns, [&](std::size_t first) {
      const auto [lowest, highest] = std::ranges::minmax(std::span(unchanged_[i]).subspan(first, columns));
      return is_softmax ? std::min(1.0F, highest - lowest) : std::max(highest, -lowest);
    });
    sizes_.push_back(size > 0 ? size : 1);
  }
}

double OutputError::error(const ColumnHook& change) const {
  const Batch changed = evaluate(network_, events_, {.layers = judged_, .hook = change});
  double worst = 0;
  for (std::size_t i = 0; i < judged_.size(); ++i) {
    const int columns = network_[judged_[i]].columns;
    const double mean = mean_over_rows(changed[i].size(), columns, [&](std::size_t first) {
      float largest = 0;
      for (std::size_t at = first; at < first + columns; ++at) {
        largest = std::max(largest, std::abs(changed[i][at] - unchanged_[i][at]));
      }
      return largest;
    });
    worst = std::max(worst, mean / sizes_[i]);
  }
  return worst;
}

}  // namespace headrace::network
