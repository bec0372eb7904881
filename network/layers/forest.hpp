// An ensemble of decision trees. Each row holds the features, and gives a row of scores.
#pragma once

#include <cmath>
#include <set>

#include "kernels/common.hpp"
#include "kernels/nn/mac_layout.hpp"
#include "kernels/trees/forest.hpp"
#include "network/layers/fixed_cast.hpp"

namespace headrace::network::layers {

struct Forest final : FoldedKind {
  explicit Forest(kernels::Trees trees, const std::optional<Format>& sum = {}) : trees(std::move(trees)), sum(sum) {}

  static constexpr int kMostLevels = 256;

  kernels::Trees trees;
  /// As in kernels::ForestParams.
  std::optional<Format> sum;

  std::string_view name() const override;

  /// The sources are each split's feature, ways and side for a NaN, then the roots, and then the sums' type. The
  /// doubles are the thresholds, the leaves and the starts.
  static Forest read(const LayerRecord& record) {
    const auto splits = static_cast<std::ptrdiff_t>(std::clamp(record.number("splits"), 0.0, 0x1p30));
    const std::vector<int>& whole = record.sources;
    const Doubles& real = record.doubles;
    if (std::ssize(whole) < 4 * splits + kNumbersOfType || record.columns < 1 ||
        std::ssize(real) < splits + record.columns)
      fail("a forest has too few numbers");
    kernels::Trees made{.leaves = {real.begin() + splits, real.end() - record.columns},
                        .roots = {whole.begin() + 4 * splits, whole.end() - kNumbersOfType},
                        .starts = {real.end() - record.columns, real.end()}};
    for (std::ptrdiff_t i = 0; i < splits; ++i)
      made.add_split({whole[4 * i], real[i], whole[4 * i + 1], whole[4 * i + 2], whole[4 * i + 3] != 0});
    const std::optional<Type> type = stored_types({whole.end() - kNumbersOfType, whole.end()}).front();
    if (!type) return Forest(std::move(made));
    return Forest(std::move(made),
                  Format{*type, Rounding::Truncate, record.mode("overflow", Overflow::SaturateSymmetric)});
  }

  void write(LayerRecord& record) const override {
    for (const kernels::Split& split : trees.splits) {
      record.sources.insert(record.sources.end(),
                            {split.feature, split.below, split.above, split.missing_is_below ? 1 : 0});
      record.doubles.push_back(split.threshold);
    }
    record.sources.insert(record.sources.end(), trees.roots.begin(), trees.roots.end());
    store_types({sum ? std::optional(sum->type) : std::nullopt}, record.sources);
    record.doubles.insert(record.doubles.end(), trees.leaves.begin(), trees.leaves.end());
    record.doubles.insert(record.doubles.end(), trees.starts.begin(), trees.starts.end());
    record.numbers["splits"] = static_cast<double>(trees.splits.size());
    if (sum) record.numbers["overflow"] = static_cast<int>(sum->overflow);
  }

  std::string details() const override {
    return fmt::format("{} trees, {} splits", trees.roots.size(), trees.splits.size());
  }

  LayerTraits traits(const Sources& inputs) const override {
    const Layer& x = only_input(inputs);
    require_finite(narrowed(trees.leaves));
    require_finite(narrowed(trees.starts));
    const auto comes_before = [&](kernels::TreeNode node, std::ptrdiff_t split) {
      return node < split && ~node < std::ssize(trees.leaves);
    };
    bool fits = !trees.starts.empty() && !trees.roots.empty() && trees.roots.size() % trees.starts.size() == 0;
    for (const kernels::TreeNode root : trees.roots) fits = fits && comes_before(root, std::ssize(trees.splits));
    for (int at = 0; at < std::ssize(trees.splits); ++at) {
      const auto& [feature, threshold, below, above, missing_is_below] = trees.splits[at];
      fits = fits && feature >= 0 && feature < x.columns && !std::isnan(threshold) && comes_before(below, at) &&
             comes_before(above, at);
    }
    require_fit(fits, inputs);
    if (levels() > kMostLevels) fail("a tree has {} levels; the limit is {}", levels(), kMostLevels);
    return {.role = Role::Trees,
            .rows = x.rows,
            .columns = trees.scores(),
            .taps = trees.trees_a_score(),
            .needs_exact_argument = true};
  }

  int levels() const {
    const auto subtree = subtrees_of(trees);
    int most = 0;
    for (const kernels::TreeNode root : trees.roots) most = std::max(most, subtree(root).height);
    return most;
  }

  /// `feature(i)` gives one of a row's.
  template <class Feature>
  double score(int which, const Feature& feature) const {
    double total = trees.starts[which];
    for (int tree = 0; tree < trees.trees_a_score(); ++tree) {
      kernels::TreeNode node = trees.root(which, tree);
      while (!kernels::is_leaf(node)) {
        const kernels::Split& split = trees.splits[node];
        const double x = feature(split.feature);
        node = (std::isnan(x) ? split.missing_is_below : x < split.threshold) ? split.below : split.above;
      }
      total += trees.leaves[~node];
      if (sum) total = FixedCast::cast(total, sum->type, Rounding::Truncate, sum->overflow);
    }
    return total;
  }

  FloatFunction float_reference(const Layer&) const override {
    return [this](const std::vector<FloatBlock>& x, const FloatBlock& y) {
      for (int which = 0; which < y.columns; ++which) {
        for (std::size_t row = 0; row < y.column_size(); ++row)
          y.column(which)[row] =
              static_cast<float>(score(which, [&](int feature) { return x[0].column(feature)[row]; }));
      }
    };
  }

  std::optional<Doubles> exact_reference(const Layer& layer, const std::vector<const Doubles*>& x) const override {
    return each_value(layer, [&](int at) {
      return score(at % layer.columns,
                   [&](int feature) { return (*x[0])[at / layer.columns * layer.input_columns + feature]; });
    });
  }

  ValueRange scores() const {
    if (sum) return ValueRange::of(sum->type);
    const auto subtree = subtrees_of(trees);
    ValueRange all;
    for (int which = 0; which < trees.scores(); ++which) {
      ValueRange own{trees.starts[which], trees.starts[which]};
      for (int tree = 0; tree < trees.trees_a_score(); ++tree)
        own = own + ValueRange{subtree(trees.root(which, tree)).lowest, subtree(trees.root(which, tree)).highest};
      all = all.joined(own);
    }
    return all;
  }

  ValueRange range(const TypedLayer&, const std::vector<ValueRange>&) const override { return scores(); }

  int exact_fraction_bits(const TypedLayer&, int usual) const override {
    return sum ? sum->type.fraction_bits() : usual;
  }

  ScaledLayer streamline(Streamliner& exact, const Layer& layer) const override {
    if (sum) return exact.emit(layer, {{exact.true_operand(layer)}, Grid::of(sum->type)});
    const int point = exact.score_fraction_bits(layer);
    const auto [low, high] = scores();
    const double step = std::ldexp(1, -point);
    return exact.emit(layer,
                      {{exact.true_operand(layer)}, {low < 0 ? low - step : 0, high + step, point}, "its leaves"});
  }

  Arithmetic arithmetic(const TypedLayer& typed) const override {
    return {typed.input_type(), forest_sum_type(kernel_params(typed, {}))};
  }

  std::function<TreeCost(const kernels::Folding&)> tree_costs(const TypedLayer& typed,
                                                              const MemoryShapes& memory) const override {
    std::set<std::pair<int, double>> comparisons;
    for (const kernels::Split& split : trees.splits) comparisons.insert({split.feature, split.threshold});
    const Layer& layer = typed.layer();
    const double x_bits = typed.input_type().width();
    const double leaf_bits = arithmetic(typed).sum.width();
    const auto splits = static_cast<double>(trees.splits.size());
    const double depth = levels();
    // Most multiplexers choose between two constants, and share a LUT with those after them.
    const Resources unrolled{.lut = static_cast<double>(comparisons.size()) * x_bits / 4 + splits * leaf_bits / 6,
                             .ff = static_cast<double>(comparisons.size()) + splits * leaf_bits / 6};
    const double row_bits = layer.input_columns * x_bits;
    const double code_bits = std::log2(splits + 2) + 1;
    const double table_bits = splits * (x_bits + leaf_bits + 2 * code_bits + std::log2(layer.input_columns));
    return [=, &layer, &memory](const kernels::Folding& f) -> TreeCost {
      if (f.tap_lanes >= layer.taps && f.filter_lanes >= layer.columns) return {unrolled, 2 + depth / 2};
      const double stages = depth * f.tap_lanes * f.filter_lanes;
      const bool is_in_luts = splits <= stages * memory.lut_words;
      // ROMs are padded to a power of two, and block RAMs are seldom full.
      return {{.lut = stages * (row_bits / 3 + x_bits + 2 * code_bits + (is_in_luts ? x_bits + 2 * code_bits : 0)) +
                      depth * row_bits,
               .ff = stages * 3 * (x_bits + code_bits) + depth * row_bits,
               .bram36 = is_in_luts ? 0 : 2 * table_bits / memory.block_words() / memory.block_bits()},
              2 + 3 * depth};
    };
  }

  void describe_loop(Kernel& k, const TypedLayer& typed, int interleave) const override {
    forest_sum_loop(k, kernel_params(typed, {}), interleave);
  }

  Stream finish_sum(Kernel& k, const TypedLayer&, const Stream& total, const kernels::TilePosition& position,
                    const kernels::Epilogue& epilogue) const override {
    return epilogue(k, total, position);
  }

  Stream lower(Kernel&, const TypedLayer& typed, const std::vector<Stream>& x,
               const kernels::TilePosition&) const override {
    return typed.to_result(x[0]);
  }

  void describe(Kernel& k, const TypedLayer& typed, const KernelChoice& choice,
                const kernels::Epilogue& epilogue) const override {
    forest(k, kernel_params(typed, choice.folding), epilogue);
  }

 private:
  kernels::ForestParams kernel_params(const TypedLayer& typed, const kernels::Folding& folding) const {
    return {trees,  typed.layer().rows, typed.layer().input_columns, typed.input_type(), sum, typed.formats().values,
            folding};
  }
};

}  // namespace headrace::network::layers
