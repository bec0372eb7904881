#include "emulator/batches.hpp"

#include <limits>
#include <map>
#include <numeric>

namespace headrace {
namespace {

constexpr int kLargestFusion = 200;
constexpr int kLargestStrand = 1024;
constexpr int kFusedRecurrenceSteps = 4;
/// A chain is worth a check of its inputs if it has this many products. Too many such chains make the tables long.
constexpr std::size_t kFewestGuardedProducts = 256;
constexpr std::size_t kMostGuardedChains = 256;
constexpr int kUnread = -1;
constexpr int kShared = -2;

bool is_fusable(Recipe::Kind kind) {
  return kind == Recipe::Kind::Op || kind == Recipe::Kind::Lookup || kind == Recipe::Kind::Convert ||
         kind == Recipe::Kind::Pack;
}

/// For each term, the stored term whose expression computes it; kUnread if nothing needs it in a slot or a line.
std::vector<int> find_roots(const Trace& trace) {
  std::vector<int> roots(trace.size(), kUnread);
  for (const std::vector<int>& output : trace.outputs) {
    for (const int term : output) roots[term] = kShared;
  }
  std::vector<int> reader(trace.size(), -1);
  std::vector<int> sizes(trace.size(), 1);
  for (int term = trace.size() - 1; term >= 0; --term) {
    if (roots[term] == kUnread || trace.is_constant(term)) continue;
    const bool fusable = is_fusable(trace.kind(term));
    bool joins = fusable && roots[term] != kShared;
    if (joins) {
      // A node that reads itself from another tick is a recurrence, which is cut so that its pieces look alike.
      const Term& own = trace.terms[term];
      int steps = 0;
      for (int later = term; later != roots[term];) {
        later = reader[later];
        steps += trace.terms[later].recipe == own.recipe && trace.terms[later].index != own.index ? 1 : 0;
      }
      joins = sizes[roots[term]] < kLargestFusion && steps < kFusedRecurrenceSteps;
      sizes[roots[term]] += joins ? 1 : 0;
    }
    if (!joins) roots[term] = term;
    for (const int operand : trace.operands(term)) {
      roots[operand] = fusable && (roots[operand] == kUnread || roots[operand] == roots[term]) ? roots[term] : kShared;
      reader[operand] = term;
    }
  }
  return roots;
}

/// The shape of one root's expression, and the terms at its leaves.
class ShapeReader {
 public:
  ShapeReader(const Trace& trace, const std::vector<int>& roots, int root) : trace_(trace), roots_(roots), root_(root) {
    line(root);
  }

  Shape shape;
  std::vector<int> leaves;
  /// Equal for equal shapes.
  std::vector<int> signature;

 private:
  int line(int term) {
    Shape::Line added{trace_.terms[term].recipe, {}};
    for (const int operand : trace_.operands(term)) {
      added.operands.push_back(reference(operand, trace_.recipe(term), static_cast<int>(added.operands.size())));
    }
    signature.push_back(added.recipe);
    signature.insert(signature.end(), added.operands.begin(), added.operands.end());
    shape.lines.push_back(std::move(added));
    return static_cast<int>(shape.lines.size()) - 1;
  }

  int reference(int term, const Recipe& reader, int position) {
    if (trace_.is_constant(term)) {
      const Type type = reader.op.operands[position];
      return leaf(term, {true, carrier_for(type), type});
    }
    if (const auto found = seen_.find(term); found != seen_.end()) return found->second;
    const int made = roots_[term] == root_ ? line(term) : leaf(term, {false, trace_.recipe(term).carrier, {}});
    return seen_[term] = made;
  }

  int leaf(int term, const Shape::Leaf& kind) {
    signature.push_back(-1000 - (kind.is_constant ? kCarrierCount : static_cast<int>(kind.carrier)));
    shape.leaves.push_back(kind);
    leaves.push_back(term);
    return -static_cast<int>(leaves.size());
  }

  const Trace& trace_;
  const std::vector<int>& roots_;
  int root_;
  std::map<int, int> seen_;
};

/// A term that gets a slot.
struct Stored {
  int term;
  int shape = -1;
  std::vector<int> leaves = {};
  int depth = 0;
  /// Strands run one after another, and what depends on several of them runs last.
  int strand = std::numeric_limits<int>::max();
};

std::span<const int> sources(const Trace& trace, const Stored& stored) {
  return stored.shape >= 0 ? std::span<const int>(stored.leaves) : trace.operands(stored.term);
}

/// Sets of terms that are joined by who reads whom.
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
std::map<int, std::vector<int>> guarded_components(const Trace& trace, const std::vector<Stored>& stored,
                                                   Components& components, int joined_from) {
  std::map<int, std::size_t> products;
  for (const Stored& one : stored) {
    if (one.depth < joined_from && trace.kind(one.term) == Recipe::Kind::Sum)
      products[components.find(one.term)] += trace.operands(one.term).size();
  }
  std::erase_if(products, [](const auto& entry) { return entry.second < kFewestGuardedProducts; });
  std::map<int, std::vector<int>> inputs;
  for (const std::vector<int>& port : trace.inputs) {
    for (const int term : port) {
      if (products.contains(components.find(term))) inputs[components.find(term)].push_back(term);
    }
  }
  std::erase_if(inputs, [&](const auto& entry) {
    const int port = trace.recipe(entry.second.front()).source;
    return port != trace.recipe(entry.second.back()).source || 2 * entry.second.size() > trace.inputs[port].size();
  });
  if (inputs.size() > kMostGuardedChains) inputs.clear();
  return inputs;
}

/// The first layers of a design often fall apart, into one chain for each particle, say. Finishing a few chains
/// before starting the next keeps their values in the nearest cache. `stored` is in order of depth. Returns
/// the inputs of the guarded chains, which are the first strands.
std::vector<std::vector<int>> find_strands(const Trace& trace, std::vector<Stored>& stored) {
  // Joins terms until a component outgrows a strand, and returns the depth at which that happens.
  const auto join_above = [&](Components& components, int depth) {
    for (const Stored& one : stored) {
      if (one.depth >= depth) break;
      for (const int source : sources(trace, one)) {
        if (!trace.is_constant(source) && trace.kind(source) != Recipe::Kind::Parameter)
          components.join(one.term, source);
      }
      if (components.size(one.term) > kLargestStrand) return one.depth;
    }
    return depth;
  };
  Components trial(trace.size());
  const int joined_from = join_above(trial, std::numeric_limits<int>::max());
  Components components(trace.size());
  join_above(components, joined_from);

  std::map<int, int> strand_of;
  std::vector<std::vector<int>> guarded;
  for (auto& [component, inputs] : guarded_components(trace, stored, components, joined_from)) {
    strand_of[component] = static_cast<int>(guarded.size());
    guarded.push_back(std::move(inputs));
  }
  int terms = static_cast<int>(guarded.size()) * kLargestStrand;
  for (auto one = stored.rbegin(); one != stored.rend(); ++one) {
    if (trace.kind(one->term) == Recipe::Kind::Parameter) {
      one->strand = -1;
    } else if (one->depth < joined_from) {
      const auto [entry, is_new] = strand_of.try_emplace(components.find(one->term), terms / kLargestStrand);
      if (is_new) terms += components.size(one->term);
      one->strand = entry->second;
    }
  }
  return guarded;
}

}  // namespace

Batches make_batches(const Trace& trace) {
  const std::vector<int> roots = find_roots(trace);
  Batches result;
  std::map<std::vector<int>, int> shape_ids;
  std::vector<Stored> stored;
  std::vector<int> depth(trace.size());
  for (int term = 0; term < trace.size(); ++term) {
    const Recipe::Kind kind = trace.kind(term);
    if (roots[term] != term || kind == Recipe::Kind::Input || kind == Recipe::Kind::Constant) continue;
    Stored& one = stored.emplace_back(Stored{term});
    if (is_fusable(kind)) {
      ShapeReader reader(trace, roots, term);
      const auto [entry, is_new] = shape_ids.try_emplace(std::move(reader.signature), result.shapes.size());
      if (is_new) result.shapes.push_back(std::move(reader.shape));
      one.shape = entry->second;
      one.leaves = std::move(reader.leaves);
    }
    for (const int source : sources(trace, one)) one.depth = std::max(one.depth, depth[source]);
    depth[term] = ++one.depth;
  }
  std::ranges::stable_sort(stored, {}, &Stored::depth);
  result.guarded = find_strands(trace, stored);

  std::map<std::array<int, 4>, Batch> in_order;
  for (Stored& one : stored) {
    const StepKind kind = one.shape >= 0                              ? StepKind::Fused
                          : trace.kind(one.term) == Recipe::Kind::Sum ? StepKind::Sums
                                                                      : StepKind::Parameters;
    const std::array key{one.strand, one.depth, trace.terms[one.term].recipe, one.shape};
    Batch& batch =
        in_order.try_emplace(key, Batch{kind, one.shape, one.strand < std::ssize(result.guarded) ? one.strand : -1})
            .first->second;
    batch.terms.push_back(one.term);
    if (one.shape >= 0) batch.leaves.push_back(std::move(one.leaves));
  }
  for (auto& [key, batch] : in_order) result.batches.push_back(std::move(batch));
  return result;
}

}  // namespace headrace
