#include "emulator/batches.hpp"

#include <map>
#include <tuple>

namespace headrace {
namespace {

constexpr int kLargestFusion = 200;
constexpr int kUnread = -1;
constexpr int kShared = -2;

bool is_fusable(Recipe::Kind kind) {
  return kind == Recipe::Kind::Op || kind == Recipe::Kind::Lookup || kind == Recipe::Kind::Convert;
}

/// For each term, the stored term whose expression computes it; kUnread if nothing needs it in a slot or a line.
std::vector<int> find_roots(const Trace& trace) {
  std::vector<int> roots(trace.size(), kUnread);
  for (const std::vector<int>& output : trace.outputs) {
    for (const int term : output) roots[term] = kShared;
  }
  std::map<int, std::vector<int>> members;
  for (int term = trace.size() - 1; term >= 0; --term) {
    if (roots[term] == kUnread || trace.is_constant(term)) continue;
    const bool fusable = is_fusable(trace.kind(term));
    bool joins = fusable && roots[term] != kShared;
    if (joins) {
      // Meeting the same node on another tick means a recurrence, which is cut there so that its steps look alike.
      std::vector<int>& others = members.try_emplace(roots[term], 1, roots[term]).first->second;
      const Term& own = trace.terms[term];
      joins = others.size() < kLargestFusion && std::none_of(others.begin(), others.end(), [&](int other) {
                return trace.terms[other].recipe == own.recipe && trace.terms[other].index != own.index;
              });
      if (joins) others.push_back(term);
    }
    if (!joins) roots[term] = term;
    for (const int operand : trace.operands(term)) {
      roots[operand] = fusable && (roots[operand] == kUnread || roots[operand] == roots[term]) ? roots[term] : kShared;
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

}  // namespace

Batches make_batches(const Trace& trace) {
  const std::vector<int> roots = find_roots(trace);
  Batches result;
  std::map<std::vector<int>, int> shape_ids;
  std::map<std::tuple<int, int, int>, Batch> by_depth;
  std::vector<int> depth(trace.size());
  for (int term = 0; term < trace.size(); ++term) {
    const Recipe::Kind kind = trace.kind(term);
    if (roots[term] != term || kind == Recipe::Kind::Input || kind == Recipe::Kind::Constant) continue;
    Batch fresh{kind == Recipe::Kind::Sum ? Batch::Kind::Sums : Batch::Kind::Parameters};
    std::vector<int> leaves;
    if (is_fusable(kind)) {
      ShapeReader reader(trace, roots, term);
      const auto [entry, is_new] = shape_ids.try_emplace(std::move(reader.signature), result.shapes.size());
      if (is_new) result.shapes.push_back(std::move(reader.shape));
      fresh = {Batch::Kind::Fused, entry->second};
      leaves = std::move(reader.leaves);
    }
    for (const int operand : is_fusable(kind) ? std::span<const int>(leaves) : trace.operands(term)) {
      depth[term] = std::max(depth[term], depth[operand]);
    }
    ++depth[term];
    Batch& batch = by_depth.try_emplace({depth[term], trace.terms[term].recipe, fresh.shape}, fresh).first->second;
    batch.terms.push_back(term);
    if (is_fusable(kind)) batch.leaves.push_back(std::move(leaves));
  }
  for (auto& [key, batch] : by_depth) result.batches.push_back(std::move(batch));
  return result;
}

}  // namespace headrace
