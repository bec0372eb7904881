// ONNX operators that move values, of constants and of layers alike.
#include <algorithm>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

Shape checked_sizes(const std::vector<int>& numbers) {
  element_count(numbers);
  return numbers;
}

Tensors constant_op(const OnnxNode& node) {
  if (node.attributes.size() != 1) fail("it must have one value");
  return {node.attributes.begin()->second.value};
}

Tensors shape_op(const OnnxNode& node) {
  const Shape& shape = node.input(0).shape;
  const int rank = node.input(0).rank();
  const auto place = [&](int given) { return std::clamp(given < 0 ? given + rank : given, 0, rank); };
  const int first = place(node.integer("start", 0));
  const int end = std::max(place(node.integer("end", rank)), first);
  return {constant_tensor({end - first}, {shape.begin() + first, shape.begin() + end}, true)};
}

Tensors reshape_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  Shape shape = node.needed_integers("shape", 1);
  double size = 1;
  for (int axis = 0; axis < std::ssize(shape); ++axis) {
    if (shape[axis] == 0 && node.integer("allowzero", 0) == 0) shape[axis] = x.shape[x.axis(axis)];
    size *= shape[axis];
  }
  // An export with a fixed batch has that batch in its shapes, and ours is one.
  const double whole_batch = 1.0 * x.size() * static_cast<double>(node.batch);
  const bool has_batch = size < 0 ? shape[0] == node.batch || std::fmod(x.size(), size) != 0 : size == whole_batch;
  if (!x.is_constant() && node.batch > 1 && has_batch) {
    const auto holder = std::ranges::find_if(shape, [&](int extent) { return extent > 0 && extent % node.batch == 0; });
    if (holder != shape.end()) *holder /= static_cast<int>(node.batch);
  }
  return {reshaped(x, shape)};
}

Tensors flatten_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  const int given = node.integer("axis", 1);
  const int axis = given == x.rank() ? given : x.axis(given);
  if (axis == 0 && x.rank() > 0) node.inner_axis(x, 0);
  return {reshaped(x, {element_count({x.shape.begin(), x.shape.begin() + axis}),
                       element_count({x.shape.begin() + axis, x.shape.end()})})};
}

Tensors squeeze_op(const OnnxNode& node) {
  Tensor x = node.input(0);
  const std::optional<std::vector<int>> axes = node.integers("axes", 1);
  for (int axis = x.rank() - 1; axis >= 0; --axis) {
    const auto names_it = [&](int given) { return node.input(0).axis(given) == axis; };
    if (axes ? std::ranges::none_of(*axes, names_it) : x.shape[axis] != 1 || (axis == x.batch_axis && node.batch != 1))
      continue;
    if (x.shape[axis] != 1) fail("axis {} of shape {} is not of size 1", axis, shape_text(node.input(0).shape));
    x.shape.erase(x.shape.begin() + axis);
    x.batch_axis = x.batch_axis == axis ? -1 : x.batch_axis - (x.batch_axis > axis ? 1 : 0);
  }
  return {x};
}

Tensors unsqueeze_op(const OnnxNode& node) {
  Tensor x = node.input(0);
  std::vector<int> axes = node.needed_integers("axes", 1);
  const Tensor result{checked_sizes(Shape(x.shape.size() + axes.size(), 1))};
  for (int& axis : axes) axis = result.axis(axis);
  std::ranges::sort(axes);
  for (const int axis : axes) {
    x.shape.insert(x.shape.begin() + std::min(axis, x.rank()), 1);
    x.batch_axis += x.batch_axis >= axis ? 1 : 0;
  }
  return {x};
}

Tensors transpose_op(const OnnxNode& node) {
  std::vector<int> reversed = counting(node.input(0).rank());
  std::ranges::reverse(reversed);
  return {transposed(node.input(0), node.integers("perm").value_or(reversed))};
}

Tensors concat_op(const OnnxNode& node) {
  Tensors parts;
  for (std::size_t i = 0; i < node.inputs.size(); ++i) parts.push_back(node.input(i));
  return {node.net.concatenate(parts, node.inner_axis(node.input(0), node.integer("axis", 1)))};
}

Tensors split_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  const int axis = node.inner_axis(x, node.integer("axis", 0));
  const int count = std::max(static_cast<int>(node.output_count), 1);
  const std::optional<std::vector<int>> sizes = node.integers("split", 1);
  if (sizes && std::ssize(*sizes) != count) fail("it has {} outputs for {} sizes", count, sizes->size());
  Tensors parts;
  for (int part = 0, first = 0; part < count; ++part) {
    const int size = sizes ? as_size((*sizes)[part], "a part's size")
                           : std::min((x.shape[axis] + count - 1) / count, x.shape[axis] - first);
    if (first + size > x.shape[axis]) fail("its parts are larger than shape {}", shape_text(x.shape));
    node.net.charge(x.shape[axis]);
    parts.push_back(padded(x, axis, -first, first + size - x.shape[axis]));
    first += size;
  }
  return parts;
}

Tensors slice_op(const OnnxNode& node) {
  Tensor x = node.input(0);
  const std::vector<int> starts = node.needed_integers("starts", 1);
  const std::vector<int> ends = node.needed_integers("ends", 2);
  const std::vector<int> axes = node.integers("axes", 3).value_or(counting(static_cast<int>(starts.size())));
  const std::vector<int> steps = node.integers("steps", 4).value_or(std::vector<int>(starts.size(), 1));
  if (ends.size() != starts.size() || axes.size() != starts.size() || steps.size() != starts.size() ||
      std::ssize(starts) > x.rank())
    fail("its lists differ in length");
  for (std::size_t i = 0; i < starts.size(); ++i) {
    const int axis = x.axis(axes[i]);
    const int extent = x.shape[axis];
    const int step = steps[i];
    if (step == 0) fail("a step is 0");
    const auto place = [&](int given, int least) {
      return std::min(std::max(given < 0 ? given + extent : given, least), step > 0 ? extent : extent - 1);
    };
    std::vector<int> places;
    for (int at = place(starts[i], 0), end = place(ends[i], step > 0 ? 0 : -1); step > 0 ? at < end : at > end;
         at += step)
      places.push_back(at);
    if (places != counting(extent) || (ends[i] >= 0 && ends[i] < node.batch)) node.inner_axis(x, axis);
    x = taken(x, axis, places);
  }
  return {x};
}

Tensors gather_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  const Tensor& indices = node.input(1);
  const int axis = node.inner_axis(x, node.integer("axis", 0));
  if (!indices.is_constant()) {
    if (axis != 0) fail("only axis 0 of a table can be indexed by the input");
    return {node.net.embed(indices, x)};
  }
  std::vector<int> places = node.needed_integers("indices", 1);
  for (int& place : places) place = as_size(place < 0 ? place + x.shape[axis] : place, "an index");
  Tensor result = taken(x, axis, places);
  result.shape.insert(result.shape.erase(result.shape.begin() + axis), indices.shape.begin(), indices.shape.end());
  element_count(result.shape);
  result.batch_axis = x.batch_axis == axis ? -1 : x.batch_axis + (x.batch_axis > axis ? indices.rank() - 1 : 0);
  return {result};
}

Tensors tile_op(const OnnxNode& node) {
  Tensor x = node.input(0);
  const std::vector<int> repeats = node.needed_integers("repeats", 1);
  if (std::ssize(repeats) != x.rank()) fail("it needs a count for each axis");
  for (int axis = 0; axis < x.rank(); ++axis) {
    if (repeats[axis] != 1)
      x = padded(x, node.inner_axis(x, axis), 0, as_size((repeats[axis] - 1.0) * x.shape[axis], "a tiled size"),
                 Padding::Wrap);
  }
  return {x};
}

Tensors pad_op(const OnnxNode& node) {
  Tensor x = node.input(0);
  const std::vector<int> pads = node.needed_integers("pads", 1);
  const std::vector<int> axes = node.integers("axes", 3).value_or(counting(x.rank()));
  const std::string mode = node.text("mode", "constant");
  if (pads.size() != 2 * axes.size() || std::ssize(axes) > x.rank()) fail("it needs two pads for each axis");
  const Padding padding = mode == "reflect" ? Padding::Reflect
                          : mode == "edge"  ? Padding::Edge
                          : mode == "wrap"  ? Padding::Wrap
                                            : Padding::Zeros;
  Tensor is_inside = constant_tensor(x.shape, std::vector<double>(x.size(), 1));
  for (std::size_t i = 0; i < axes.size(); ++i) {
    if (pads[i] == 0 && pads[i + axes.size()] == 0) continue;
    for (Tensor* tensor : {&x, &is_inside})
      *tensor = padded(*tensor, node.inner_axis(x, axes[i]), pads[i], pads[i + axes.size()], padding);
  }
  const std::vector<double> value = node.numbers("value", 2).value_or(std::vector<double>());
  if (value.empty() || value[0] == 0) return {x};
  return {node.net.combine(Operation::Add, x, node.net.scale(is_inside, -value[0], value[0]))};
}

/// Where an output place lies in the input.
double source_coordinate(const std::string& mode, int at, double scale, int from, int to) {
  if (mode == "asymmetric") return at / scale;
  if (mode == "align_corners") return to == 1 ? 0 : at * (from - 1.0) / (to - 1);
  if (mode == "tf_half_pixel_for_nn") return (at + 0.5) / scale;
  return mode == "pytorch_half_pixel" && to == 1 ? 0 : (at + 0.5) / scale - 0.5;
}

Tensors resize_op(const OnnxNode& node) {
  Tensor x = node.input(0);
  const bool is_old = node.type == "Upsample" || node.opset < 11;
  std::vector<double> scales = node.numbers("scales", is_old ? 1 : 2).value_or(std::vector<double>());
  if (node.has("height_scale")) scales = {1, 1, node.number("height_scale", 1), node.number("width_scale", 1)};
  const std::vector<int> sizes = node.integers("sizes", 3).value_or(std::vector<int>());
  const std::vector<int> axes = node.integers("axes").value_or(counting(x.rank()));
  if ((scales.empty() ? sizes.size() : scales.size()) != axes.size() || std::ssize(axes) > x.rank())
    fail("it needs a scale or a size for each axis");
  const std::string mode = is_old ? "asymmetric" : node.text("coordinate_transformation_mode", "half_pixel");
  const std::string nearest = is_old ? "floor" : node.text("nearest_mode", "round_prefer_floor");
  for (std::size_t i = 0; i < axes.size(); ++i) {
    const int axis = x.axis(axes[i]);
    const int from = x.shape[axis];
    if (axis == x.batch_axis && (scales.empty() || scales[i] == 1)) continue;
    const int to = as_size(scales.empty() ? sizes[i] : std::floor(from * scales[i]), "a resized size", 1);
    std::vector<int> places(to);
    for (int at = 0; at < to; ++at) {
      const double exact = source_coordinate(mode, at, scales.empty() ? 1.0 * to / from : scales[i], from, to);
      const double place = nearest == "floor"               ? std::floor(exact)
                           : nearest == "ceil"              ? std::ceil(exact)
                           : nearest == "round_prefer_ceil" ? std::floor(exact + 0.5)
                                                            : std::ceil(exact - 0.5);
      places[at] = static_cast<int>(std::max(std::min(place, from - 1.0), 0.0));
    }
    x = taken(x, node.inner_axis(x, axis), places);
  }
  return {x};
}

Tensors range_op(const OnnxNode& node) {
  const auto number = [&](std::size_t index) { return reshaped(node.input(index), {}).constant("its range")[0]; };
  std::vector<double> values(as_size(std::max(std::ceil((number(1) - number(0)) / number(2)), 0.0), "its length"));
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = number(0) + static_cast<double>(i) * number(2);
  return {constant_tensor({static_cast<int>(values.size())}, values, node.input(0).is_integer)};
}

Tensors expand_op(const OnnxNode& node) {
  const Tensor& x = node.input(0);
  Shape shape = broadcast_shape(x.shape, node.needed_integers("shape", 1));
  if (!x.is_constant() && x.batch_axis >= 0) {
    int& batch = shape[x.batch_axis + shape.size() - x.shape.size()];
    if (batch == node.batch) batch = 1;
  }
  return {broadcast(x, shape)};
}

}  // namespace

void add_shape_ops(OnnxOps& ops) {
  const auto unchanged = [](const OnnxNode& node) { return Tensors{node.input(0)}; };
  const auto dropout = [](const OnnxNode& node) {
    if (node.has_input(2) && node.numbers("training mode", 2) != std::vector<double>{0}) fail("it is in training mode");
    return Tensors{node.input(0)};
  };
  const auto filled = [](const OnnxNode& node) {
    const Tensor value = node.has("value") ? node.attributes.at("value").value : constant_tensor({}, {0});
    return Tensors{broadcast(reshaped(value, {}), checked_sizes(node.needed_integers("shape", 0)))};
  };
  const auto size = [](const OnnxNode& node) {
    return Tensors{constant_tensor({}, {1.0 * node.input(0).size()}, true)};
  };
  ops.insert(
      {{"Identity", {"", unchanged}},
       {"Dropout", {"ratio seed is_test", dropout}},
       {"Constant", {"value value_float value_floats value_int value_ints", constant_op}},
       {"ConstantOfShape", {"value", filled}},
       {"Shape", {"start end", shape_op}},
       {"Size", {"", size}},
       {"Range", {"", range_op}},
       {"Reshape", {"allowzero", reshape_op}},
       {"Flatten", {"axis", flatten_op}},
       {"Squeeze", {"axes", squeeze_op}},
       {"Unsqueeze", {"axes", unsqueeze_op}},
       {"Transpose", {"perm", transpose_op}},
       {"Concat", {"axis", concat_op}},
       {"Split", {"axis split num_outputs", split_op}},
       {"Slice", {"axes starts ends", slice_op}},
       {"Gather", {"axis", gather_op}},
       {"Expand", {"", expand_op}},
       {"Tile", {"", tile_op}},
       {"Pad", {"pads value mode=constant|reflect|edge|wrap", pad_op}},
       {"Upsample", {"scales height_scale width_scale mode=nearest", resize_op}},
       {"Resize",
        {"mode=nearest nearest_mode=floor|ceil|round_prefer_floor|round_prefer_ceil axes cubic_coeff_a exclude_outside "
         "extrapolation_value antialias=0 keep_aspect_ratio_policy=stretch coordinate_transformation_mode=half_pixel|"
         "asymmetric|align_corners|pytorch_half_pixel|tf_half_pixel_for_nn",
         resize_op}}});
}

}  // namespace headrace::network
