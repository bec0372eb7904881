// Lays trees out level by level: from the leaves up as vectors of selects, or from the roots down as ROMs.
#include "kernels/trees/decisions.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// Numbers things in the order in which they are first seen.
template <class Key>
struct Numbering {
  std::vector<Key> keys;
  std::map<Key, int> numbers;

  int of(const Key& key) {
    if (numbers.try_emplace(key, keys.size()).second) keys.push_back(key);
    return numbers[key];
  }
};

/// A NaN fails every comparison, so where it belongs below, the opposite one is made.
Stream is_below(const Stream& x, const Stream& threshold, bool missing_is_below) {
  return missing_is_below ? !(x >= threshold) : x < threshold;
}

/// For each split, whether its feature is below its threshold.
Stream all_decisions(Kernel& k, const Stream& features, const Trees& trees) {
  std::array<Numbering<std::pair<int, double>>, 2> by_missing;
  for (const Split& split : trees.splits)
    by_missing[split.missing_is_below ? 1 : 0].of({split.feature, split.threshold});
  std::vector<Stream> parts;
  for (const bool missing_is_below : {false, true}) {
    std::vector<int> lanes;
    std::vector<double> thresholds;
    for (const auto& [feature, threshold] : by_missing[missing_is_below ? 1 : 0].keys) {
      lanes.push_back(feature);
      thresholds.push_back(threshold);
    }
    if (lanes.empty()) continue;
    const Stream compared = features.shuffle(lanes);
    parts.push_back(is_below(compared, k.constants(thresholds, features.type().element()), missing_is_below));
  }
  std::vector<int> lanes;
  for (const Split& split : trees.splits) {
    const int first = split.missing_is_below ? static_cast<int>(by_missing[0].keys.size()) : 0;
    lanes.push_back(first + by_missing[split.missing_is_below ? 1 : 0].of({split.feature, split.threshold}));
  }
  return concat(parts).shuffle(lanes);
}

Type whole_number_type(double largest) { return Type::uinteger(std::max(magnitude_bits(largest), 1)); }

/// A ROM that any address of its width may read.
Stream look_up(Kernel& k, std::vector<double> words, Type type, const Stream& address) {
  const std::ptrdiff_t depth = std::ssize(words) / type.lanes();
  const Type index = whole_number_type(static_cast<double>(depth - 1));
  words.resize((std::size_t{1} << index.width()) * type.lanes());
  return k.rom(words, type).read(address.cast(index));
}

}  // namespace

Stream decide_at_once(Kernel& k, const Stream& features, const Trees& trees, Type leaf_type) {
  const auto subtree = subtrees_of(trees);
  std::vector<std::vector<int>> by_height;
  for (int split = 0; split < std::ssize(trees.splits); ++split) {
    by_height.resize(std::max<std::size_t>(by_height.size(), subtree(split).height));
    by_height[subtree(split).height - 1].push_back(split);
  }
  // Its lanes are the leaves, and then the splits so far.
  Stream known = k.constants(trees.leaves, leaf_type);
  std::vector<int> lane_of_split(trees.splits.size());
  const auto values_at = [&](const std::vector<TreeNode>& nodes) {
    std::vector<int> lanes;
    for (const TreeNode node : nodes) lanes.push_back(is_leaf(node) ? ~node : lane_of_split[node]);
    return known.shuffle(lanes);
  };
  const Stream decisions = by_height.empty() ? Stream() : all_decisions(k, features, trees);
  for (const std::vector<int>& level : by_height) {
    std::vector<TreeNode> below;
    std::vector<TreeNode> above;
    for (const int split : level) {
      lane_of_split[split] = known.lanes() + static_cast<int>(below.size());
      below.push_back(trees.splits[split].below);
      above.push_back(trees.splits[split].above);
    }
    const Stream if_below = values_at(below);
    const Stream if_above = values_at(above);
    known = concat({known, select(decisions.shuffle(level), if_below, if_above)});
  }
  return values_at(trees.roots);
}

Stream walk_in_turn(Kernel& k, const Stream& features, const Trees& trees, const std::vector<TreeNode>& roots,
                    Type leaf_type) {
  // A code is twice a split's place in its level, or one more than twice a leaf's.
  Numbering<TreeNode> leaves;
  Numbering<TreeNode> next_level;
  const auto code_of = [&](TreeNode node) {
    return is_leaf(node) ? 2.0 * leaves.of(node) + 1 : 2.0 * next_level.of(node);
  };
  std::vector<double> codes(roots.size());
  std::ranges::transform(roots, codes.begin(), code_of);
  Stream code = k.cyclic_rom(codes, whole_number_type(largest_magnitude(codes)));
  while (!next_level.keys.empty()) {
    std::vector<double> chosen;
    std::vector<double> thresholds;
    std::vector<double> missing;
    codes.clear();
    for (const TreeNode node : std::exchange(next_level, {}).keys) {
      const Split& split = trees.splits[node];
      chosen.push_back(split.feature);
      thresholds.push_back(split.threshold);
      missing.push_back(split.missing_is_below ? 1 : 0);
      codes.insert(codes.end(), {code_of(split.above), code_of(split.below)});
    }
    const Stream address = code >> 1;
    const Stream x = features.pick(look_up(k, chosen, whole_number_type(features.lanes() - 1), address));
    const Stream threshold = look_up(k, thresholds, features.type().element(), address);
    Stream goes_below = is_below(x, threshold, false);
    if (largest_magnitude(missing) > 0) {
      const Stream is_missing = x != x;  // NOLINT(misc-redundant-expression): true of a NaN
      const Stream missing_is_below = look_up(k, missing, Type::boolean(), address);
      goes_below = goes_below || (is_missing && missing_is_below);
    }
    const Stream next =
        look_up(k, codes, whole_number_type(largest_magnitude(codes)).lanes(2), address).pick(goes_below);
    code = select(code.bits(0, 1), code, next);
  }
  std::vector<double> values;
  for (const TreeNode leaf : leaves.keys) values.push_back(trees.leaves[~leaf]);
  return look_up(k, values, leaf_type, code >> 1);
}

}  // namespace headrace::kernels
