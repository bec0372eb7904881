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

struct Signal {
  double low;
  double high;
  int depth = 0;

  bool is_signed() const { return low < 0; }
  int bits() const {
    // Beyond 2^53 the bounds have been rounded.
    const double largest = std::max(high, -low - 1) * (std::max(high, -low) < 0x1p52 ? 1 : 1 + 0x1p-40);
    return std::max((largest < 1 ? 0 : std::ilogb(largest) + 1) + (is_signed() ? 1 : 0), 1);
  }
};

/// Builds a graph, and counts the LUTs that its carry chains need.
class AdderPlanner {
 public:
  explicit AdderPlanner(const std::vector<RowValue>& row) {
    for (const auto [bits, is_signed] : row) {
      const double reach = std::ldexp(1, is_signed ? bits - 1 : bits);
      signals_.push_back({is_signed ? -reach : 0, reach - 1});
      bits_.push_back(bits);
    }
  }

  int luts() const { return luts_; }
  AdderGraph& graph() { return graph_; }

  /// A LUT goes wherever two signals meet, and under every bit that a subtraction inverts.
  int cost(Addend a, Addend b) const {
    if (a.is_negative && !b.is_negative) std::swap(a, b);
    const int top = std::max(end(a), end(b));
    if (a.is_negative != b.is_negative) return top - b.shift;
    const Addend& shorter = end(a) < end(b) ? a : b;
    return std::max((signals_[shorter.signal].is_signed() ? top : end(shorter)) - std::max(a.shift, b.shift), 0);
  }

  Addend add(Addend a, Addend b) {
    if (a.is_negative && !b.is_negative) std::swap(a, b);
    luts_ += cost(a, b);
    const Addend result{static_cast<int>(signals_.size()), std::min(a.shift, b.shift), a.is_negative};
    const Addend first{a.signal, a.shift - result.shift, false};
    const Addend second{b.signal, b.shift - result.shift, a.is_negative != b.is_negative};
    const Signal x = scaled(first);
    const Signal y = scaled(second);
    signals_.push_back({x.low + y.low, x.high + y.high, std::max(x.depth, y.depth) + 1});
    bits_.push_back(signals_.back().bits());
    graph_.adders.push_back({first, second, bits_.back(), signals_.back().is_signed()});
    return result;
  }

  /// Sums the terms in a tree of the least depth, pairing those that are cheapest to add.
  std::optional<Addend> sum(std::vector<Addend> terms) {
    const auto depth = [&](const Addend& term) { return signals_[term.signal].depth; };
    double leaves = 0;
    for (const Addend& term : terms) leaves += std::ldexp(1, depth(term));
    const double room = leaves == 0 ? 0 : std::exp2(std::ceil(std::log2(leaves)));
    while (terms.size() > 1) {
      const auto take = [&](auto at) { return std::exchange(*at, terms.back()); };
      const Addend a = take(std::ranges::min_element(terms, {}, [&](const Addend& t) {
        return std::pair{depth(t), end(t)};
      }));
      terms.pop_back();
      const int shallowest = depth(std::ranges::min(terms, {}, depth));
      const Addend b = take(std::ranges::min_element(terms, {}, [&](const Addend& t) {
        // A deeper partner wastes leaves of the tree, which it can afford while some are spare.
        const bool fits = depth(t) == shallowest || leaves + std::ldexp(1, depth(t)) - std::ldexp(1, depth(a)) <= room;
        return std::pair{!fits, 2 * cost(a, t) + 3 * (std::max(end(t), end(a)) - std::min(t.shift, a.shift))};
      }));
      leaves += std::ldexp(1, depth(b)) - std::ldexp(1, depth(a));
      terms.back() = add(a, b);
    }
    return terms.empty() ? std::nullopt : std::optional(terms[0]);
  }

 private:
  int end(const Addend& term) const { return bits_[term.signal] + term.shift; }

  Signal scaled(const Addend& term) const {
    const Signal& own = signals_[term.signal];
    const double low = std::ldexp(own.low, term.shift);
    const double high = std::ldexp(own.high, term.shift);
    return term.is_negative ? Signal{-high, -low, own.depth} : Signal{low, high, own.depth};
  }

  std::vector<Signal> signals_;
  std::vector<int> bits_;
  AdderGraph graph_;
  int luts_ = 0;
};

/// Replaces the pair of terms that saves most by one shared adder, again and again.
class PairSharer {
 public:
  /// `width_weight` is how much a pair's own width counts against how often it comes.
  PairSharer(AdderPlanner& planner, std::vector<std::vector<Addend>>& columns, int width_weight)
      : planner_(planner), columns_(columns), width_weight_(width_weight) {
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
      if (saving(pair, found->second) < promised) {
        offer(pair, found->second);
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

  void share(Key pair) {
    const auto [a, b] = terms_of(pair);
    const Addend shared = planner_.add(a, b);
    std::vector<Key> touched;
    for (std::vector<Addend>& column : columns_) {
      for (std::size_t i = 0; i < column.size(); ++i) {
        const Addend first = column[i];
        if (first.signal != a.signal) continue;
        const auto second = std::ranges::find_if(column, [&, &b = b](const Addend& t) {
          return t.signal == b.signal && t.shift == first.shift + b.shift &&
                 t.is_negative == (first.is_negative != b.is_negative);
        });
        if (second == column.end()) continue;
        const std::size_t j = second - column.begin();
        remove(column, std::max(i, j));
        remove(column, std::min(i, j));
        const Addend made{shared.signal, first.shift + shared.shift, first.is_negative};
        for (const Addend& other : column) {
          if (++counts_[key(made, other)] == 2) touched.push_back(key(made, other));
        }
        column.push_back(made);
        i = std::min(i, j) - 1;
      }
    }
    for (const Key grown : touched) {
      if (const auto found = counts_.find(grown); found != counts_.end()) offer(grown, found->second);
    }
  }

  AdderPlanner& planner_;
  std::vector<std::vector<Addend>>& columns_;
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

AdderPlanner plan_adders(const std::vector<std::int64_t>& weights, const std::vector<RowValue>& values,
                         int width_weight, bool avoids_signs) {
  const int rows = static_cast<int>(values.size());
  const int columns = static_cast<int>(weights.size()) / rows;
  AdderPlanner planner(values);
  std::vector<std::vector<Addend>> left(columns);
  for (int row = 0; row < rows;) {
    std::vector<std::vector<Addend>> block(columns);
    for (std::size_t digits = 0; row < rows && digits < kDigitsPerBlock * columns; ++row) {
      for (int column = 0; column < columns; ++column) {
        const std::int64_t weight = weights[row * columns + column];
        for (const auto& [shift, negative] : avoids_signs ? digits_with_few_signs(weight) : signed_digits(weight)) {
          block[column].push_back({row, shift, negative});
          ++digits;
        }
      }
    }
    PairSharer(planner, block, width_weight).run();
    for (int column = 0; column < columns; ++column)
      left[column].insert(left[column].end(), block[column].begin(), block[column].end());
  }
  for (const std::vector<Addend>& terms : left) planner.graph().columns.push_back(planner.sum(terms));
  return planner;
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

AdderGraph share_additions(const std::vector<std::int64_t>& weights, const std::vector<RowValue>& row) {
  std::size_t digits = 0;
  for (const std::int64_t weight : weights) digits += signed_digits(weight).size();
  AdderPlanner best = plan_adders(weights, row, 4, true);
  for (int way = 1; way < 6 && digits < kFewDigits; ++way) {
    AdderPlanner other = plan_adders(weights, row, 4 << way / 2, way % 2 == 0);
    if (other.luts() < best.luts()) best = std::move(other);
  }
  return std::move(best.graph());
}

std::vector<Num> build_adders(Circuit& circuit, const AdderGraph& graph, std::vector<Num> row) {
  const auto value = [&](const Addend& term) { return row[term.signal] << term.shift; };
  for (const auto& [first, second, bits, is_signed] : graph.adders) {
    const Num sum = second.is_negative ? circuit.subtract(value(first), value(second), bits)
                                       : circuit.add(value(first), value(second), kZero, bits);
    row.push_back(is_signed ? Num::of_signed(sum.bits(bits)) : sum.field(0, bits));
  }
  std::vector<Num> sums;
  for (const std::optional<Addend>& term : graph.columns)
    sums.push_back(!term ? Num() : term->is_negative ? circuit.subtract(Num(), value(*term)) : value(*term));
  return sums;
}

}  // namespace headrace
