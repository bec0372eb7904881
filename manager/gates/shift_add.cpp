// Plans an adder graph by greedy common-subexpression elimination over the weights' signed digits.
#include "manager/gates/shift_add.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <unordered_map>

namespace headrace {
namespace {

using Addend = AdderGraph::Term;

/// Sharing is looked for among this many digits of a column at once, as its work grows with their square.
constexpr std::size_t kDigitsPerBlock = 192;
/// A matrix with fewer digits is tried in several ways.
constexpr std::size_t kFewDigits = 12'000;

/// Replaces the pair of terms that saves most by one shared adder, again and again.
class PairSharer {
 public:
  /// `spare` is the leaves that each column's tree can waste. `width_weight` is how much a pair's own width counts
  /// against how often it comes.
  PairSharer(AdderPlanner& planner, std::vector<std::vector<Addend>>& columns, std::vector<double>& spare,
             int width_weight)
      : planner_(planner), columns_(columns), spare_(spare), width_weight_(width_weight) {
    for (const std::vector<Addend>& column : columns) {
      for (std::size_t i = 0; i < column.size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) ++counts_[key(column[i], column[j])];
      }
    }
    for (const auto& [pair, count] : counts_) offer(pair, count);
  }

  void run() {
    while (!best_.empty()) {
      const auto [promised, pair] = best_.top();
      best_.pop();
      const auto found = counts_.find(pair);
      if (found == counts_.end() || found->second < 2) continue;
      const bool is_stale = saving(pair, found->second) < promised;
      const int count = is_stale ? found->second : affordable_count(pair, found->second);
      if (count < 2 || saving(pair, count) < promised) {
        offer(pair, count);
      } else {
        share(pair);
      }
    }
  }

 private:
  using Key = std::uint64_t;
  static constexpr int kShiftBias = 256;

  static Key key(Addend a, Addend b) {
    if (std::pair{b.signal, b.shift} < std::pair{a.signal, a.shift}) std::swap(a, b);
    return Key(a.signal) << 37 | Key(b.signal) << 10 | Key(b.shift - a.shift + kShiftBias) << 1 |
           (a.is_negative != b.is_negative ? 1 : 0);
  }

  static std::pair<Addend, Addend> terms_of(Key pair) {
    return {
        {static_cast<int>(pair >> 37)},
        {static_cast<int>(pair >> 10 & 0x7FFFFFF), static_cast<int>(pair >> 1 & 0x1FF) - kShiftBias, (pair & 1) != 0}};
  }

  int saving(Key pair, int count) const {
    const auto [a, b] = terms_of(pair);
    // Terms that lie far apart make a wide result, which every later adder pays for.
    return (count - 1) * (64 + 4 * planner_.cost(a, b)) -
           width_weight_ * (count * std::abs(b.shift) + (b.is_negative ? count : 0));
  }

  void offer(Key pair, int count) {
    if (count >= 2 && saving(pair, count) > 0) best_.emplace(saving(pair, count), pair);
  }

  void remove(std::vector<Addend>& column, std::size_t at) {
    const Addend gone = std::exchange(column[at], column.back());
    column.pop_back();
    for (const Addend& other : column) {
      const auto found = counts_.find(key(gone, other));
      if (--found->second == 0) counts_.erase(found);
    }
  }

  /// The places of the pair in a column, if it has one from `from` on.
  static std::optional<std::pair<std::size_t, std::size_t>> find(const std::vector<Addend>& column, Key pair,
                                                                 std::size_t from) {
    const auto [a, b] = terms_of(pair);
    for (std::size_t i = from; i < column.size(); ++i) {
      const Addend first = column[i];
      if (first.signal != a.signal) continue;
      const auto second = std::ranges::find_if(column, [&, &b = b](const Addend& t) {
        return t.signal == b.signal && t.shift == first.shift + b.shift &&
               t.is_negative == (first.is_negative != b.is_negative);
      });
      if (second != column.end()) return std::pair{i, static_cast<std::size_t>(second - column.begin())};
    }
    return std::nullopt;
  }

  /// The leaves of a column's tree that go unused if it takes the pair from a shared adder.
  double waste(Key pair) const {
    const auto [a, b] = terms_of(pair);
    const int deeper = std::max(planner_.depth(a), planner_.depth(b));
    return planner_.leaves(deeper + 1) - planner_.leaves(planner_.depth(a)) - planner_.leaves(planner_.depth(b));
  }

  /// How often the pair comes in columns that can afford it.
  int affordable_count(Key pair, int count) const {
    const double wasted = waste(pair);
    if (std::ranges::min(spare_) >= count * wasted) return count;
    int affordable = 0;
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      double spare = spare_[c];
      for (std::size_t from = 0; (spare -= wasted) >= 0; ++affordable) {
        const auto places = find(columns_[c], pair, from);
        if (!places) break;
        from = places->first + 1;
      }
    }
    return affordable;
  }

  void share(Key pair) {
    const auto [a, b] = terms_of(pair);
    const double wasted = waste(pair);
    const Addend shared = planner_.add({a, b});
    std::vector<Key> touched;
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      std::vector<Addend>& column = columns_[c];
      for (std::size_t from = 0; spare_[c] >= wasted; spare_[c] -= wasted) {
        const auto places = find(column, pair, from);
        if (!places) break;
        const auto [i, j] = *places;
        const Addend made{shared.signal, column[i].shift + shared.shift, column[i].is_negative};
        from = std::min(i, j);
        remove(column, std::max(i, j));
        remove(column, from);
        for (const Addend& other : column) {
          if (++counts_[key(made, other)] == 2) touched.push_back(key(made, other));
        }
        column.push_back(made);
      }
    }
    for (const Key grown : touched) {
      if (const auto found = counts_.find(grown); found != counts_.end()) offer(grown, found->second);
    }
  }

  AdderPlanner& planner_;
  std::vector<std::vector<Addend>>& columns_;
  std::vector<double>& spare_;
  int width_weight_;
  std::unordered_map<Key, int> counts_;
  std::priority_queue<std::pair<int, Key>> best_;
};

/// Like signed_digits(), but 3 is 2 + 1 and not 4 - 1, since an addition is narrower than a subtraction.
std::vector<std::pair<int, bool>> digits_with_few_signs(std::int64_t weight) {
  std::vector<std::pair<int, bool>> digits = signed_digits(weight);
  for (std::size_t i = digits.size(); i-- > 1;) {
    if (digits[i].first != digits[i - 1].first + 2 || digits[i].second == digits[i - 1].second) continue;
    --digits[i].first;
    digits[i - 1].second = digits[i].second;
  }
  return digits;
}

/// One way to look for shared additions.
struct Way {
  int width_weight = 4;
  bool avoids_signs = true;
  /// No column's tree gets deeper than this, if it need not.
  std::optional<int> depth = {};
};

struct Outcome {
  SharedAdditions additions;
  int luts = 0;
  /// Of the deepest column, with and without sharing.
  int depth = 0;
  int least_depth = 0;
};

Outcome plan_adders(const std::vector<std::int64_t>& weights, const std::vector<Signal>& values, int radix,
                    const Way& way) {
  const int rows = static_cast<int>(values.size());
  const int columns = static_cast<int>(weights.size()) / rows;
  AdderPlanner planner(values, radix);
  std::vector<std::vector<std::vector<Addend>>> blocks;
  // Each column keeps a leaf for a bias, which is there as soon as the first value.
  const double bias = planner.leaves(std::ranges::min(planner.graph().signals, {}, &Signal::depth).depth);
  std::vector<double> taken(columns, bias);
  for (int row = 0; row < rows;) {
    std::vector<std::vector<Addend>>& block = blocks.emplace_back(columns);
    for (std::size_t digits = 0; row < rows && digits < kDigitsPerBlock * columns; ++row) {
      for (int column = 0; column < columns; ++column) {
        const std::int64_t weight = weights[row * columns + column];
        for (const auto& [shift, negative] : way.avoids_signs ? digits_with_few_signs(weight) : signed_digits(weight)) {
          block[column].push_back({row, shift, negative});
          ++digits;
        }
      }
    }
    for (int column = 0; column < columns; ++column) taken[column] += planner.leaves(block[column]);
  }
  Outcome outcome{.additions = {}, .least_depth = planner.depth_for(std::ranges::max(taken))};
  std::vector<double> spare;
  for (const double own : taken) spare.push_back(way.depth ? planner.leaves(*way.depth) - own : HUGE_VAL);

  std::vector<std::vector<Addend>> left(columns);
  for (std::vector<std::vector<Addend>>& block : blocks) {
    PairSharer(planner, block, spare, way.width_weight).run();
    for (int column = 0; column < columns; ++column)
      left[column].insert(left[column].end(), block[column].begin(), block[column].end());
  }
  outcome.additions = {planner.graph(), left};
  for (const std::vector<Addend>& terms : left) {
    outcome.depth = std::max(outcome.depth, planner.depth_for(planner.leaves(terms) + bias));
    if (!terms.empty()) planner.sum(terms);
  }
  outcome.luts = planner.luts();
  return outcome;
}

}  // namespace

std::vector<std::pair<int, bool>> signed_digits(Bits value) {
  std::vector<std::pair<int, bool>> digits;
  for (int exponent = 0; value != 0; ++exponent, value >>= 1) {
    if ((value & 1) == 0) continue;
    const bool negative = (value & 2) != 0;
    digits.emplace_back(exponent, negative);
    value += negative ? 1 : -1;
  }
  return digits;
}

bool multiplies_in_luts(int value_bits, Bits constant) {
  const auto digits = signed_digits(constant);
  return digits.size() <= kMostShiftedTerms || value_bits <= static_cast<int>(kMostShiftedTerms) + 1 ||
         value_bits * (digits.back().first - digits.front().first + 1) <= kLargestLutProduct;
}

SharedAdditions share_additions(const std::vector<std::int64_t>& weights, const std::vector<Signal>& row, int radix,
                                double level_price) {
  std::size_t digits = 0;
  for (const std::int64_t weight : weights) digits += signed_digits(weight).size();
  Way best_way;
  Outcome best = plan_adders(weights, row, radix, best_way);
  const auto price = [&](const Outcome& outcome) { return outcome.luts * std::pow(level_price, outcome.depth); };
  const auto is_better = [&](const Way& way) {
    Outcome other = plan_adders(weights, row, radix, way);
    if (price(other) >= price(best)) return false;
    best = std::move(other);
    best_way = way;
    return true;
  };
  while (best.depth > best.least_depth && is_better({best_way.width_weight, best_way.avoids_signs, best.depth - 1})) {
  }
  for (int way = 1; way < 6 && digits < kFewDigits; ++way) is_better({4 << way / 2, way % 2 == 0, best.depth});
  return std::move(best.additions);
}

}  // namespace headrace
