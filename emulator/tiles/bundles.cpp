// Fuses terms into expressions, and orders the stored ones by strand and depth so that values stay in cache.
#include "emulator/tiles/bundles.hpp"

#include <limits>
#include <map>
#include <numeric>

namespace headrace {
namespace {

constexpr int kLargestFusion = 200;
/// A strand is a group of terms that are all computed before the next group starts (cache blocking). This is roughly
/// the most terms in one.
constexpr int kLargestStrand = 1024;
constexpr int kFusedRecurrenceSteps = 4;
/// A chain is worth a check of its inputs if it has this many products. Too many such chains make the tables long.
constexpr std::size_t kFewestGuardedProducts = 256;
constexpr std::size_t kMostGuardedChains = 256;
constexpr int kUnread = -1;
constexpr int kShared = -2;
/// The host's parameters are loaded before any other strand runs.
constexpr int kParameterStrand = -1;

/// Nothing for what is not computed.
std::optional<BundleKind> bundle_kind(const Recipe& recipe) {
  switch (recipe.kind) {
    case Recipe::Kind::Constant:
    case Recipe::Kind::Input: break;
    case Recipe::Kind::Parameter: return BundleKind::Parameters;
    case Recipe::Kind::Sum: return BundleKind::Sums;
    case Recipe::Kind::Listed: return BundleKind::ListedSums;
    case Recipe::Kind::Decision: return BundleKind::Decisions;
    case Recipe::Kind::Tables: return BundleKind::Lookups;
    case Recipe::Kind::Lookup:
    case Recipe::Kind::Op:
    case Recipe::Kind::Convert:
    case Recipe::Kind::Pack: return BundleKind::Fused;
  }
  return std::nullopt;
}

/// For each term, its root: the stored term whose expression computes it. It is kUnread if nothing needs the term.
std::vector<int> find_roots(const EventGraph& event) {
  std::vector<int> roots(event.size(), kUnread);
  for (const std::vector<int>& output : event.outputs) {
    for (const int term : output) roots[term] = kShared;
  }
  std::vector<int> reader(event.size(), -1);
  std::vector<int> sizes(event.size(), 1);
  for (int term = event.size() - 1; term >= 0; --term) {
    if (roots[term] == kUnread || event.is_constant(term)) continue;
    const bool fusable = bundle_kind(event.recipe(term)) == BundleKind::Fused;
    bool joins = fusable && roots[term] != kShared;
    if (joins) {
      // A node that reads itself from another tick is a recurrence, which is cut so that its pieces look alike.
      const Term& own = event.terms[term];
      int steps = 0;
      for (int later = term; later != roots[term];) {
        later = reader[later];
        steps += event.terms[later].recipe == own.recipe && event.terms[later].index != own.index ? 1 : 0;
      }
      joins = sizes[roots[term]] < kLargestFusion && steps < kFusedRecurrenceSteps;
      sizes[roots[term]] += joins ? 1 : 0;
    }
    if (!joins) roots[term] = term;
    for (const int operand : event.operands(term)) {
      roots[operand] = fusable && (roots[operand] == kUnread || roots[operand] == roots[term]) ? roots[term] : kShared;
      reader[operand] = term;
    }
  }
  return roots;
}

/// Collects the fused expression that computes one root, and the terms at its leaves.
class ExpressionReader {
 public:
  ExpressionReader(const EventGraph& event, const std::vector<int>& roots, int root)
      : event_(event), roots_(roots), root_(root) {
    line(root);
  }

  FusedExpression expression;
  std::vector<int> leaves;
  /// A key that is equal for equal expressions.
  std::vector<int> signature;

 private:
  using Operand = FusedExpression::Operand;

  Operand line(int term) {
    FusedExpression::Line added{event_.terms[term].recipe, {}};
    for (const int operand : event_.operands(term)) {
      added.operands.push_back(reference(operand, event_.recipe(term), static_cast<int>(added.operands.size())));
    }
    signature.push_back(added.recipe);
    for (const auto [is_leaf, index] : added.operands) signature.push_back(is_leaf ? ~index : index);
    expression.lines.push_back(std::move(added));
    return {false, static_cast<int>(expression.lines.size()) - 1};
  }

  Operand reference(int term, const Recipe& reader, int position) {
    if (event_.is_constant(term)) {
      const Type type = reader.op.operands[position];
      return leaf(term, {true, carrier_for(type), type});
    }
    if (const auto found = seen_.find(term); found != seen_.end()) return found->second;
    const Operand made = roots_[term] == root_ ? line(term) : leaf(term, {false, event_.recipe(term).carrier, {}});
    return seen_[term] = made;
  }

  Operand leaf(int term, const FusedExpression::Leaf& kind) {
    signature.push_back(-1000 - (kind.is_constant ? kCarrierCount : static_cast<int>(kind.carrier)));
    expression.leaves.push_back(kind);
    leaves.push_back(term);
    return {true, static_cast<int>(leaves.size()) - 1};
  }

  const EventGraph& event_;
  const std::vector<int>& roots_;
  int root_;
  std::map<int, Operand> seen_;
};

/// A term that gets a slot.
struct Stored {
  int term;
  std::optional<int> expression = {};
  std::vector<int> leaves = {};
  int depth = 0;
  /// The term's strand. Strands run in the order of their numbers, and what depends on several of them runs last.
  int strand = std::numeric_limits<int>::max();
};

std::span<const int> sources(const EventGraph& event, const Stored& stored) {
  return stored.expression ? std::span<const int>(stored.leaves) : event.operands(stored.term);
}

/// The connected components of the terms, joined by who reads whom (union-find).
class Components {
 public:
  explicit Components(int terms) : parent_(terms), size_(terms, 1) { std::iota(parent_.begin(), parent_.end(), 0); }

  int find(int term) {
    while (parent_[term] != term) term = parent_[term] = parent_[parent_[term]];
    return term;
  }
  int size(int term) { return size_[find(term)]; }
  void join(int a, int b) {
    a = find(a);
    b = find(b);
    if (a == b) return;
    parent_[b] = a;
    size_[a] += size_[b];
  }

 private:
  std::vector<int> parent_;
  std::vector<int> size_;
};

/// The inputs of each component that is worth guarding.
std::map<int, std::vector<int>> guarded_components(const EventGraph& event, const std::vector<Stored>& stored,
                                                   Components& components, int joined_from) {
  std::map<int, std::size_t> products;
  for (const Stored& one : stored) {
    const Recipe::Kind kind = event.kind(one.term);
    if (one.depth < joined_from && (kind == Recipe::Kind::Sum || kind == Recipe::Kind::Listed))
      products[components.find(one.term)] += event.operands(one.term).size();
  }
  std::erase_if(products, [](const auto& entry) { return entry.second < kFewestGuardedProducts; });
  std::map<int, std::vector<int>> inputs;
  for (const std::vector<int>& port : event.inputs) {
    for (const int term : port) {
      if (products.contains(components.find(term))) inputs[components.find(term)].push_back(term);
    }
  }
  std::erase_if(inputs, [&](const auto& entry) {
    const int port = event.recipe(entry.second.front()).source.value();
    return port != event.recipe(entry.second.back()).source || 2 * entry.second.size() > event.inputs[port].size();
  });
  if (inputs.size() > kMostGuardedChains) inputs.clear();
  return inputs;
}

/// Gives each stored term its strand. The first layers of a design often fall apart, into one chain for each particle,
/// say. Finishing a few chains before starting the next keeps their values in the nearest cache. `stored` is in order
/// of depth. Returns the inputs of the guarded chains, which are the first strands.
std::vector<std::vector<int>> find_strands(const EventGraph& event, std::vector<Stored>& stored) {
  // Joins terms until a component outgrows a strand, and returns the depth at which that happens.
  const auto join_above = [&](Components& components, int depth) {
    for (const Stored& one : stored) {
      if (one.depth >= depth) break;
      for (const int source : sources(event, one)) {
        if (!event.is_constant(source) && event.kind(source) != Recipe::Kind::Parameter)
          components.join(one.term, source);
      }
      if (components.size(one.term) > kLargestStrand) return one.depth;
    }
    return depth;
  };
  Components trial(event.size());
  const int joined_from = join_above(trial, std::numeric_limits<int>::max());
  Components components(event.size());
  join_above(components, joined_from);

  std::map<int, int> strand_of;
  std::vector<std::vector<int>> guarded;
  for (auto& [component, inputs] : guarded_components(event, stored, components, joined_from)) {
    strand_of[component] = static_cast<int>(guarded.size());
    guarded.push_back(std::move(inputs));
  }
  int terms = static_cast<int>(guarded.size()) * kLargestStrand;
  for (auto one = stored.rbegin(); one != stored.rend(); ++one) {
    if (event.kind(one->term) == Recipe::Kind::Parameter) {
      one->strand = kParameterStrand;
    } else if (one->depth < joined_from) {
      const auto [entry, is_new] = strand_of.try_emplace(components.find(one->term), terms / kLargestStrand);
      if (is_new) terms += components.size(one->term);
      one->strand = entry->second;
    }
  }
  return guarded;
}

}  // namespace

Bundles make_bundles(const EventGraph& event) {
  const std::vector<int> roots = find_roots(event);
  Bundles result;
  std::map<std::vector<int>, int> expression_ids;
  std::vector<Stored> stored;
  std::vector<int> depth(event.size());
  for (int term = 0; term < event.size(); ++term) {
    const std::optional<BundleKind> kind = bundle_kind(event.recipe(term));
    if (roots[term] != term || !kind) continue;
    Stored& one = stored.emplace_back(Stored{term});
    if (kind == BundleKind::Fused) {
      ExpressionReader reader(event, roots, term);
      const auto [entry, is_new] = expression_ids.try_emplace(std::move(reader.signature), result.expressions.size());
      if (is_new) result.expressions.push_back(std::move(reader.expression));
      one.expression = entry->second;
      one.leaves = std::move(reader.leaves);
    }
    for (const int source : sources(event, one)) one.depth = std::max(one.depth, depth[source]);
    depth[term] = ++one.depth;
  }
  std::ranges::stable_sort(stored, {}, &Stored::depth);
  result.guarded = find_strands(event, stored);

  std::map<std::array<int, 4>, Bundle> in_order;
  for (Stored& one : stored) {
    const BundleKind kind = bundle_kind(event.recipe(one.term)).value();
    // One step reads any tables, as long as its results share an arena.
    const int recipe =
        kind == BundleKind::Lookups ? ~static_cast<int>(event.recipe(one.term).carrier) : event.terms[one.term].recipe;
    const std::array key{one.strand, one.depth, recipe, one.expression.value_or(-1)};
    const bool is_guarded = one.strand != kParameterStrand && one.strand < std::ssize(result.guarded);
    const std::optional<int> chain = is_guarded ? std::optional(one.strand) : std::nullopt;
    Bundle& bundle = in_order.try_emplace(key, Bundle{kind, one.expression, chain}).first->second;
    bundle.terms.push_back(one.term);
    if (one.expression) bundle.leaves.push_back(std::move(one.leaves));
  }
  for (auto& [key, bundle] : in_order) result.bundles.push_back(std::move(bundle));
  return result;
}

std::vector<bool> results_of_chains(const EventGraph& event, const Bundles& bundles) {
  std::vector<bool> is_result(event.size());
  const auto adds_nothing = [&](int leaf) { return is_result[leaf] || event.is_constant(leaf); };
  for (const Bundle& bundle : bundles.bundles) {
    for (std::size_t i = 0; i < bundle.terms.size(); ++i)
      is_result[bundle.terms[i]] =
          bundle.chain || (bundle.expression && std::ranges::all_of(bundle.leaves[i], adds_nothing));
  }
  return is_result;
}

}  // namespace headrace
