// Grows a neuron's products greedily from the patterns that they must cover, or counts its inputs in full adders.
#include "engines/logic/neuron.hpp"

#include <algorithm>
#include <bit>
#include <deque>

namespace headrace::boolean {
namespace {

/// A set of patterns, with a bit for each.
class PatternSet {
 public:
  explicit PatternSet(std::size_t size) : words_((size + 63) / 64) {}

  void insert(std::size_t index) { words_[index / 64] |= std::uint64_t{1} << index % 64; }
  bool contains(std::size_t index) const { return (words_[index / 64] >> index % 64 & 1) != 0; }
  int shared_with(const PatternSet& other) const {
    int count = 0;
    for (std::size_t i = 0; i < words_.size(); ++i) count += std::popcount(words_[i] & other.words_[i]);
    return count;
  }
  int size() const { return shared_with(*this); }
  void keep(const PatternSet& other) { std::ranges::transform(words_, other.words_, words_.begin(), std::bit_and<>()); }
  void remove(const PatternSet& other) {
    std::ranges::transform(words_, other.words_, words_.begin(), [](auto own, auto gone) { return own & ~gone; });
  }

 private:
  std::vector<std::uint64_t> words_;
};

/// Covers the patterns on one side of the threshold. A neuron is monotonic in each input, so a product needs only
/// the literals that push towards that side.
class Coverer {
 public:
  Coverer(const Neuron& neuron, const Patterns& patterns, bool side)
      : wanted_(patterns.size()), others_(patterns.size()) {
    for (int input = 0; input < std::ssize(neuron.weights); ++input) {
      if (neuron.weights[input] == 0) continue;
      const bool pushing_value = (neuron.weights[input] > 0) == side;
      literals_.push_back(2 * input + (pushing_value ? 0 : 1));
      PatternSet& holds = holding_.emplace_back(patterns.size());
      for (std::size_t i = 0; i < patterns.size(); ++i) {
        if (patterns[i][input] == pushing_value) holds.insert(i);
      }
    }
    for (std::size_t i = 0; i < patterns.size(); ++i) {
      std::int64_t excess = -neuron.threshold;
      for (const Literal literal : literals_)
        excess += patterns[i][node_of(literal)] ? neuron.weights[node_of(literal)] : 0;
      ((excess >= 0) == side ? wanted_ : others_).insert(i);
      if ((excess >= 0) == side) seeds_.emplace_back(std::abs(excess), i);
    }
    // A pattern far from the threshold grows into the largest product.
    std::ranges::sort(seeds_, std::greater());
  }

  std::vector<std::vector<Literal>> run() {
    std::vector<std::vector<Literal>> products;
    for (const auto& [margin, seed] : seeds_) {
      if (!wanted_.contains(seed)) continue;
      std::vector<int> chosen = grow(seed);
      for (std::size_t i = chosen.size(); i-- > 0;) {
        std::vector<int> fewer;
        std::ranges::remove_copy(chosen, std::back_inserter(fewer), chosen[i]);
        if (matching(others_, fewer).size() == 0) chosen = fewer;
      }
      wanted_.remove(matching(wanted_, chosen));
      std::ranges::sort(chosen);
      std::ranges::transform(chosen, std::back_inserter(products.emplace_back()), [&](int i) { return literals_[i]; });
    }
    return products;
  }

 private:
  PatternSet matching(PatternSet among, const std::vector<int>& chosen) const {
    for (const int index : chosen) among.keep(holding_[index]);
    return among;
  }

  /// Adds the seed's literals one by one, each the best at shutting out the other side, until none of that is left.
  std::vector<int> grow(std::size_t seed) const {
    std::vector<int> chosen;
    PatternSet good = wanted_;
    PatternSet bad = others_;
    for (int left = bad.size(); left > 0; left = bad.size()) {
      const int covered = good.size();
      std::pair<double, int> best{-1, 0};
      for (int i = 0; i < std::ssize(literals_); ++i) {
        const int shut_out = holding_[i].contains(seed) ? left - bad.shared_with(holding_[i]) : 0;
        if (shut_out > 0)
          best = std::max(best, {1.0 * shut_out / (covered - good.shared_with(holding_[i]) + 0.1 * covered), i});
      }
      chosen.push_back(best.second);
      good.keep(holding_[best.second]);
      bad.keep(holding_[best.second]);
    }
    return chosen;
  }

  std::vector<Literal> literals_;
  std::vector<PatternSet> holding_;
  PatternSet wanted_;
  PatternSet others_;
  std::vector<std::pair<std::int64_t, std::size_t>> seeds_;
};

std::size_t literal_count(const Cover& cover) {
  std::size_t count = 0;
  for (const std::vector<Literal>& product : cover.products) count += product.size();
  return count;
}

}  // namespace

int Neuron::fan_in() const { return static_cast<int>(std::ssize(weights) - std::ranges::count(weights, 0)); }

Patterns all_patterns(const Neuron& neuron) {
  Patterns patterns{std::vector<bool>(neuron.weights.size())};
  for (std::size_t input = 0; input < neuron.weights.size(); ++input) {
    for (std::size_t i = 0, count = patterns.size(); neuron.weights[input] != 0 && i < count; ++i) {
      patterns.push_back(patterns[i]);
      patterns.back()[input] = true;
    }
  }
  return patterns;
}

Literal Cover::build(GateBuilder& builder, const std::vector<Literal>& inputs) const {
  std::vector<Literal> terms;
  for (std::vector<Literal> product : products) {
    for (Literal& literal : product) literal = inputs[node_of(literal)] ^ (literal % 2);
    terms.push_back(builder.all(product));
  }
  return builder.any(terms) ^ (is_inverted ? 1 : 0);
}

Cover cover_patterns(const Neuron& neuron, const Patterns& patterns) {
  const Cover firing{Coverer(neuron, patterns, true).run(), false};
  const Cover resting{Coverer(neuron, patterns, false).run(), true};
  return literal_count(resting) < literal_count(firing) ? resting : firing;
}

Literal count_and_compare(GateBuilder& builder, const Neuron& neuron, const std::vector<Literal>& inputs) {
  // A negative weight is a positive one on the inverted input, less a constant.
  std::int64_t threshold = neuron.threshold;
  std::vector<std::deque<Literal>> columns(64);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const std::int64_t weight = neuron.weights[i];
    threshold -= std::min<std::int64_t>(weight, 0);
    for (int bit = 0; std::abs(weight) >> bit != 0; ++bit) {
      if ((std::abs(weight) >> bit & 1) != 0) columns[bit].push_back(weight < 0 ? inverted(inputs[i]) : inputs[i]);
    }
  }
  if (threshold <= 0) return kTrue;
  Literal reaches = kTrue;
  for (std::size_t bit = 0; bit + 1 < columns.size(); ++bit) {
    std::deque<Literal>& column = columns[bit];
    const auto take = [&] {
      if (column.empty()) return kFalse;
      const Literal first = column.front();
      column.pop_front();
      return first;
    };
    while (column.size() > 1) {
      const Literal a = take();
      const Literal b = take();
      const Literal c = take();
      const Literal half = builder.differ(a, b);
      column.push_back(builder.differ(half, c));
      columns[bit + 1].push_back(builder.differ(a, builder.both(half, builder.differ(a, c))));
    }
    reaches = (threshold >> bit & 1) != 0 ? builder.both(reaches, take()) : builder.either(reaches, take());
  }
  return reaches;
}

}  // namespace headrace::boolean
