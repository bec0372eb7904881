// The operations of a NetBuilder that rearrange values or work along an axis.
#include "network/import/net_builder.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "datasets/names.hpp"
#include "support/fail.hpp"

namespace headrace::network {

std::string valid_text(const std::string& text) {
  return nlohmann::json::parse(nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace))
      .get<std::string>();
}

NetBuilder::NetBuilder(const std::string& name, const ImportOptions& options)
    : made_{Network(valid_text(name))}, options_(options) {}

void NetBuilder::begin(const Origin& origin) {
  origin_ = {valid_text(origin.name.empty() ? origin.type : origin.name), origin.type};
}

void NetBuilder::charge(long long values) {
  charged_ += values;
  if (charged_ > model_limits::total_values)
    fail("the model is past the limit of {} values in all", model_limits::total_values);
}

void NetBuilder::note_short_float(const Tensor& x, std::string_view type) {
  if (!x.is_constant() && !layer_of(x).passes_values && !layer_of(x).is_input()) made_.short_float = type;
}

int NetBuilder::add(std::vector<int> inputs, KindPointer kind, const std::string& suffix) {
  if (made_.network.layers().size() >= 4 * model_limits::layers)
    fail("the model is past the limit of {} layers", model_limits::layers);
  const bool is_gather = dynamic_cast<const layers::Gather*>(kind.get()) != nullptr;
  const std::vector<float>* const weights = kind->stored_weights();
  const int index = made_.network.add(made_.network.unused_name(origin_.name + suffix), std::move(inputs),
                                      std::move(kind), is_gather ? std::vector<Origin>() : std::vector{origin_});
  charge((weights != nullptr ? std::ssize(*weights) : 0) + layer(index).values());
  return index;
}

Tensor NetBuilder::input(const std::string& name, Shape shape) {
  if (const Shape* given = given_for(options_.input_shapes, name)) {
    if (!fits_open_shape(*given, shape))
      fail("--input-shape gives {}, and the model has {}, where 0 is open", shape_text(*given), shape_text(shape));
    shape = *given;
    std::erase_if(options_.input_shapes, [&](const auto& entry) { return &entry.second == given; });
  }
  if (element_count(shape) == 0)
    fail("shape {} has a size that is left open; give it with --input-shape", shape_text(shape));
  begin({name, "InputLayer"});
  const Shape host_shape = shape.empty() ? Shape{1} : shape;
  const int size = element_count(shape);
  const int index = add({}, shared_kind(layers::Input(size / host_shape.back(), host_shape.back(), host_shape)));
  shape.insert(shape.begin(), 1);
  return {shape, index, counting(size)};
}

void NetBuilder::output(const std::string& name, const Tensor& x) {
  if (x.is_constant()) return leave_out_constant_output(name);
  begin({name, "output"});
  const Shape shape(x.shape.begin() + 1, x.shape.end());
  const bool is_unchanged = x.map == counting(layer_of(x).values());
  const int index = is_unchanged ? x.source() : gathered(x, x.map, x.shape.back());
  std::string unique = origin_.name;
  for (int number = 1; std::ranges::count(made_.network.outputs(), unique, &Output::name) > 0; ++number)
    unique = fmt::format("{}_{}", origin_.name, number);
  made_.network.output({index, unique, shape});
}

void NetBuilder::leave_out_constant_output(const std::string& name) {
  warn("output {} is a constant, so the design does not have it", datasets::quoted_excerpt(name));
}

Imported NetBuilder::finish() && {
  if (!options_.input_shapes.empty())
    fail("--input-shape: the model has no input '{}'", options_.input_shapes.begin()->first);
  if (made_.network.outputs().empty()) fail("the model has no output that depends on its inputs' values");
  warn_of_stand_ins();
  return std::move(made_);
}

int NetBuilder::gathered(const Tensor& x, const std::vector<int>& sources, int columns, const std::string& suffix) {
  return gathered_by(x, sources, columns, suffix, [&](int rows) { return layers::Gather(rows, columns, sources); });
}

int NetBuilder::gathered_windows(const Tensor& x, SlidingWindows windows) {
  if (windows.order == counting(layer_of(x).values())) windows.order = {};
  return gathered_by(x, windows.sources(), windows.columns(), "_windows", [&](int) { return layers::Gather(windows); });
}

int NetBuilder::gathered_by(const Tensor& x, const std::vector<int>& sources, int columns, const std::string& suffix,
                            const std::function<layers::Gather(int)>& kind) {
  const Layer& from = layer_of(x);
  if (sources.empty()) fail("its input has no values");
  if (std::ranges::count(sources, kMinusInfinity) > 0)
    fail("it reads padding of minus infinity, which is supported only where a maximum hides it");
  const int rows = static_cast<int>(sources.size()) / columns;
  const bool keeps_order = sources == counting(from.values());
  if (keeps_order && columns == from.columns) return x.source();
  return add({x.source()}, shared_kind(keeps_order ? layers::Gather(rows, columns) : kind(rows)), suffix);
}

int NetBuilder::as_matrix(const Tensor& x, int axis) {
  return gathered(x, moved_axis(x, axis, -1).map, x.shape[x.axis(axis)]);
}

Tensor NetBuilder::from_matrix(int index, const Tensor& like, int axis) const {
  Shape shape = like.shape;
  shape.erase(shape.begin() + like.axis(axis));
  shape.push_back(layer(index).columns);
  return moved_axis(view_of(index, shape), -1, axis);
}

bool NetBuilder::is_whole_layer(const Tensor& x) const {
  if (x.is_constant() || x.size() != layer_of(x).values()) return false;
  std::vector<bool> is_seen(x.size());
  for (const int value : x.map) {
    if (value < 0 || is_seen[value]) return false;
    is_seen[value] = true;
  }
  return true;
}

Tensor NetBuilder::dense(const Tensor& x, const Tensor& weights, std::vector<float> bias) {
  if (weights.rank() != 2 || x.rank() == 0 || weights.shape[0] != x.shape.back() || weights.size() == 0) {
    fail("weights of shape {} do not fit an input of shape {}", shape_text(weights.shape), shape_text(x.shape));
  }
  const int filters = weights.shape[1];
  if (bias.empty()) bias.resize(filters);
  Tensor ordered = x;
  std::vector<int> rows = counting(x.shape.back());
  // Reordering the weights is free, and reordering a flattened image is not.
  if (x.size() == x.shape.back() && is_whole_layer(x)) {
    for (int tap = 0; tap < x.size(); ++tap) rows[x.map[tap]] = tap;
    ordered.map = counting(x.size());
  }
  const int matrix = as_matrix(ordered, -1);
  layers::Dense kind(taken(weights, 0, rows).floats("the weights"), std::move(bias));
  kind.has_own_points = has_own_points_;
  return from_matrix(add({matrix}, shared_kind(kind)), x, -1);
}

SlidingWindows NetBuilder::sliding(const Tensor& x, std::vector<Window> windows, int groups, bool repeats_values) {
  if (x.is_constant() || x.size() == 0 || x.rank() < std::ssize(windows) + 1)
    fail("an input of shape {} does not suit it", shape_text(x.shape));
  windows.insert(windows.begin(), x.rank() - 1 - windows.size(), Window());
  SlidingWindows made{x.shape, windows, groups, repeats_values, x.map};
  Shape sizes;
  for (const Window& window : windows) sizes.push_back(window.size);
  element_count({element_count(made.counts()), element_count(sizes), x.shape.back()});  // Checks the limits.
  return made;
}

Tensor NetBuilder::convolve(const Tensor& x, const std::vector<Window>& windows, const Tensor& kernel,
                            std::vector<float> bias, int groups) {
  Shape wanted;
  for (const Window& window : windows) wanted.push_back(window.size);
  const int channels = x.shape[x.axis(-1)];
  const int filters = kernel.shape[kernel.axis(-1)];
  wanted.insert(wanted.end(), {channels / groups, filters});
  if (kernel.shape != wanted || channels % groups != 0 || filters % groups != 0 || filters == 0) {
    fail("weights of shape {} do not fit {} channels in {} group(s)", shape_text(kernel.shape), channels, groups);
  }
  if (bias.empty()) bias.resize(filters);
  const SlidingWindows geometry = sliding(x, windows, groups, false);
  const int rows = gathered_windows(x, geometry);
  Shape shape = geometry.counts();
  layers::Dense dense(kernel.floats("the weights"), std::move(bias), {}, groups);
  dense.has_own_points = has_own_points_;
  if (windows.size() > 1) dense.image_width = shape.back();
  shape.push_back(filters);
  return view_of(add({rows}, shared_kind(std::move(dense))), shape);
}

Tensor NetBuilder::pool(const Tensor& x, const std::vector<Window>& windows, Pooling pooling) {
  const int channels = x.shape[x.axis(-1)];
  const SlidingWindows geometry = sliding(x, windows, std::max(channels, 1), pooling == Pooling::Max);
  const int rows = gathered_windows(x, geometry);
  const std::vector<int> counts = geometry.taps_inside(pooling == Pooling::MeanWithPadding);
  if (pooling != Pooling::MeanWithPadding && std::ranges::min(counts) == 0) fail("a window holds nothing but padding");
  Shape shape = geometry.counts();
  shape.push_back(channels);
  Tensor pooled = view_of(add({rows}, shared_kind(layers::Pool(channels, pooling == Pooling::Max))), shape);
  if (pooling == Pooling::Max || pooling == Pooling::Sum) return pooled;
  shape.back() = 1;
  return divide(pooled, constant_tensor(shape, {counts.begin(), counts.end()}));
}

Tensor NetBuilder::reduce(const Tensor& x, std::vector<int> axes, Pooling pooling, bool keeps_axes) {
  for (int& axis : axes) axis = x.axis(axis);
  std::vector<int> order;
  Shape shape;
  int channels = 1;
  for (int axis = 0; axis < x.rank(); ++axis) {
    const bool is_kept = std::ranges::count(axes, axis) == 0;
    if (is_kept) order.push_back(axis);
    if (is_kept && x.shape[axis] > 1) channels = x.shape[axis];
    if (is_kept || keeps_axes) shape.push_back(is_kept ? x.shape[axis] : 1);
  }
  std::ranges::sort(axes);
  order.insert(order.end(), axes.begin(), axes.end());
  const int taps = x.size() / std::max(element_count(shape), 1);
  const Tensor runs = reshaped(transposed(x, order), {-1, channels, taps});
  return reshaped(pool(moved_axis(runs, 1, 2), {{std::max(taps, 1)}}, pooling), shape);
}

Tensor NetBuilder::patches(const Tensor& x, const std::vector<Window>& windows) {
  const SlidingWindows geometry = sliding(x, windows, 1, false);
  Shape shape = geometry.counts();
  shape.push_back(geometry.columns());
  return view_of(gathered_windows(x, geometry), shape);
}

Tensor NetBuilder::embed(const Tensor& indices, const Tensor& table) {
  if (table.rank() == 0 || table.size() == 0) fail("its table is empty");
  // A table truncates its index anyway, and an input that only indexes gets an integer type.
  Tensor whole = indices;
  if (const auto* quantiser = layer_of(indices).as<layers::Quantise>(); quantiser != nullptr && quantiser->is_cast)
    whole.layer = layer_of(indices).inputs.front();
  const int column = gathered(whole, indices.map, 1);
  const int index =
      add({column}, shared_kind(layers::Embedding(table.floats("the table"), table.size() / table.shape[0])));
  Shape shape = indices.shape;
  shape.insert(shape.end(), table.shape.begin() + 1, table.shape.end());
  return view_of(index, shape);
}

Tensor NetBuilder::concatenate(const std::vector<Tensor>& given, int axis) {
  if (given.empty()) fail("it has nothing to join");
  axis = given[0].axis(axis);
  Tensor whole{given[0].shape};
  whole.shape[axis] = 0;
  std::vector<Tensor> parts;
  for (const Tensor& part : given) {
    if (part.rank() == whole.rank())
      whole.shape[axis] = as_size(1.0 * whole.shape[axis] + part.shape[axis], "the joined size");
    Shape others = part.shape;
    if (part.rank() == whole.rank()) others[axis] = whole.shape[axis];
    if (others != whole.shape)
      fail("shapes {} and {} cannot be joined along axis {}", shape_text(given[0].shape), shape_text(part.shape), axis);
    if (part.size() > 0) parts.push_back(part);
  }
  if (parts.size() <= 1) return parts.empty() ? whole : parts[0];
  const auto view = std::ranges::find_if_not(parts, &Tensor::is_constant);
  if (view == parts.end()) return joined(parts, axis);
  const Tensor first_view = *view;
  const auto has_columns_there = [&](const Tensor& part) {
    return !part.is_constant() && layer_of(part).columns == part.shape[axis] &&
           moved_axis(part, axis, -1).map == counting(part.size());
  };
  // Along any other axis, parts are joined end to end as they come, and the view interleaves them.
  const bool by_columns = axis == whole.rank() - 1 || std::ranges::any_of(parts, has_columns_there);
  element_count(whole.shape);  // Checks the limits.
  std::vector<int> sources;
  int values_before = 0;
  for (Tensor& part : parts) {
    part = as_layer(part, first_view);
    if (!by_columns) part = as_whole_layer(part);
    sources.push_back(by_columns ? as_matrix(part, axis) : gathered(part, counting(part.size()), part.size()));
    for (int& value : part.map) value += values_before;
    values_before += part.size();
  }
  const int index = add(sources, shared_kind(layers::Concatenate()));
  if (by_columns) return from_matrix(index, whole, axis);
  whole = joined(parts, axis);
  whole.layer = index;
  return whole;
}

Tensor NetBuilder::over_axes(const Tensor& x, const std::vector<int>& axes, const KindPointer& kind) {
  if (axes.empty()) fail("it has no axis");
  if (axes.size() == 1) return from_matrix(add({as_matrix(x, axes.front())}, kind), x, axes.front());
  std::vector<int> order = counting(x.rank());
  std::stable_partition(order.begin(), order.end(), [&](int axis) { return std::ranges::count(axes, axis) == 0; });
  const Tensor moved = transposed(x, order);
  const int run = element_count({moved.shape.end() - std::ssize(axes), moved.shape.end()});
  std::vector<int> way_back(order.size());
  for (int place = 0; place < x.rank(); ++place) way_back[order[place]] = place;
  return transposed(view_of(add({gathered(moved, moved.map, run)}, kind), moved.shape), way_back);
}

Tensor NetBuilder::log_softmax(const Tensor& x, int axis) {
  const Tensor below_top = combine(Operation::Subtract, x, reduce(x, {axis}, Pooling::Max, true));
  const Tensor total = reduce(activate(below_top, {Function::Exp}), {axis}, Pooling::Sum, true);
  return combine(Operation::Subtract, below_top, activate(total, {Function::Log}));
}

Tensor NetBuilder::arg_max(const Tensor& x, int axis) {
  return from_matrix(add({as_matrix(x, axis)}, shared_kind(layers::ArgMax())), x, axis);
}

}  // namespace headrace::network
