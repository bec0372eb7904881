// When words reach and leave a kernel, for the quick estimate of latency.
#pragma once

#include <algorithm>
#include <vector>

namespace headrace::network {

/// A tick or a cycle for each word of a stream; of a long stream, for some evenly spaced words.
struct Times {
  int words = 0;
  std::vector<float> at;

  template <class TimeOfWord>
  static Times of(int words, const TimeOfWord& time_of) {
    constexpr int kMostSamples = 128;
    Times times{words, std::vector<float>(std::min(words, kMostSamples))};
    for (int i = 0; i < std::ssize(times.at); ++i) {
      times.at[i] = static_cast<float>(
          time_of(words <= kMostSamples ? i : static_cast<int>(1LL * i * (words - 1) / (kMostSamples - 1))));
    }
    return times;
  }
  static Times of(const std::vector<int>& ticks) {
    return of(static_cast<int>(ticks.size()), [&](int word) { return ticks[word]; });
  }
};

/// The ticks on which a kernel reads each of its inputs and writes its output, and the cycles that a tick takes.
struct PortTiming {
  std::vector<Times> reads;
  Times emits;
  double depth = 0;

  /// The cycles at which the output's words arrive, given those of each input.
  Times follow(const std::vector<const Times*>& arrivals) const;
};

}  // namespace headrace::network
