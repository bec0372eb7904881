// ONNX's matrix products and Einsum.
#include <algorithm>

#include "network/import/einsum.hpp"
#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// The sums of products along the last axes of factors that have the same axes, or size 1 there.
OnnxValue contracted(const OnnxNode& node, OnnxValues factors, int summed) {
  std::optional<EventAxis> events = node.batch.align(factors);
  const std::vector<int> axes = counting(factors[0].rank());
  events = node.batch.across({factors[0], events}, {axes.end() - summed, axes.end()});
  if (const ElementType type = factors[0].type; !type.is_float() && type.bits < 32)
    fail("a product of {} values is not supported", type.name);
  return {node.net.contract({factors.begin(), factors.end()}, summed), events, factors[0].type};
}

OnnxValues einsum_op(const OnnxNode& node) {
  OnnxValues factors = node.first_inputs(node.inputs.size());
  std::vector<int> ranks(factors.size());
  std::ranges::transform(factors, ranks.begin(), &Tensor::rank);
  const Einsum parsed(node.text("equation", ""), ranks);
  for (std::size_t i = 0; i < factors.size(); ++i) {
    factors[i].shape.resize(parsed.labels.size(), 1);
    factors[i] = with_axes_in_order(factors[i], parsed.order_for(i));
  }
  return {contracted(node, factors, parsed.summed())};
}

/// Both have the same rank, and the constant one is a single matrix.
OnnxValue product_with_weights(const OnnxNode& node, const OnnxValue& a, const OnnxValue& b) {
  const OnnxValue& x = b.is_constant() ? a : b;
  const Tensor& weights = b.is_constant() ? b : a;
  const Tensor given = reshaped(weights, {weights.shape.end() - 2, weights.shape.end()});
  const Tensor matrix = b.is_constant() ? given : transposed(given, {1, 0});
  const int summed = x.axis(b.is_constant() ? -1 : -2);
  if (node.batch.is_open && x.events && x.events->axis == summed && x.shape[summed] == matrix.shape[0])
    throw SuitsOneEventOnly();
  return node.along(x, {summed},
                    [&] { return moved_axis(node.net.dense(moved_axis(x, summed, -1), matrix, {}), -1, summed); });
}

OnnxValue general_product(const OnnxNode& node, const OnnxValue& a, const OnnxValue& b) {
  const int rank = a.rank();
  std::vector<int> order = counting(rank);
  std::swap(order[rank - 1], order[rank - 2]);
  OnnxValue y =
      contracted(node, {with_new_axis(a, rank - 1), with_new_axis(with_axes_in_order(b, order), rank - 2)}, 1);
  if (a.shape[rank - 1] != b.shape[rank - 2])
    fail("shapes {} and {} cannot be multiplied", shape_text(a.shape), shape_text(b.shape));
  return y;
}

/// As NumPy's matmul.
OnnxValue matrix_product(const OnnxNode& node, OnnxValue a, OnnxValue b) {
  if (a.rank() == 0 || b.rank() == 0) fail("a factor has no axes");
  const bool is_row = a.rank() == 1;
  const bool is_column = b.rank() == 1;
  if (is_column) b = with_new_axis(std::move(b), 1);
  while (a.rank() < b.rank()) a = with_new_axis(std::move(a), 0);
  while (b.rank() < a.rank()) b = with_new_axis(std::move(b), 0);
  const auto is_one_matrix = [](const Tensor& x) {
    return x.is_constant() && element_count({x.shape.begin(), x.shape.end() - 2}) == 1;
  };
  const bool has_weights = a.is_constant() != b.is_constant() && (is_one_matrix(a) || is_one_matrix(b));
  OnnxValue y = has_weights ? product_with_weights(node, a, b) : general_product(node, a, b);
  const int rank = y.rank();
  if (is_column) y = without_axis(std::move(y), rank - 1);
  return is_row ? without_axis(std::move(y), rank - 2) : y;
}

OnnxValues gemm_op(const OnnxNode& node) {
  const auto operand = [&](std::size_t index, const char* flag) {
    const OnnxValue& given = node.input(index);
    // Before opset 7, more axes were flattened.
    const OnnxValue x = given.rank() > 2 ? node.batch.reshape(given, {node.batch.full_shape(given)[0], -1}) : given;
    return node.integer(flag, 0) != 0 ? with_axes_in_order(x, {1, 0}) : x;
  };
  OnnxValue product = matrix_product(node, operand(0, "transA"), operand(1, "transB"));
  product = product.with(node.net.scale(product, node.number("alpha", 1)));
  if (!node.has_input(2)) return {product};
  return {node.elementwise({product, node.input(2)}, [&](const OnnxValues& x) {
    return node.net.combine(Operation::Add, x[0], node.net.scale(x[1], node.number("beta", 1)));
  })};
}

}  // namespace

void add_product_ops(OnnxOps& ops) {
  const auto matmul = [](const OnnxNode& node) {
    return OnnxValues{matrix_product(node, node.input(0), node.input(1))};
  };
  ops.insert({{"MatMul", {"", matmul}},
              {"Gemm", {"alpha beta transA transB broadcast", gemm_op}},
              {"Einsum", {"equation", einsum_op}}});
}

}  // namespace headrace::network
