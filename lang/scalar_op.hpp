// ScalarOp, an op on single elements, and the expansion of a vector node into such ops that the back ends share.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "lang/graph.hpp"
#include "support/fail.hpp"

namespace headrace {

/// A lanewise op on single elements.
struct ScalarOp {
  Op op = Op::Add;
  Type result = {};
  std::array<Type, 3> operands = {};
  Rounding rounding = Rounding::Truncate;
  Overflow overflow = Overflow::Wrap;

  bool operator==(const ScalarOp&) const = default;
};

/// The definition of every lanewise op.
Bits evaluate(const ScalarOp& op, Bits a, Bits b = 0, Bits c = 0);

/// The element of the exact product; for floats, their format.
Type product_type(Type a, Type b, Location where = Location::current());

/// What a lanewise node does to each lane; for Reduce and MatMul, the step that joins two partial results.
ScalarOp scalar_op(const Graph& graph, const Node& node);
/// The multiplication inside a MatMul.
ScalarOp product_op(const Graph& graph, const Node& matmul);

/// The one order of every reduction: neighbours pair up level by level, and an odd one out waits at the end.
template <class Value, class Join>
Value reduce_pairwise(std::vector<Value>& values, Join&& join) {
  for (std::size_t count = values.size(); count > 1; count = (count + 1) / 2) {
    for (std::size_t i = 0; i + 1 < count; i += 2) values[i / 2] = join(values[i], values[i + 1]);
    if (count % 2 == 1) values[count / 2] = values[count - 1];
  }
  return values[0];
}

/// Fills a lanewise node's lanes by a function of three values.
template <class Value, class Apply>
void expand_lanewise(const Node& node, std::vector<Value>& result, const std::vector<std::vector<Value>>& lanes,
                     Apply&& apply) {
  const std::vector<Value>& a = lanes[node.operands[0]];
  const std::vector<Value>& b = node.operands.size() > 1 ? lanes[node.operands[1]] : a;
  const std::vector<Value>& c = node.operands.size() > 2 ? lanes[node.operands[2]] : a;
  const auto at = [](const std::vector<Value>& from, std::size_t i) -> const Value& {
    return from[from.size() == 1 ? 0 : i];
  };
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = apply(at(a, i), at(b, i), at(c, i));
}

/// Spells out a Gather, Reduce, MatMul, Pipeline or lanewise node over any kind of lane value. `lanes` holds the
/// lanes of every node, and `prepare(ScalarOp)` returns a function of three values that applies that op.
template <class Value, class Prepare>
void expand_lanes(const Graph& graph, int id, std::vector<std::vector<Value>>& lanes, Prepare&& prepare) {
  const Node& node = graph.nodes[id];
  std::vector<Value>& result = lanes[id];
  result.resize(node.type.lanes());
  const std::vector<Value>& a = lanes[node.operands[0]];
  if (info(node.op).lanewise) {
    expand_lanewise(node, result, lanes, prepare(scalar_op(graph, node)));
  } else if (node.op == Op::Pipeline) {
    result = a;
  } else if (node.op == Op::Gather) {
    // Picks come in runs, so the search for each one's operand starts at that of the last.
    std::size_t operand = 0;
    std::size_t first = 0;
    for (std::size_t i = 0; i < result.size(); ++i) {
      const std::size_t pick = node.picks[i];
      while (pick < first) first -= lanes[node.operands[--operand]].size();
      while (pick - first >= lanes[node.operands[operand]].size()) first += lanes[node.operands[operand++]].size();
      result[i] = lanes[node.operands[operand]][pick - first];
    }
  } else if (node.op == Op::Reduce) {
    auto apply = prepare(scalar_op(graph, node));
    std::vector<Value> terms = a;
    result[0] = reduce_pairwise(terms, [&](const Value& x, const Value& y) { return apply(x, y, x); });
  } else if (node.op == Op::MatMul) {
    auto multiply = prepare(product_op(graph, node));
    auto add = prepare(scalar_op(graph, node));
    const std::vector<Value>& b = lanes[node.operands[1]];
    const std::size_t inner = node.size;
    const std::size_t columns = b.size() / inner;
    std::vector<Value> terms(inner);
    for (std::size_t i = 0; i < result.size(); ++i) {
      for (std::size_t k = 0; k < inner; ++k) {
        terms[k] = multiply(a[i / columns * inner + k], b[k * columns + i % columns], a[0]);
      }
      result[i] = reduce_pairwise(terms, [&](const Value& x, const Value& y) { return add(x, y, x); });
    }
  } else {
    internal_error(fmt::format("{} has no lane expansion", info(node.op).name));
  }
}

/// expand_lanes() on plain values.
void evaluate_lanes(const Graph& graph, int id, std::vector<std::vector<Bits>>& lanes);

}  // namespace headrace
