// Rounds a forest's numbers to its types, and adds up its leaves, all at once or over several ticks.
#include "kernels/trees/forest.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "kernels/trees/decisions.hpp"

namespace headrace::kernels {
namespace {

/// The least value of the type that is not below the threshold, or an infinity if all its values are on one side.
double threshold_in(Type type, double threshold) {
  if (threshold > type.highest()) return HUGE_VAL;
  if (!type.is_float() && threshold <= type.lowest()) return -HUGE_VAL;
  if (std::isinf(threshold) || threshold == 0) return threshold;
  const int smallest_exponent = type.is_float() ? 2 - (1 << (type.exponent_bits() - 1)) : 0;
  const int point = type.fraction_bits() - (type.is_float() ? std::max(std::ilogb(threshold), smallest_exponent) : 0);
  return std::max(std::ldexp(std::ceil(std::ldexp(threshold, point)), -point), type.lowest());
}

bool has_float_sums(const ForestParams& p) { return !p.sum && p.result.type.is_float(); }

/// The rounding of all leaves together stays below half of the result's last place.
double rounded_leaf(const ForestParams& p, double leaf) {
  if (p.sum || has_float_sums(p)) return leaf;
  const int point = p.result.type.fraction_bits() + magnitude_bits(p.trees.trees_a_score());
  return std::ldexp(std::nearbyint(std::ldexp(leaf, point)), -point);
}

Type leaf_type_of(const ForestParams& p, const Trees& trees) {
  return has_float_sums(p) ? p.result.type : exact_type(trees.leaves);
}

/// How many of a score's first trees can be added in any order, since no partial sum saturates.
int unordered_trees(const ForestParams& p, const std::function<Subtree(TreeNode)>& subtree, int score) {
  if (!p.sum || p.sum->overflow == Overflow::Wrap) return p.trees.trees_a_score();
  const Type type = p.sum->type;
  const double floor =
      p.sum->overflow == Overflow::SaturateSymmetric && type.is_signed() ? -type.highest() : type.lowest();
  double lowest = p.trees.starts[score];
  double highest = lowest;
  int count = 0;
  for (; count < p.trees.trees_a_score(); ++count) {
    lowest += subtree(p.trees.root(score, count)).lowest;
    highest += subtree(p.trees.root(score, count)).highest;
    if (lowest < floor || highest > type.highest()) break;
  }
  return count;
}

bool can_saturate(const ForestParams& p) {
  const auto subtree = subtrees_of(p.trees);
  for (int score = 0; score < p.trees.scores(); ++score) {
    if (unordered_trees(p, subtree, score) < p.trees.trees_a_score()) return true;
  }
  return false;
}

/// `floors` are taken off each tree's leaves.
Trees in_types(const ForestParams& p, const std::vector<double>& floors) {
  Trees made = with_numbers(
      p.trees, [&](double threshold) { return threshold_in(p.x_type, threshold); },
      [&](int tree, double leaf) { return rounded_leaf(p, leaf) - floors[tree]; }, p.x_type.is_float());
  for (double& start : made.starts) start = rounded_leaf(p, start);
  for (std::size_t tree = 0; tree < floors.size(); ++tree) made.starts[tree / made.trees_a_score()] += floors[tree];
  return made;
}

Stream add_in_order(Stream total, const std::vector<Stream>& terms, const Format& format) {
  for (const Stream& term : terms) total = to_format(total + term, format);
  return total;
}

Stream add_pairwise(std::span<const Stream> terms) {
  if (terms.size() == 1) return terms[0];
  const Stream early = add_pairwise(terms.first(terms.size() / 2));
  return early + add_pairwise(terms.subspan(terms.size() / 2));
}

Stream unrolled_scores(Kernel& k, const ForestParams& p, const Stream& x) {
  const int count = p.trees.trees_a_score();
  const auto given = subtrees_of(p.trees);
  // Leaves that count up from their tree's lowest have no sign and fewer bits.
  std::vector<double> floors(p.trees.roots.size());
  std::vector<int> unordered;
  for (int score = 0; score < p.trees.scores(); ++score) {
    unordered.push_back(unordered_trees(p, given, score));
    for (int tree = 0; tree < unordered.back() && !has_float_sums(p); ++tree)
      floors[score * count + tree] = rounded_leaf(p, given(p.trees.root(score, tree)).lowest);
  }
  const Trees trees = in_types(p, floors);
  const auto subtree = subtrees_of(trees);
  const Stream starts = k.constants(trees.starts, has_float_sums(p) ? p.result.type : exact_type(trees.starts));
  std::vector<Stream> scores;
  for (int first = 0; first < x.lanes(); first += p.features) {
    const Stream leaves = decide_at_once(k, x.slice(first, p.features), trees, leaf_type_of(p, trees));
    for (int score = 0; score < trees.scores(); ++score) {
      std::vector<int> lanes(unordered[score]);
      std::iota(lanes.begin(), lanes.end(), score * count);
      // Terms of a like size make the narrowest adders.
      if (!has_float_sums(p))
        std::ranges::stable_sort(lanes, std::greater(), [&](int lane) { return subtree(trees.roots[lane]).highest; });
      Stream total = starts.lane(score);
      if (!lanes.empty()) total = total + sum(leaves.shuffle(lanes));
      std::vector<Stream> rest;
      for (int tree = unordered[score]; tree < count; ++tree) rest.push_back(leaves.lane(score * count + tree));
      scores.push_back(p.sum ? add_in_order(total.cast(p.sum->type), rest, *p.sum) : total);
    }
  }
  return concat(scores);
}

/// A run of saturating additions is one addition and then a clamp, to what the run makes of the two extremes. So only
/// those three steps are in the loop.
Stream saturating_total(Kernel& k, const std::vector<Stream>& terms, const Stream& restarts, const Stream& start,
                        const Format& format, int interleave) {
  const Stream low = add_in_order(to_format(k.constant(format.type.lowest(), format.type), format), terms, format);
  const Stream high = add_in_order(k.constant(format.type.highest(), format.type), terms, format);
  const Stream added = add_pairwise(terms);
  Stream total = k.declare(format.type.lanes(added.lanes()));
  total.connect(min(max(select(restarts, start, total.offset(-interleave, 0)) + added, low), high).cast(format.type));
  return total;
}

Stream running_total(Kernel& k, const ForestParams& p, const std::vector<Stream>& terms, const Stream& restarts,
                     const Stream& start, int interleave) {
  if (can_saturate(p)) return saturating_total(k, terms, restarts, start, p.sum.value(), interleave);
  return k.accumulate(add_pairwise(terms), restarts, start, {.type = forest_sum_type(p), .interleave = interleave});
}

/// For each tap lane, the leaves that its walkers reach for the word's rows and scores.
std::vector<Stream> walked_leaves(Kernel& k, const ForestParams& p, Trees trees, const Stream& x) {
  const MacLoops loops = mac_loops(p.shape());
  const Folding& fold = p.folding;
  const TreeNode nothing = trees.add_leaf(0);
  std::vector<Stream> terms;
  for (int tap_lane = 0; tap_lane < fold.tap_lanes; ++tap_lane) {
    std::vector<Stream> leaves;
    for (int lane = 0; lane < fold.row_lanes * fold.filter_lanes; ++lane) {
      std::vector<TreeNode> roots;
      for (int tick = 0; tick < loops.ticks() / loops.row_groups; ++tick) {
        const int group = tick / loops.slots / loops.tap_groups * loops.slots + tick % loops.slots;
        const int score = group * fold.filter_lanes + lane % fold.filter_lanes;
        const int tree = tick / loops.slots % loops.tap_groups * fold.tap_lanes + tap_lane;
        roots.push_back(score < trees.scores() && tree < trees.trees_a_score() ? trees.root(score, tree) : nothing);
      }
      const Stream features = x.slice(lane / fold.filter_lanes * p.features, p.features);
      leaves.push_back(walk_in_turn(k, features, trees, roots, leaf_type_of(p, trees)));
    }
    terms.push_back(concat(leaves));
  }
  return terms;
}

}  // namespace

Type forest_sum_type(const ForestParams& p) {
  if (p.sum) return p.sum->type;
  if (has_float_sums(p)) return p.result.type;
  const auto subtree = subtrees_of(p.trees);
  std::vector<double> bounds = p.trees.starts;
  for (double& bound : bounds) bound = std::abs(rounded_leaf(p, bound));
  for (std::size_t tree = 0; tree < p.trees.roots.size(); ++tree) {
    const Subtree own = subtree(p.trees.roots[tree]);
    bounds[tree / p.trees.trees_a_score()] += rounded_leaf(p, std::max(-own.lowest, own.highest));
  }
  std::vector<double> terms = p.trees.leaves;
  terms.insert(terms.end(), p.trees.starts.begin(), p.trees.starts.end());
  for (double& term : terms) term = rounded_leaf(p, term);
  return signed_type_for(largest_magnitude(bounds), exact_type(terms).fraction_bits());
}

void forest_sum_loop(Kernel& k, const ForestParams& p, int interleave) {
  const Stream term = k.input("term", forest_sum_type(p));
  const Stream start = k.input("start", forest_sum_type(p));
  k.output("y", running_total(k, p, {term}, k.input("restart", Type::boolean()), start, interleave));
}

void forest(Kernel& k, const ForestParams& p, const Epilogue& epilogue) {
  const MacParams shape = p.shape();
  const MacLoops loops = mac_loops(shape);
  const auto [row, pass, tap, slot] = k.counters(loops.row_groups, loops.passes, loops.tap_groups, loops.slots);
  const Stream group = loops.passes == 1 ? slot : loops.slots == 1 ? pass : pass * loops.slots + slot;
  const TilePosition place{shape.y_tiling(), row, group};
  const Type word = p.x_type.lanes(p.folding.row_lanes * p.features);
  if (loops.ticks() == loops.row_groups)
    return k.output("y", epilogue(k, unrolled_scores(k, p, k.input("x", word)), place));

  const Stream x = k.input("x", word, pass == 0 && tap == 0 && slot == 0);
  const Trees trees = in_types(p, std::vector<double>(p.trees.roots.size()));
  const std::vector<Stream> terms = walked_leaves(k, p, trees, x);
  const Stream start = parameter(k, place, trees.starts, forest_sum_type(p));
  const Stream total = loops.tap_groups > 1 ? running_total(k, p, terms, tap == 0, start, loops.slots)
                       : can_saturate(p)    ? add_in_order(start, terms, p.sum.value())
                                            : (start + add_pairwise(terms)).cast(forest_sum_type(p));
  k.output("y", epilogue(k, total, place), tap == loops.tap_groups - 1 && group < place.tiling.column_groups());
}

}  // namespace headrace::kernels
