// ONNX operators that combine values along axes.
#include <algorithm>
#include <numeric>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

std::vector<int> axes_from(int first, const Tensor& x) {
  std::vector<int> axes = counting(x.rank());
  std::erase_if(axes, [&](int axis) { return axis < first; });
  return axes;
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

OnnxValues conv_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const Tensor& weights = node.input(1);
  if (weights.rank() < 3) fail("its weights have shape {}", shape_text(weights.shape));
  const Shape sizes(weights.shape.begin() + 2, weights.shape.end());
  if (node.integers("kernel_shape").value_or(sizes) != sizes)
    fail("kernel_shape does not match its weights, {}", shape_text(weights.shape));
  const Tensor kernel = moved_axis(moved_axis(weights, 1, -1), 0, -1);
  const std::vector<float> bias = node.has_input(2) ? node.input(2).floats("its bias") : std::vector<float>();
  const std::vector<Window> windows = onnx_windows(node, sizes);
  const int groups = as_size(node.number("group", 1), "group", 1);
  return {node.along(x, axes_from(1, x), [&] {
    return moved_axis(node.net.convolve(moved_axis(x, 1, -1), windows, kernel, bias, groups), -1, 1);
  })};
}

OnnxValues conv_transpose_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const Tensor& weights = node.input(1);
  const int groups = as_size(node.number("group", 1), "group", 1);
  if (weights.rank() < 3 || weights.shape[0] % groups != 0)
    fail("its weights have shape {}", shape_text(weights.shape));
  const Shape taps(weights.shape.begin() + 2, weights.shape.end());
  std::vector<Window> windows = onnx_windows(node, taps);
  const std::vector<int> extra = node.integers("output_padding").value_or(Shape(taps.size()));
  const std::optional<Shape> asked = node.integers("output_shape");
  if (extra.size() != taps.size() || (asked && asked->size() != taps.size()))
    fail("its attributes do not fit an input of shape {}", shape_text(x.shape));
  const std::string automatic = node.text("auto_pad", "NOTSET");
  Shape sizes;
  for (std::size_t axis = 0; axis < taps.size(); ++axis) {
    Window& window = windows[axis];
    const double whole = (x.shape[axis + 2] - 1.0) * window.stride + window.reach() + extra[axis];
    const bool is_same = automatic.starts_with("SAME");
    const double size = asked     ? (*asked)[axis]
                        : is_same ? 1.0 * x.shape[axis + 2] * window.stride
                                  : whole - window.before - window.after;
    sizes.push_back(as_size(size, "the result's size", 1));
    if (is_same && size > whole) fail("auto_pad with a stride longer than the kernel is not supported");
    const double cropped = std::max(whole - size, 0.0);
    if (asked || is_same) window.before = static_cast<int>(automatic == "SAME_UPPER" ? cropped / 2 : (cropped + 1) / 2);
  }
  const int channels = weights.shape[0] / groups;
  Shape shape = taps;
  shape.insert(shape.end(), {channels, -1});
  const Tensor kernel =
      reshaped(transposed(reshaped(weights, {groups, channels, weights.shape[1], -1}), {3, 1, 0, 2}), shape);
  const std::vector<float> bias = node.has_input(2) ? node.input(2).floats("its bias") : std::vector<float>();
  return {node.along(x, axes_from(1, x), [&] {
    return moved_axis(node.net.convolve_transposed(moved_axis(x, 1, -1), windows, sizes, kernel, bias, groups), -1, 1);
  })};
}

OnnxValues pool_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const Pooling mean = node.integer("count_include_pad", 0) != 0 ? Pooling::MeanWithPadding : Pooling::Mean;
  const std::vector<Window> windows = onnx_windows(node, node.needed_integers("kernel_shape"));
  for (std::size_t axis = 0; axis < windows.size() && mean == Pooling::MeanWithPadding; ++axis) {
    const Window& window = windows[axis];
    const int extent = x.shape[axis + 2];
    if (window.dilation > 1 &&
        (window.count(extent) - 1LL) * window.stride + window.reach() > extent + window.before + window.after)
      fail(
          "a dilated window hangs over its padding, and ONNX's reference and its runtime count its places differently; "
          "set count_include_pad or ceil_mode to 0");
  }
  return {node.along(x, axes_from(2, x), [&] {
    return moved_axis(node.net.pool(moved_axis(x, 1, -1), windows, node.type() == "MaxPool" ? Pooling::Max : mean), -1,
                      1);
  })};
}

/// Drops the axes that a reduction has left with one place, unless the node keeps them.
OnnxValue without_reduced_axes(const OnnxNode& node, OnnxValue y, const std::vector<int>& axes) {
  for (int axis = y.rank() - 1; axis >= 0 && node.integer("keepdims", 1) == 0; --axis) {
    if (std::ranges::count(axes, axis) > 0) y = without_axis(std::move(y), axis);
  }
  return y;
}

OnnxOp reducing(Pooling pooling, bool is_global) {
  const auto convert = [=](const OnnxNode& node) {
    const OnnxValue& x = node.input(0);
    std::vector<int> axes = node.integers("axes", 1).value_or(std::vector<int>());
    if (axes.empty() && node.integer("noop_with_empty_axes", 0) != 0) {
      if (node.type() == "ReduceL2" || node.type() == "ReduceSumSquare") fail("noop_with_empty_axes is not supported");
      return OnnxValues{x};
    }
    if (axes.empty()) axes = axes_from(is_global ? 2 : 0, x);
    for (int& axis : axes) axis = x.axis(axis);
    const OnnxValue y = node.along(x, axes, [&] {
      if (node.type() == "ReduceMin") return node.net.least(x, axes, true);
      if (node.type() == "ReduceL2" || node.type() == "ReduceSumSquare") {
        if (!x.type.is_float()) fail("it is supported only for floats");
        const Tensor squares = node.net.reduce(node.net.power(x, 2), axes, pooling, true);
        return node.type() == "ReduceL2" ? node.net.power(squares, 0.5) : squares;
      }
      if (pooling != Pooling::Mean || x.type.is_float()) return node.net.reduce(x, axes, pooling, true);
      const Tensor sum = node.net.reduce(x, axes, Pooling::Sum, true);
      return node.net.divide_whole(sum, constant_tensor({}, {1.0 * x.size() / sum.size()}));
    });
    return OnnxValues{without_reduced_axes(node, y, axes)};
  };
  return {is_global ? "" : "axes keepdims noop_with_empty_axes",
          convert,
          {1, "its axes depend on the input, and must be constant"}};
}

OnnxValues product_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  if (x.rank() != 1) fail("only the product of a list is supported");
  const double product = std::accumulate(x.numbers.begin(), x.numbers.end(), 1.0, std::multiplies<>());
  return {without_reduced_axes(node, x.with(constant_tensor({1}, {x.type.holding(product)})), {0})};
}

OnnxValues batch_norm_op(const OnnxNode& node) {
  if (std::ranges::count_if(node.given.outputs, [](const std::string& name) { return !name.empty(); }) > 1)
    fail("it is in training mode, and so mixes events; export the model in evaluation mode");
  OnnxValues operands = node.first_inputs(5);
  for (std::size_t i = 1; i < operands.size(); ++i)
    operands[i].shape.resize(std::max(operands[0].rank() - 1, operands[i].rank()), 1);
  node.batch.across(operands[0], axes_from(1, operands[0]));
  return {node.elementwise(operands, [&](const OnnxValues& x) {
    return node.net.normalise(x[0], {x[1], x[2], x[3], x[4]}, node.number("epsilon", 1e-5F));
  })};
}

/// An operator that normalises each event from `axis` on, and then applies a scale and perhaps a bias.
template <class Kind>
OnnxValues normalising_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const std::vector<int> axes = axes_from(x.axis(node.integer("axis", -1)), x);
  OnnxValues operands = node.first_inputs(node.has_input(2) ? 3 : 2);
  const KindPointer kind = shared_kind(Kind(node.number("epsilon", 1e-5F)));
  operands[0] = node.along(x, axes, [&] { return node.net.over_axes(x, axes, kind); });
  return {node.elementwise(operands, [&](const OnnxValues& y) {
    return node.net.scale(y[0], y[1], y.size() > 2 ? Tensor(y[2]) : constant_tensor({}, {0}));
  })};
}

/// x * (bias + alpha * the mean square over neighbouring channels) ^ -beta.
Tensor normalised_response(const OnnxNode& node, const Tensor& x) {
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
  return net.combine(Operation::Multiply, x, moved_axis(reshaped(factor, squares.shape), -1, 1));
}

OnnxValues response_norm_op(const OnnxNode& node) {
  return {node.along(node.input(0), {1}, [&] { return normalised_response(node, node.input(0)); })};
}

OnnxValues softmax_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const int axis = x.axis(node.integer("axis", node.opset < 13 ? 1 : -1));
  // Before opset 13, every later axis takes part.
  const std::vector<int> axes = node.opset < 13 ? axes_from(axis, x) : std::vector{axis};
  return {node.along(x, axes, [&] {
    Shape shape = x.shape;
    if (axes.size() > 1) shape.resize(axis + 1);
    shape[axis] = -1;
    const Tensor rows = reshaped(x, shape);
    return reshaped(node.type() == "Softmax" ? node.net.softmax(rows, {axis}) : node.net.log_softmax(rows, axis),
                    x.shape);
  })};
}

OnnxValues arg_max_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const int axis = x.axis(node.integer("axis", 0));
  OnnxValue index = node.along(x, {axis}, [&] {
    std::vector<int> order = counting(x.shape[axis]);
    const bool takes_last = node.integer("select_last_index", 0) != 0;
    if (takes_last) std::ranges::reverse(order);
    const Tensor first =
        node.net.arg_max(taken(node.type() == "ArgMin" ? node.net.scale(x, -1) : Tensor(x), axis, order), axis);
    return takes_last ? node.net.scale(first, -1, x.shape[axis] - 1) : first;
  });
  index.type = ElementType::int64();
  return {without_reduced_axes(node, index, {axis})};
}

OnnxValues top_k_op(const OnnxNode& node) {
  if (node.needed_integers("k", 1) != std::vector{1}) fail("only k = 1 is supported");
  const OnnxValue& x = node.input(0);
  const int axis = x.axis(node.integer("axis", -1));
  OnnxValue index = node.along(x, {axis}, [&] { return node.net.arg_max(x, axis); });
  index.type = ElementType::int64();
  return {node.along(x, {axis}, [&] { return node.net.reduce(x, {axis}, Pooling::Max, true); }), index};
}

}  // namespace

void add_layer_ops(OnnxOps& ops) {
  static const std::string windows = "kernel_shape strides dilations pads auto_pad=NOTSET|VALID|SAME_UPPER|SAME_LOWER|";
  static const std::string convolving = windows + " group";
  static const std::string transposing = convolving + " output_padding output_shape";
  static const std::string pooling = windows + " ceil_mode count_include_pad storage_order";
  constexpr ConstantInputs kWeights{1, "its weights depend on the input, and must be constant"};
  ops.insert(
      {{"Conv", {convolving, conv_op, kWeights}},
       {"ConvTranspose", {transposing, conv_transpose_op, kWeights}},
       {"MaxPool", {pooling, pool_op}},
       {"AveragePool", {pooling, pool_op}},
       {"GlobalMaxPool", reducing(Pooling::Max, true)},
       {"GlobalAveragePool", reducing(Pooling::Mean, true)},
       {"ReduceMax", reducing(Pooling::Max, false)},
       {"ReduceMin", reducing(Pooling::Max, false)},
       {"ReduceL2", reducing(Pooling::Sum, false)},
       {"ReduceSumSquare", reducing(Pooling::Sum, false)},
       {"ReduceMean", reducing(Pooling::Mean, false)},
       {"ReduceSum", reducing(Pooling::Sum, false)},
       {"ReduceProd", {"axes keepdims noop_with_empty_axes=0", product_op, {0, ConstantInputs::kOnlyOnConstants}}},
       {"BatchNormalization", {"epsilon momentum spatial is_test=1 training_mode=0", batch_norm_op, kWeights}},
       {"LayerNormalization", {"axis epsilon stash_type=1", normalising_op<layers::LayerNorm>, kWeights}},
       {"LRN", {"alpha beta bias size", response_norm_op}},
       {"Softmax", {"axis", softmax_op}},
       {"LogSoftmax", {"axis", softmax_op}},
       {"ArgMax", {"axis keepdims select_last_index", arg_max_op}},
       {"ArgMin", {"axis keepdims select_last_index", arg_max_op}},
       {"TopK", {"axis k sorted largest=1", top_k_op, {1, "its k depends on the input, and must be constant"}}}});
}

}  // namespace headrace::network
