// The pass that rewrites trees and chains of additions as weighted sums, which later become matrix products.
#include <map>
#include <numeric>

#include "emulator/tiles/event_graph.hpp"

namespace headrace {
namespace {

// Shorter sums run as well, or better, fused with the ops around them.
constexpr std::size_t kFewestTerms = 4;
constexpr std::size_t kLongestFusedDotProduct = 32;
constexpr double kLargestSum = 0x1p62;

class SumFinder {
 public:
  explicit SumFinder(EventGraph& event) : event_(event), uses_(event.use_counts()), settled_(event.size()) {}

  void run() {
    for (int root = event_.size() - 1; root >= 0; --root) {
      const bool is_fused = event_.is_op(root, Op::MultiplyAdd);
      if (uses_[root] == 0 || settled_[root] ||
          !(is_fused || event_.is_op(root, Op::Add) || event_.is_op(root, Op::Subtract)))
        continue;
      const Type type = event_.recipe(root).op.result;
      if (type.is_float() && type != Type::float32() && type != Type::float64()) continue;
      WeightedSum sum = is_fused ? fused_chain(root) : type.is_float() ? float_chain(root, type) : exact_sum(root);
      if (sum.terms.size() < kFewestTerms || sum.bound >= kLargestSum || is_short_dot_product(sum, type)) continue;
      Term& term = event_.terms[root];
      term = {.recipe = recipe_for(term.recipe, sum, type, is_fused),
              .index = static_cast<int>(event_.sums.size()),
              .range = term.range};
      event_.sums.push_back(std::move(sum));
    }
  }

 private:
  /// Sums over the same terms belong to one matrix product, even if a bias of zero has given some another last op.
  int recipe_for(int last_op, const WeightedSum& sum, Type type, bool is_fused) {
    const int fresh = static_cast<int>(event_.recipes.size());
    int& of_row = row_recipes_
                      .try_emplace({sum.terms.front(), sum.terms.back(), static_cast<int>(sum.terms.size()),
                                    type.is_float() ? type.width() : 0, is_fused ? 1 : 0},
                                   fresh)
                      .first->second;
    const int recipe = of_row = sum_recipes_.try_emplace(last_op, of_row).first->second;
    if (recipe == fresh)
      event_.recipes.push_back({.kind = Recipe::Kind::Sum, .op = {.result = type}, .is_fused = is_fused});
    return recipe;
  }

  /// Products of two varying values are best added where they are made, unless list_sums() will take them.
  bool is_short_dot_product(const WeightedSum& sum, Type type) const {
    const auto is_product = [&](int term) { return event_.is_op(term, Op::Multiply) && uses_[term] == 1; };
    if (sum.terms.size() > kLongestFusedDotProduct || !std::ranges::all_of(sum.terms, is_product)) return false;
    bool is_listed = !type.is_float() && sum.is_listable();
    for (std::size_t i = 0; i < sum.terms.size(); ++i) is_listed = is_listed && event_.is_own_product(sum, i, uses_);
    return !is_listed;
  }

  bool is_parameter(int term) const { return event_.kind(term) == Recipe::Kind::Parameter; }
  bool is_uniform(int term) const { return event_.is_constant(term) || is_parameter(term); }

  /// If the term is a product with a uniform factor (a constant or a parameter), its varying factor and that one.
  std::optional<std::pair<int, int>> weighted(int term) const {
    if (!event_.is_op(term, Op::Multiply)) return std::nullopt;
    const auto [a, b, unused] = event_.terms[term].operands;
    if (is_uniform(b) && !event_.is_constant(a)) return std::pair{a, b};
    return is_uniform(a) ? std::optional(std::pair{b, a}) : std::nullopt;
  }

  Weight float_weight(int term) const {
    return is_parameter(term) ? Weight{0, term} : Weight{static_cast<std::int64_t>(event_.constant(term))};
  }

  void append(WeightedSum& sum, int addend, Type type) const {
    const auto product = weighted(addend);
    sum.terms.push_back(product ? product->first : addend);
    sum.weights.push_back(product ? float_weight(product->second) : Weight{static_cast<std::int64_t>(encode(1, type))});
  }

  /// Floats round at every step, so only a chain that adds one thing after another can become a sum.
  WeightedSum float_chain(int root, Type type) {
    WeightedSum sum;
    const auto continues = [&](int term) { return event_.is_op(term, Op::Add) && (term == root || uses_[term] == 1); };
    int rest = root;
    while (continues(rest)) {
      auto [earlier, addend, unused] = event_.terms[rest].operands;
      if (is_uniform(addend) || (continues(addend) && !continues(earlier))) std::swap(earlier, addend);
      // A constant in the middle of a chain, or a tree, ends it.
      if (is_uniform(addend) || continues(addend)) break;
      settled_[rest] = true;
      append(sum, addend, type);
      rest = earlier;
    }
    return rest == root ? WeightedSum() : started_from(rest, std::move(sum), type);
  }

  /// The same for a chain of fused multiply-adds. It may start from a product, as minus zero adds nothing to one.
  WeightedSum fused_chain(int root) {
    WeightedSum sum;
    int rest = root;
    while (event_.is_op(rest, Op::MultiplyAdd) && (rest == root || uses_[rest] == 1)) {
      const auto [a, b, earlier] = event_.terms[rest].operands;
      if (!is_uniform(a) && !is_uniform(b)) break;
      settled_[rest] = true;
      sum.terms.push_back(is_uniform(b) ? a : b);
      sum.weights.push_back(float_weight(is_uniform(b) ? b : a));
      rest = earlier;
    }
    return rest == root ? WeightedSum() : started_from(rest, std::move(sum), event_.recipe(root).op.result);
  }

  /// Ends a float sum that has been collected from its last term back.
  WeightedSum started_from(int first, WeightedSum sum, Type type) const {
    // Minus zero is the one start that changes no first term.
    sum.start = is_uniform(first) ? float_weight(first) : Weight{static_cast<std::int64_t>(encode(-0.0L, type))};
    if (!is_uniform(first)) append(sum, first, type);
    std::reverse(sum.terms.begin(), sum.terms.end());
    std::reverse(sum.weights.begin(), sum.weights.end());
    return sum;
  }

  /// Fixed point is exact, so any tree of sums and scalings flattens.
  WeightedSum exact_sum(int root) {
    WeightedSum sum;
    std::vector<std::pair<int, Weight>> products;
    Bits offset = 0;
    const auto size_of = [&](int term) { return std::max(event_.terms[term].range.magnitude(), 1.0); };
    std::vector<std::pair<int, Bits>> pending{{root, 1}};
    while (!pending.empty()) {
      const auto [term, factor] = pending.back();
      pending.pop_back();
      const double scale = Range::of(factor).magnitude();
      if (scale * size_of(term) >= kLargestSum) return {};
      const std::array<int, 3>& operands = event_.terms[term].operands;
      const bool is_ours = term == root || uses_[term] == 1;
      const auto product = weighted(term);
      if (is_ours && (event_.is_op(term, Op::Add) || event_.is_op(term, Op::Subtract))) {
        settled_[term] = true;
        pending.emplace_back(operands[0], factor);
        pending.emplace_back(operands[1], event_.is_op(term, Op::Add) ? factor : -factor);
      } else if (const auto shift = event_.lossless_shift(term); shift && (is_ours || is_parameter(operands[0]))) {
        pending.emplace_back(operands[0], factor * (Bits{1} << *shift));
      } else if (event_.is_constant(term)) {
        offset += factor * event_.constant(term);
        sum.bound += scale * size_of(term);
      } else if (product) {
        const auto [varying, uniform] = *product;
        const Bits weight =
            is_parameter(uniform) || size_of(uniform) >= kLargestSum ? factor : factor * event_.constant(uniform);
        products.push_back(
            {varying,
             {static_cast<std::int64_t>(weight), is_parameter(uniform) ? std::optional(uniform) : std::nullopt}});
        sum.bound += scale * size_of(varying) * size_of(uniform);
      } else {
        products.push_back({term, {static_cast<std::int64_t>(factor)}});
        sum.bound += scale * size_of(term);
      }
    }
    // Sorted, the columns of a matrix product list the same terms whatever order the hardware adds them in.
    std::sort(products.begin(), products.end());
    sum.start = {static_cast<std::int64_t>(offset)};
    for (const auto& [term, weight] : products) {
      if (sum.start == Weight{} && is_parameter(term) && !weight.parameter) {
        sum.start = {weight.value, term};
        continue;
      }
      sum.terms.push_back(term);
      sum.weights.push_back(weight);
    }
    sum.bound *= 1 + 0x1p-30;
    return sum;
  }

  EventGraph& event_;
  std::vector<int> uses_;
  /// Marks the terms that have already been looked at as part of a larger sum.
  std::vector<bool> settled_;
  std::map<int, int> sum_recipes_;
  std::map<std::array<int, 5>, int> row_recipes_;
};

}  // namespace

void find_sums(EventGraph& event) { SumFinder(event).run(); }

}  // namespace headrace
