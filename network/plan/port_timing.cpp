// Follows the arrival of words through one kernel.
#include "network/plan/port_timing.hpp"

namespace headrace::network {

Times PortTiming::follow(const std::vector<const Times*>& arrivals) const {
  Times result = emits;
  for (std::size_t input = 0; input < reads.size(); ++input) {
    const std::vector<float>& ticks = reads[input].at;
    const std::vector<float>& cycles = arrivals[input]->at;
    const bool has_gaps = reads[input].words > std::ssize(ticks);
    // How far the kernel has fallen behind its ticks, by waiting for words.
    float lag = 0;
    std::size_t next = 0;
    for (std::size_t word = 0; word < emits.at.size(); ++word) {
      const float tick = emits.at[word];
      for (; next < ticks.size() && ticks[next] <= tick; ++next) lag = std::max(lag, cycles[next] - ticks[next]);
      if (has_gaps && next > 0 && next < ticks.size()) {
        const float share = (tick - ticks[next - 1]) / (ticks[next] - ticks[next - 1]);
        lag = std::max(lag, cycles[next - 1] + share * (cycles[next] - cycles[next - 1]) - tick);
      }
      result.at[word] = std::max(result.at[word], tick + lag);
    }
  }
  for (float& cycle : result.at) cycle += static_cast<float>(depth);
  return result;
}

}  // namespace headrace::network
