// The reference arithmetic of each lanewise op on raw values, which every engine must match.
#include "lang/scalar_op.hpp"

namespace headrace {
namespace {

/// Applies `relation` to two values; false if either is NaN.
template <class Relation>
bool related(Bits a, Bits b, soft::Format format, Relation relation) {
  if (!format.is_float) return relation(a, b);
  return !soft::is_nan(a, format) && !soft::is_nan(b, format) &&
         relation(soft::float_rank(a, format), soft::float_rank(b, format));
}

}  // namespace

Bits evaluate(const ScalarOp& op, Bits a, Bits b, Bits c) {
  const soft::Format f = format_of(op.operands[0]);
  const auto less = [](Bits x, Bits y) { return x < y; };
  switch (op.op) {
    case Op::Add: return f.is_float ? soft::float_add(a, b, f) : a + b;
    case Op::Subtract: return f.is_float ? soft::float_add(a, soft::float_negate(b, f), f) : a - b;
    case Op::Multiply: return f.is_float ? soft::float_multiply(a, b, f) : a * b;
    case Op::MultiplyAdd: return soft::float_multiply_add(a, b, c, f);
    case Op::Divide: return f.is_float ? soft::float_divide(a, b, f) : b == 0 ? 0 : a / b;
    case Op::Sqrt: return f.is_float ? soft::float_sqrt(a, f) : static_cast<Bits>(soft::floor_sqrt(a));
    case Op::Negate: return soft::float_negate(a, f);
    case Op::Abs: return a & (soft::sign_bit(f) - 1);
    case Op::Less: return related(a, b, f, less) ? 1 : 0;
    case Op::LessEqual: return related(a, b, f, [](Bits x, Bits y) { return x <= y; }) ? 1 : 0;
    case Op::Equal: return related(a, b, f, [](Bits x, Bits y) { return x == y; }) ? 1 : 0;
    case Op::Min: return related(b, a, f, less) ? b : a;
    case Op::Max: return related(a, b, f, less) ? b : a;
    case Op::And: return a & b;
    case Op::Or: return a | b;
    case Op::Xor: return a ^ b;
    case Op::ShiftLeft: return static_cast<Bits>(static_cast<soft::Magnitude>(a) << (b & 127));
    case Op::ShiftRight: return a >> (b < 127 ? b : 127);
    case Op::Select: return a != 0 ? b : c;
    case Op::Logic: return soft::logic(a, b, c, op.result.width());
    case Op::Cast:
      return soft::convert(a, f, format_of(op.result), static_cast<soft::Round>(op.rounding),
                           static_cast<soft::Excess>(op.overflow));
    case Op::Reinterpret:
      return soft::from_pattern(static_cast<soft::Magnitude>(a), format_of(op.result));
    HEADRACE_STRUCTURAL_OP_CASES:
      break;
  }
  internal_error(fmt::format("{} is not lanewise", info(op.op).name));
}

Type product_type(Type a, Type b, Location where) {
  if (a.is_float()) return a.element();
  return fixed_type(a.is_signed() || b.is_signed(), a.integer_bits() + b.integer_bits(),
                    a.fraction_bits() + b.fraction_bits(), where);
}

ScalarOp scalar_op(const Graph& graph, const Node& node) {
  const Type result = node.type.element();
  if (node.op == Op::Reduce || node.op == Op::MatMul) return {node.reducer, result, {result, result}};
  ScalarOp op{node.op, result, {}, node.rounding, node.overflow};
  for (std::size_t i = 0; i < node.operands.size(); ++i) op.operands[i] = graph.nodes[node.operands[i]].type.element();
  return op;
}

ScalarOp product_op(const Graph& graph, const Node& matmul) {
  const Type a = graph.operand_type(matmul, 0).element();
  const Type b = graph.operand_type(matmul, 1).element();
  return {Op::Multiply, product_type(a, b), {a, b}};
}

void evaluate_lanes(const Graph& graph, int id, std::vector<std::vector<Bits>>& lanes) {
  expand_lanes(graph, id, lanes,
               [](const ScalarOp& op) { return [op](Bits a, Bits b, Bits c) { return evaluate(op, a, b, c); }; });
}

}  // namespace headrace
