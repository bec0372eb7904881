// ONNX operators that combine values along axes.
#include <algorithm>
#include <numeric>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Either side may be the constant.
Tensor matrix_product(NetBuilder& net, const Tensor& a, const Tensor& b) {
  if (a.is_constant() == b.is_constant()) fail("exactly one of its factors must be constant");
  const Tensor& weights = b.is_constant() ? b : a;
  if (weights.rank() == 0 ||
      element_count({weights.shape.begin(), weights.shape.end() - std::min(weights.rank(), 2)}) != 1) {
    fail("its constant factor must be one matrix, and has shape {}", shape_text(weights.shape));
  }
  const Tensor matrix = reshaped(weights, {-1, weights.shape.back()});
  if (b.is_constant() && b.rank() > 1) return net.dense(a, matrix, {});
  if (a.is_constant() && a.rank() > 1 && b.rank() > 1)
    return moved_axis(net.dense(moved_axis(b, -2, -1), transposed(matrix, {1, 0}), {}), -1, -2);
  const Tensor& x = b.is_constant() ? a : b;
  const Tensor y =
      net.dense(a.is_constant() && x.rank() > 1 ? moved_axis(x, -2, -1) : x, transposed(matrix, {1, 0}), {});
  return weights.rank() > 1 ? y : reshaped(y, {y.shape.begin(), y.shape.end() - 1});
}

Tensors gemm_op(const OnnxNode& node) {
  const auto operand = [&](std::size_t index, const char* flag) {
    const Tensor& given = node.input(index);
    // Before opset 7, more axes were flattened.
    const Tensor x = given.rank() > 2 ? reshaped(given, {given.shape[0], -1}) : given;
    return node.integer(flag, 0) != 0 ? transposed(x, {1, 0}) : x;
  };
  const Tensor product =
      node.net.scale(matrix_product(node.net, operand(0, "transA"), operand(1, "transB")), node.number("alpha", 1));
  if (!node.has_input(2)) return {product};
  return {node.net.combine(Operation::Add, product, node.net.scale(node.input(2), node.number("beta", 1)))};
}

std::vector<Window> onnx_windows(const OnnxNode& node, const Shape& sizes) {
  const Tensor& x = node.input(0);
  const std::size_t axes = sizes.size();
  const std::vector<int> strides = node.integers("strides").value_or(Shape(axes, 1));
  const std::vector<int> dilations = node.integers("dilations").value_or(Shape(axes, 1));
  const std::vector<int> pads = node.integers("pads").value_or(Shape(2 * axes));
  if (x.shape.size() != axes + 2 || strides.size() != axes || dilations.size() != axes || pads.size() != 2 * axes) {
    fail("its attributes do not fit an input of shape {}", shape_text(x.shape));
  }
  const std::string automatic = node.text("auto_pad", "NOTSET");
  std::vector<Window> windows;
  for (std::size_t i = 0; i < axes; ++i) {
    Window& window =
        windows.emplace_back(Window{as_size(sizes[i], "a window's size", 1), as_size(strides[i], "a stride", 1),
                                    as_size(dilations[i], "a dilation", 1)});
    if (automatic.starts_with("SAME")) {
      window.pad_to_same(x.shape[i + 2], automatic == "SAME_UPPER");
    } else if (automatic != "VALID") {
      window.before = as_size(pads[i], "a pad");
      window.after = as_size(pads[i + axes], "a pad");
      window.rounds_up = node.integer("ceil_mode", 0) != 0;
    }
  }
  return windows;
}

Tensors conv_op(const OnnxNode& node) {
  const Tensor& weights = node.input(1);
  if (weights.rank() < 3) fail("its weights have shape {}", shape_text(weights.shape));
  const Shape sizes(weights.shape.begin() + 2, weights.shape.end());
  if (node.integers("kernel_shape").value_or(sizes) != sizes)
    fail("kernel_shape does not match its weights, {}", shape_text(weights.shape));
  const Tensor kernel = moved_axis(moved_axis(weights, 1, -1), 0, -1);
  const std::vector<float> bias = node.has_input(2) ? node.input(2).floats("its bias") : std::vector<float>();
  const std::vector<Window> windows = onnx_windows(node, sizes);
  return {moved_axis(node.net.convolve(moved_axis(node.input(0), 1, -1), windows, kernel, bias,
                                       as_size(node.number("group", 1), "group", 1)),
                     -1, 1)};
}

Tensors pool_op(const OnnxNode& node) {
  const Pooling mean = node.integer("count_include_pad", 0) != 0 ? Pooling::MeanWithPadding : Pooling::Mean;
  const std::vector<Window> windows = onnx_windows(node, node.needed_integers("kernel_shape"));
  return {moved_axis(
      node.net.pool(moved_axis(node.input(0), 1, -1), windows, node.type == "MaxPool" ? Pooling::Max : mean), -1, 1)};
}

OnnxOp reducing(Pooling pooling, bool is_global) {
  return {is_global ? "" : "axes keepdims noop_with_empty_axes", [=](const OnnxNode& node) {
            const Tensor& x = node.input(0);
            std::vector<int> axes = node.integers("axes", 1).value_or(std::vector<int>());
            if (axes.empty() && node.integer("noop_with_empty_axes", 0) != 0) return Tensors{x};
            if (axes.empty()) {
              for (int axis = is_global ? 2 : 0; axis < x.rank(); ++axis) axes.push_back(axis);
            }
            for (const int axis : axes) node.inner_axis(x, axis);
            return Tensors{node.net.reduce(x, axes, pooling, node.integer("keepdims", 1) != 0)};
          }};
}

Tensors product_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  const std::vector<double>& numbers = x.constant("its input");
  if (x.rank() != 1) fail("only the product of a list is supported");
  const double product = std::accumulate(numbers.begin(), numbers.end(), 1.0, std::multiplies<>());
  return {constant_tensor(Shape(node.integer("keepdims", 1) != 0 ? 1 : 0, 1), {product}, x.is_integer)};
}

Tensors batch_norm_op(const OnnxNode& node) {
  std::array<Tensor, 4> statistics;
  for (std::size_t i = 0; i < statistics.size(); ++i) {
    statistics[i] = node.input(i + 1);
    statistics[i].shape.resize(std::max(node.input(0).rank() - 1, statistics[i].rank()), 1);
  }
  return {node.net.normalise(node.input(0), statistics, node.number("epsilon", 1e-5F))};
}

/// x * (bias + alpha * the mean square over neighbouring channels) ^ -beta.
Tensors response_norm_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  const int size = as_size(node.integer("size", 0), "its size", 1);
  if (x.rank() < 2) fail("an input of shape {} has no channels", shape_text(x.shape));
  NetBuilder& net = node.net;
  // Scaling one factor first keeps the squares within a narrow type.
  const Tensor squares =
      moved_axis(net.combine(Operation::Multiply, net.scale(x, node.number("alpha", 1e-4) / size), x), 1, -1);
  const Tensor sums =
      net.pool(reshaped(squares, {-1, x.shape[1], 1}), {{size, 1, 1, (size - 1) / 2, size / 2}}, Pooling::Sum);
  const Tensor logarithm = net.activate(net.scale(sums, 1, node.number("bias", 1)), {Function::Log});
  const Tensor factor = net.activate(net.scale(logarithm, -node.number("beta", 0.75)), {Function::Exp});
  return {net.combine(Operation::Multiply, x, moved_axis(reshaped(factor, squares.shape), -1, 1))};
}

Tensors softmax_op(const OnnxNode& node) {
  Tensor x = node.input(0);
  int axis = node.inner_axis(x, node.integer("axis", node.opset < 13 ? 1 : -1));
  // Before opset 13, every later axis takes part.
  if (node.opset < 13 && axis < x.rank() - 1) {
    Shape shape(x.shape.begin(), x.shape.begin() + axis);
    shape.push_back(-1);
    x = reshaped(x, shape);
  }
  Tensor y =
      reshaped(node.type == "Softmax" ? node.net.softmax(x, axis) : node.net.log_softmax(x, axis), node.input(0).shape);
  y.batch_axis = node.input(0).batch_axis;
  return {y};
}

Tensors arg_max_op(const OnnxNode& node) {
  const int axis = node.inner_axis(node.input(0), node.integer("axis", 0));
  const Tensor x = node.type == "ArgMin" ? node.net.scale(node.input(0), -1) : node.input(0);
  std::vector<int> order = counting(x.shape[axis]);
  const bool takes_last = node.integer("select_last_index", 0) != 0;
  if (takes_last) std::ranges::reverse(order);
  Tensor index = node.net.arg_max(taken(x, axis, order), axis);
  if (takes_last) index = node.net.scale(index, -1, x.shape[axis] - 1);
  if (node.integer("keepdims", 1) != 0) return {index};
  index.shape.erase(index.shape.begin() + axis);
  index.batch_axis = index.batch_axis == axis ? -1 : index.batch_axis - (index.batch_axis > axis ? 1 : 0);
  return {index};
}

Tensors top_k_op(const OnnxNode& node) {
  if (node.needed_integers("k", 1) != std::vector{1}) fail("only k = 1 is supported");
  const int axis = node.inner_axis(node.input(0), node.integer("axis", -1));
  Tensor index = node.net.arg_max(node.input(0), axis);
  return {node.net.reduce(node.input(0), {axis}, Pooling::Max, true), index};
}

/// Three for each direction. Those with parameters take them from the lists in turn.
std::vector<Activation> lstm_activations(const OnnxNode& node, int directions) {
  std::vector<std::string> names;
  for (int i = 0; i < directions; ++i) names.insert(names.end(), {"Sigmoid", "Tanh", "Tanh"});
  if (node.has("activations")) names = node.attributes.at("activations").texts;
  if (std::ssize(names) != 3 * directions) fail("it needs three activations for each direction");
  std::array lists{node.numbers("activation_alpha").value_or(std::vector<double>()),
                   node.numbers("activation_beta").value_or(std::vector<double>())};
  const auto next = [&](int list, double otherwise) {
    if (lists[list].empty()) return otherwise;
    const double value = lists[list].front();
    lists[list].erase(lists[list].begin());
    return value;
  };
  const std::map<std::string, Function> plain{{"Sigmoid", Function::Sigmoid},
                                              {"Tanh", Function::Tanh},
                                              {"Relu", Function::Relu},
                                              {"Softsign", Function::Softsign}};
  std::vector<Activation> activations;
  for (const std::string& name : names) {
    if (name != "HardSigmoid" && !plain.contains(name)) fail("activation '{}' is not supported", valid_text(name));
    activations.push_back(name == "HardSigmoid" ? Activation{Function::HardSigmoid, next(0, 0.2), next(1, 0.5)}
                                                : Activation{plain.at(name)});
  }
  return activations;
}

Tensors lstm_op(const OnnxNode& node) {
  const bool has_batch_first = node.integer("layout", 0) != 0;
  const Tensor x = has_batch_first ? node.input(0) : transposed(node.input(0), {1, 0, 2});
  const int steps = x.shape[x.axis(1)];
  const auto holds_only = [&](std::size_t index, double value) {
    return !node.has_input(index) || (node.input(index).is_constant() &&
                                      std::ranges::count(node.input(index).numbers, value) == node.input(index).size());
  };
  if (!holds_only(4, steps)) fail("sequence_lens is supported only where every sequence is whole");
  if (!holds_only(5, 0) || !holds_only(6, 0)) fail("an initial state other than zero is not supported");
  if (!holds_only(7, 0)) fail("peepholes are not supported");
  const std::string direction = node.text("direction", "forward");
  const int directions = direction == "bidirectional" ? 2 : 1;
  const std::vector<Activation> activations = lstm_activations(node, directions);
  Tensors sequences;
  Tensors finals;
  for (int way = 0; way < directions; ++way) {
    const auto matrix = [&](std::size_t index) {
      const Tensor& all = node.input(index);
      return transposed(reshaped(taken(all, all.axis(0), {way}), {-1, all.shape.back()}), {1, 0});
    };
    LstmWeights weights{
        matrix(1), matrix(2), {}, {0, 2, 3, 1}, {activations.begin() + 3 * way, activations.begin() + 3 * way + 3}};
    weights.bias.resize(weights.input.shape[1]);
    if (node.has_input(3)) {
      const std::vector<double> both = matrix(3).constant("its bias");
      if (both.size() != 2 * weights.bias.size()) fail("its bias has shape {}", shape_text(node.input(3).shape));
      for (std::size_t i = 0; i < both.size(); ++i) weights.bias[i % weights.bias.size()] += both[i];
    }
    std::vector<int> order = counting(steps);
    if (way == 1 || direction == "reverse") std::ranges::reverse(order);
    const Tensor states = node.net.lstm(taken(x, 1, order), weights);
    sequences.push_back(taken(states, 1, order));
    finals.push_back(taken(states, 1, {steps - 1}));
  }
  const Tensor all = reshaped(node.net.concatenate(sequences, 2), {1, steps, directions, -1});
  const Tensor last = reshaped(node.net.concatenate(finals, 2), {1, directions, -1});
  return has_batch_first ? Tensors{all, last} : Tensors{transposed(all, {1, 2, 0, 3}), transposed(last, {1, 0, 2})};
}

}  // namespace

void add_layer_ops(OnnxOps& ops) {
  const auto matmul = [](const OnnxNode& node) {
    return Tensors{matrix_product(node.net, node.input(0), node.input(1))};
  };
  static const std::string windows = "kernel_shape strides dilations pads auto_pad=NOTSET|VALID|SAME_UPPER|SAME_LOWER|";
  static const std::string convolving = windows + " group";
  static const std::string pooling = windows + " ceil_mode count_include_pad storage_order";
  ops.insert({{"MatMul", {"", matmul}},
              {"Gemm", {"alpha beta transA transB broadcast", gemm_op}},
              {"Conv", {convolving, conv_op}},
              {"MaxPool", {pooling, pool_op}},
              {"AveragePool", {pooling, pool_op}},
              {"GlobalMaxPool", reducing(Pooling::Max, true)},
              {"GlobalAveragePool", reducing(Pooling::Mean, true)},
              {"ReduceMax", reducing(Pooling::Max, false)},
              {"ReduceMean", reducing(Pooling::Mean, false)},
              {"ReduceSum", reducing(Pooling::Sum, false)},
              {"ReduceProd", {"axes keepdims noop_with_empty_axes=0", product_op}},
              {"BatchNormalization", {"epsilon momentum spatial is_test=1 training_mode=0", batch_norm_op}},
              {"LRN", {"alpha beta bias size", response_norm_op}},
              {"Softmax", {"axis", softmax_op}},
              {"LogSoftmax", {"axis", softmax_op}},
              {"ArgMax", {"axis keepdims select_last_index", arg_max_op}},
              {"ArgMin", {"axis keepdims select_last_index", arg_max_op}},
              {"TopK", {"axis k sorted largest=1", top_k_op}},
              {"LSTM",
               {"hidden_size activations activation_alpha activation_beta layout output_sequence input_forget=0 "
                "direction=forward|reverse|bidirectional",
                lstm_op}}});
}

}  // namespace headrace::network
