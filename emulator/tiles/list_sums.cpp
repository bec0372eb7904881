// The pass that takes out of matrix products the 32-bit sums that would waste one: those of products of two varying
// values, as in attention, and those of layers whose weights are mostly zero.
#include "emulator/tiles/event_graph.hpp"

namespace headrace {
namespace {

/// A listed term costs about as much as this many of a matrix product's multiplications.
constexpr std::size_t kListingCost = 2;
/// A convolution's positions share their weights, but each would have its own list, and long lists leave the cache.
constexpr std::size_t kMostSparseTerms = 32'768;

class SumLister {
 public:
  SumLister(EventGraph& event, const std::vector<int>& uses) : event_(event), uses_(uses) {}

  void run() {
    for (const auto& [recipe, family] : event_.integer_sums(uses_)) {
      const int lanes = event_.recipes[recipe].packing.lanes;
      if (lanes == Packing::kBits) continue;
      const bool is_sparse = take_as_sparse(family, lanes);
      const int listed = static_cast<int>(event_.recipes.size());
      event_.recipes.push_back({Recipe::Kind::Listed, {Op::Add, Type::integer(32), {Type::integer(32)}}});
      for (const int term : family) {
        if (is_sparse || (has_own_product(event_.sum(term)) && event_.sum(term).is_listable())) list(term, listed);
      }
    }
  }

 private:
  bool has_own_product(const WeightedSum& sum) const {
    for (std::size_t i = 0; i < sum.terms.size(); ++i) {
      if (event_.is_own_product(sum, i, uses_)) return true;
    }
    return false;
  }

  /// `lanes` terms share a multiplication in the family's matrix product.
  bool take_as_sparse(const std::vector<int>& family, int lanes) {
    std::size_t all = 0;
    std::size_t weighted = 0;
    for (const int term : family) {
      const WeightedSum& sum = event_.sum(term);
      if (!sum.is_listable()) return false;
      all += sum.terms.size();
      weighted += sum.terms.size() - std::ranges::count(sum.weights, Weight{});
    }
    if (kListingCost * weighted * lanes > all || sparse_terms_ + weighted > kMostSparseTerms) return false;
    sparse_terms_ += weighted;
    return true;
  }

  void list(int term, int recipe) {
    const WeightedSum& sum = event_.sum(term);
    ListedSum listed{.start = static_cast<int>(sum.start.value)};
    std::vector<int> weighted;
    for (std::size_t i = 0; i < sum.terms.size(); ++i) {
      if (event_.is_own_product(sum, i, uses_)) {
        std::ranges::copy(event_.operands(sum.terms[i]), std::back_inserter(listed.terms));
      } else if (sum.weights[i].value != 0) {
        weighted.push_back(sum.terms[i]);
        listed.weights.push_back(static_cast<int>(sum.weights[i].value));
      }
    }
    listed.terms.insert(listed.terms.end(), weighted.begin(), weighted.end());
    Term& own = event_.terms[term];
    own = {.recipe = recipe, .index = static_cast<int>(event_.listed_sums.size()), .range = own.range};
    event_.listed_sums.push_back(std::move(listed));
  }

  EventGraph& event_;
  const std::vector<int>& uses_;
  std::size_t sparse_terms_ = 0;
};

}  // namespace

void list_sums(EventGraph& event, const std::vector<int>& uses) { SumLister(event, uses).run(); }

}  // namespace headrace
