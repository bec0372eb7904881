// ONNX operators that move values, of constants and of layers alike.
#include <algorithm>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

OnnxValue whole_numbers(Shape shape, std::vector<double> numbers) {
  return {constant_tensor(std::move(shape), std::move(numbers)), std::nullopt, ElementType::int64()};
}

OnnxValues constant_op(const OnnxNode& node) {
  if (node.given.attributes.size() != 1) fail("it must have one value");
  return {node.given.attributes.begin()->second.value};
}

OnnxValues filled_op(const OnnxNode& node) {
  const OnnxValue value =
      node.has("value") ? node.given.attributes.at("value").value : OnnxValue{constant_tensor({}, {0})};
  const Shape shape = node.needed_integers("shape", 0);
  element_count(shape);
  return {value.with(broadcast(reshaped(value, {}), shape))};
}

OnnxValues shape_op(const OnnxNode& node) {
  const Shape shape = node.batch.full_shape(node.input(0));
  const int rank = node.input(0).rank();
  const auto place = [&](int given) { return std::clamp(given < 0 ? given + rank : given, 0, rank); };
  const int first = place(node.integer("start", 0));
  const int end = std::max(place(node.integer("end", rank)), first);
  return {whole_numbers({end - first}, {shape.begin() + first, shape.begin() + end})};
}

OnnxValues size_op(const OnnxNode& node) {
  return {whole_numbers({}, {1.0 * node.input(0).size() * (node.input(0).events ? node.batch.count : 1)})};
}

OnnxValues reshape_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  Shape shape = node.needed_integers("shape", 1);
  for (int axis = 0; axis < std::ssize(shape); ++axis) {
    if (shape[axis] == 0 && node.integer("allowzero", 0) == 0) shape[axis] = node.batch.full_shape(x)[x.axis(axis)];
  }
  return {node.batch.reshape(x, shape)};
}

OnnxValues flatten_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const int given = node.integer("axis", 1);
  const int axis = given == x.rank() ? given : x.axis(given);
  Shape shape{element_count({x.shape.begin(), x.shape.begin() + axis}),
              element_count({x.shape.begin() + axis, x.shape.end()})};
  if (x.events) shape[x.events->axis < axis ? 0 : 1] = -1;
  return {node.batch.reshape(x, shape)};
}

OnnxValues squeeze_op(const OnnxNode& node) {
  OnnxValue x = node.input(0);
  const Shape full = node.batch.full_shape(x);
  const std::vector<int> axes = node.integers("axes", 1).value_or(std::vector<int>());
  for (int axis = x.rank() - 1; axis >= 0; --axis) {
    const auto names_it = [&](int given) { return node.input(0).axis(given) == axis; };
    if (axes.empty() ? full[axis] != 1 : std::ranges::none_of(axes, names_it)) continue;
    if (full[axis] != 1 && x.shape[axis] == 1 && node.batch.is_open) throw SuitsOneEventOnly();
    if (full[axis] != 1) fail("axis {} of shape {} is not of size 1", axis, shape_text(full));
    x = without_axis(std::move(x), axis);
  }
  return {x};
}

OnnxValues unsqueeze_op(const OnnxNode& node) {
  OnnxValue x = node.input(0);
  std::vector<int> axes = node.needed_integers("axes", 1);
  const Tensor result{Shape(x.shape.size() + axes.size(), 1)};
  element_count(result.shape);
  for (int& axis : axes) axis = result.axis(axis);
  std::ranges::sort(axes);
  if (std::ranges::adjacent_find(axes) != axes.end()) fail("it names an axis twice");
  for (const int axis : axes) x = with_new_axis(std::move(x), axis);
  return {x};
}

OnnxValues transpose_op(const OnnxNode& node) {
  std::vector<int> reversed = counting(node.input(0).rank());
  std::ranges::reverse(reversed);
  return {with_axes_in_order(node.input(0), node.integers("perm").value_or(reversed))};
}

OnnxValues concat_op(const OnnxNode& node) {
  OnnxValues parts = node.first_inputs(node.inputs.size());
  // PyTorch joins an empty list to tensors of any rank.
  if (parts.size() > 1) std::erase_if(parts, [](const OnnxValue& part) { return part.shape == Shape{0}; });
  if (parts.empty()) return {node.input(0)};
  const int axis = parts[0].axis(node.integer("axis", 1));
  for (const OnnxValue& part : parts) {
    if (part.rank() != parts[0].rank())
      fail("shapes {} and {} cannot be joined", shape_text(parts[0].shape), shape_text(part.shape));
  }
  const auto counts_events_there = [&](const OnnxValue& part) { return part.events && part.events->axis == axis; };
  std::optional<EventAxis> events;
  if (std::ranges::none_of(parts, counts_events_there)) {
    events = node.batch.align(parts);
  } else if (std::ranges::count(parts, parts[0].events, &OnnxValue::events) == std::ssize(parts)) {
    events = parts[0].events;
  } else if (node.batch.count > 1) {
    throw MixesEvents("it joins other values to the axis that counts events, and so mixes them");
  }
  return {{node.net.concatenate({parts.begin(), parts.end()}, axis), events, parts[0].type}};
}

OnnxValues split_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const int axis = x.axis(node.integer("axis", 0));
  const int extent = node.batch.full_shape(x)[axis];
  const int count = std::max(static_cast<int>(node.given.outputs.size()), 1);
  const std::optional<std::vector<int>> sizes = node.integers("split", 1);
  if (sizes && std::ssize(*sizes) != count) fail("it has {} outputs for {} sizes", count, sizes->size());
  OnnxValues parts;
  for (int part = 0, first = 0; part < count; ++part) {
    const int size =
        sizes ? as_size((*sizes)[part], "a part's size") : std::min((extent + count - 1) / count, extent - first);
    if (first + size > extent) fail("its parts are larger than shape {}", shape_text(node.batch.full_shape(x)));
    node.net.charge(x.shape[axis]);
    std::vector<int> places = counting(size);
    for (int& place : places) place += first;
    parts.push_back(node.batch.take(x, axis, places));
    first += size;
  }
  return parts;
}

OnnxValues slice_op(const OnnxNode& node) {
  OnnxValue x = node.input(0);
  const std::vector<int> starts = node.needed_integers("starts", 1);
  const std::vector<int> ends = node.needed_integers("ends", 2);
  const std::vector<int> axes = node.integers("axes", 3).value_or(counting(static_cast<int>(starts.size())));
  const std::vector<int> steps = node.integers("steps", 4).value_or(std::vector<int>(starts.size(), 1));
  if (ends.size() != starts.size() || axes.size() != starts.size() || steps.size() != starts.size() ||
      std::ssize(starts) > x.rank())
    fail("its lists differ in length");
  for (std::size_t i = 0; i < starts.size(); ++i) {
    const int axis = x.axis(axes[i]);
    const int extent = as_size(node.batch.full_shape(x)[axis], "a sliced size");
    const int step = steps[i];
    if (step == 0) fail("a step is 0");
    // A bound beyond the trial's events would still cut a longer run short.
    for (const int bound : {std::abs(starts[i]), std::abs(ends[i])}) {
      if (node.batch.is_open && bound > extent && bound < OnnxNode::kEndless) node.batch.across(x, {axis});
    }
    const auto place = [&](int given, int least) {
      return std::min(std::max(given < 0 ? given + extent : given, least), step > 0 ? extent : extent - 1);
    };
    std::vector<int> places;
    for (int at = place(starts[i], 0), end = place(ends[i], step > 0 ? 0 : -1); step > 0 ? at < end : at > end;
         at += step)
      places.push_back(at);
    x = node.batch.take(x, axis, places);
  }
  return {x};
}

OnnxValues gather_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const OnnxValue& indices = node.input(1);
  const int axis = x.axis(node.integer("axis", 0));
  if (!indices.is_constant()) {
    if (axis != 0) fail("only axis 0 of a table can be indexed by the input");
    return {{node.net.embed(indices, x), indices.events, x.type}};
  }
  const int extent = node.batch.full_shape(x)[axis];
  std::vector<int> places = node.needed_integers("indices", 1);
  for (int& place : places) {
    if (place < -extent || place >= extent) node.batch.across(x, {axis});
    if (place < -extent || place >= extent) fail("index {} is outside an axis of size {}", place, extent);
    if (place < 0) place += extent;
  }
  const OnnxValue chosen = node.batch.take(x, axis, places);
  if (indices.rank() == 0) return {without_axis(chosen, axis)};
  Shape shape = node.batch.full_shape(chosen);
  shape.insert(shape.erase(shape.begin() + axis), indices.shape.begin(), indices.shape.end());
  return {indices.rank() == 1 ? chosen : node.batch.reshape(chosen, shape)};
}

OnnxValues gather_nd_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const Shape full = node.batch.full_shape(x);
  Shape shape = node.input(1).shape;
  const int axes = shape.empty() ? 0 : shape.back();
  if (axes < 1 || axes > x.rank()) fail("its indices do not fit an input of shape {}", shape_text(full));
  const std::vector<int> indices = node.needed_integers("indices", 1);
  std::vector<int> places(indices.size() / axes);
  for (std::size_t i = 0; i < indices.size(); ++i) {
    const int extent = full[i % axes];
    if (indices[i] < -extent || indices[i] >= extent)
      fail("index {} is outside an axis of size {}", indices[i], extent);
    places[i / axes] = places[i / axes] * extent + (indices[i] + extent) % extent;
  }
  Shape merged(full.begin() + axes - 1, full.end());
  merged[0] = element_count({full.begin(), full.begin() + axes});
  shape.pop_back();
  shape.insert(shape.end(), full.begin() + axes, full.end());
  return {node.batch.reshape(node.batch.take(node.batch.reshape(x, merged), 0, places), shape)};
}

/// A sequence of equal parts is held as one tensor, whose first axis counts them.
OnnxValues split_to_sequence_op(const OnnxNode& node) {
  const OnnxValue& x = node.input(0);
  const int axis = x.axis(node.integer("axis", 0));
  const std::vector<int> sizes = node.integers("split", 1).value_or(std::vector{1});
  Shape shape = node.batch.full_shape(x);
  if (sizes.empty() || sizes[0] < 1 || std::ranges::count(sizes, sizes[0]) != std::ssize(sizes) ||
      shape[axis] % sizes[0] != 0)
    fail("only parts of one size are supported");
  node.batch.across(x, {axis});
  shape[axis] /= sizes[0];
  if (node.has_input(1) || node.integer("keepdims", 1) != 0) shape.insert(shape.begin() + axis + 1, sizes[0]);
  std::vector<int> order = counting(static_cast<int>(shape.size()));
  std::rotate(order.begin(), order.begin() + axis, order.begin() + axis + 1);
  return {with_axes_in_order(node.batch.reshape(x, shape), order)};
}

OnnxValues tile_op(const OnnxNode& node) {
  OnnxValue x = node.input(0);
  const std::vector<int> repeats = node.needed_integers("repeats", 1);
  if (std::ssize(repeats) != x.rank()) fail("it needs a count for each axis");
  for (int axis = 0; axis < x.rank(); ++axis) {
    if (repeats[axis] != 1)
      x = x.with(padded(x, axis, 0, as_size((repeats[axis] - 1.0) * x.shape[axis], "a tiled size"), Padding::Wrap));
  }
  return {x};
}

OnnxValues pad_op(const OnnxNode& node) {
  OnnxValue x = node.input(0);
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
    const int before = pads[i];
    const int after = pads[i + axes.size()];
    if (before == 0 && after == 0) continue;
    x.events = node.batch.across(x, {axes[i]});
    for (Tensor* tensor : {static_cast<Tensor*>(&x), &is_inside}) {
      // What is cropped is not there to be reflected or wrapped.
      const int axis = tensor->axis(axes[i]);
      if (padding != Padding::Zeros) *tensor = padded(*tensor, axis, std::min(before, 0), std::min(after, 0));
      *tensor = padding == Padding::Zeros ? padded(*tensor, axis, before, after)
                                          : padded(*tensor, axis, std::max(before, 0), std::max(after, 0), padding);
    }
  }
  const std::vector<double> value = node.numbers("value", 2).value_or(std::vector<double>());
  if (value.empty() || value[0] == 0 || padding != Padding::Zeros) return {x};
  if (x.is_constant() || value[0] <= std::numeric_limits<float>::lowest()) {
    for (int i = 0; i < x.size(); ++i) {
      if (is_inside.numbers[i] == 0 && x.is_constant()) x.numbers[i] = value[0];
      if (is_inside.numbers[i] == 0 && !x.is_constant()) x.map[i] = kMinusInfinity;
    }
    return {x};
  }
  return {x.with(node.net.combine(Operation::Add, x, node.net.scale(is_inside, -value[0], value[0])))};
}

OnnxValues range_op(const OnnxNode& node) {
  const auto number = [&](std::size_t index) { return reshaped(node.input(index), {}).constant("its range")[0]; };
  std::vector<double> values(as_size(std::max(std::ceil((number(1) - number(0)) / number(2)), 0.0), "its length"));
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = node.input(0).type.holding(number(0) + static_cast<double>(i) * number(2));
  return {node.input(0).with(constant_tensor({static_cast<int>(values.size())}, values))};
}

OnnxValues expand_op(const OnnxNode& node) {
  OnnxValue x = node.input(0);
  Shape shape = broadcast_shape(node.batch.full_shape(x), node.needed_integers("shape", 1));
  while (x.shape.size() < shape.size()) x = with_new_axis(std::move(x), 0);
  if (x.events) shape[x.events->axis] /= node.batch.count;
  return {x.with(broadcast(x, shape))};
}

OnnxValues dropout_op(const OnnxNode& node) {
  if (node.has_input(2) && node.numbers("training mode", 2) != std::vector<double>{0})
    fail("it is in training mode; export the model in evaluation mode");
  return {node.input(0)};
}

}  // namespace

void add_shape_ops(OnnxOps& ops) {
  const auto unchanged = [](const OnnxNode& node) { return OnnxValues{node.input(0)}; };
  constexpr std::string_view kVaryingShape = "the shape of its result depends on the input's values, and must be fixed";
  constexpr ConstantInputs kSizes{1, kVaryingShape};
  ops.insert(
      {{"Identity", {"", unchanged}},
       {"Dropout", {"ratio seed is_test", dropout_op, {2, "whether it is training depends on the input"}}},
       {"Constant", {"value value_float value_floats value_int value_ints", constant_op}},
       {"ConstantOfShape", {"value", filled_op, {0, kVaryingShape}}},
       {"Shape", {"start end", shape_op}},
       {"Size", {"", size_op}},
       {"Range", {"", range_op, {0, kVaryingShape}}},
       {"Reshape", {"allowzero", reshape_op, kSizes}},
       {"Flatten", {"axis", flatten_op}},
       {"Squeeze", {"axes", squeeze_op, kSizes}},
       {"Unsqueeze", {"axes", unsqueeze_op, kSizes}},
       {"Transpose", {"perm", transpose_op}},
       {"Concat", {"axis", concat_op}},
       {"Split", {"axis split num_outputs", split_op, kSizes}},
       {"Slice", {"axes starts ends", slice_op, {1, "its bounds depend on the input, and must be constant"}}},
       {"Gather",
        {"axis", gather_op, {2, "its table and its indices both depend on the input, and one must be constant", true}}},
       {"GatherND", {"batch_dims=0", gather_nd_op, {1, "its indices depend on the input, and must be constant"}}},
       {"SplitToSequence", {"axis keepdims", split_to_sequence_op, kSizes}},
       {"SequenceAt", {"", gather_op, {1, "its position depends on the input, and must be constant"}}},
       {"Expand", {"", expand_op, kSizes}},
       {"Tile", {"", tile_op, kSizes}},
       {"Pad",
        {"pads value mode=constant|reflect|edge|wrap",
         pad_op,
         {1, "its pads or its value depend on the input, and must be constant"}}}});
}

}  // namespace headrace::network
