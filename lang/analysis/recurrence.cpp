// Guesses that a loop goes on as it has, runs its body on the guess, and keeps the result up to the first difference.
// A bad guess therefore costs time, and never gives a wrong value.
#include "lang/analysis/recurrence.hpp"

#include <algorithm>

#include "lang/analysis/sequence_math.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;

constexpr Int kShortestWindow = 16;
/// A round takes about as long as stepping through this many ticks.
constexpr Int kTicksPerRound = 256;
constexpr Int kMostRounds = 4096;
constexpr std::size_t kRememberedSurprises = 48;

/// Whether the last `period` values are the ones before them plus a constant.
bool repeats(const Sequence& known, Int period) {
  const Int last = known.size() - period;
  if (last < period) return false;
  const auto growth = [&](Int at) { return known[last + at] - known[last - period + at]; };
  return growth(0) == growth(period - 1) && growth(0) == growth(period / 2) &&
         (known.slice(last, period) - known.slice(last - period, period)).is_constant();
}

/// Guesses go wrong at the same point of each period, so the distances between those points are the periods to try.
Int likely_period(const std::vector<Sequence>& known, const std::vector<Int>& surprises) {
  for (std::size_t i = surprises.size() - std::min(surprises.size(), kRememberedSurprises); i + 1 < surprises.size();
       ++i) {
    const Int period = surprises.back() - surprises[i];
    if (std::ranges::all_of(known, [&](const Sequence& one) { return repeats(one, period); })) return period;
  }
  return 1;
}

Sequence continued(const Sequence& known, Int period, Int count) {
  if (known.size() < 2 * period) return Sequence::constant(0, count);
  Int step = known.back() - known[known.size() - 1 - period];
  const Int times = count / period + 1;
  if (std::abs(step) > kLargestInSequence / 2 / times) step = 0;
  return (known.slice(known.size() - period, period) + step).repeated(times, step).slice(0, count);
}

}  // namespace

std::optional<std::vector<Sequence>> solve_recurrence(Int length, const std::vector<int>& distances,
                                                      const LoopBody& body) {
  std::vector<Sequence> known(distances.size());
  std::vector<Int> surprises;
  Int period = 1;
  Int window = kShortestWindow;
  for (Int done = 0, rounds = 0; done < length; ++rounds) {
    if (rounds >= std::min(length / kTicksPerRound, kMostRounds)) return std::nullopt;
    const Int count = std::min(window, length - done);
    std::vector<Sequence> guesses;
    std::vector<Sequence> delayed;
    for (std::size_t i = 0; i < known.size(); ++i) {
      guesses.push_back(continued(known[i], period, count));
      const Int remembered = std::min<Int>(distances[i], done);
      Sequence earlier = Sequence::constant(0, distances[i] - remembered);
      earlier.append(known[i].slice(done - remembered, remembered));
      earlier.append(guesses[i]);
      delayed.push_back(earlier.slice(0, count));
    }
    const std::vector<Sequence> found = body(done, count, delayed);
    Int right = count;
    Int surprise = count;
    for (std::size_t i = 0; i < known.size(); ++i) {
      const Int differs = first_nonzero(found[i] - guesses[i]).value_or(count);
      right = std::min(right, differs + distances[i]);
      surprise = std::min(surprise, differs);
    }
    for (std::size_t i = 0; i < known.size(); ++i) known[i].append(found[i].slice(0, right));
    if (surprise < count) {
      surprises.push_back(done + surprise);
      period = likely_period(known, surprises);
    }
    window = std::max({4 * right, 4 * period, kShortestWindow});
    done += right;
  }
  return known;
}

}  // namespace headrace
