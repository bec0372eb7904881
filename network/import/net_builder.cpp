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
  if (!x.is_constant() && !layer(x.layer).passes_values() && layer(x.layer).kind != Kind::Input)
    made_.short_float = type;
}

void NetBuilder::warn(const std::string& text) {
  if (std::ranges::count(made_.warnings, text) == 0) made_.warnings.push_back(text);
}

int NetBuilder::add(Layer layer, const std::string& suffix) {
  if (made_.network.layers().size() >= 4 * model_limits::layers)
    fail("the model is past the limit of {} layers", model_limits::layers);
  charge(std::ssize(layer.weights) + 1LL * layer.rows * layer.columns);
  layer.name = made_.network.unused_name(origin_.name + suffix);
  if (layer.kind != Kind::Gather) layer.origins = {origin_};
  return made_.network.add(std::move(layer));
}

Tensor NetBuilder::input(const std::string& name, Shape shape) {
  if (const auto given = options_.input_shapes.find(options_.input_shapes.contains(name) ? name : "");
      given != options_.input_shapes.end()) {
    if (!fits_open_shape(given->second, shape)) {
      fail("--input-shape gives {}, and the model has {}, where 0 is open", shape_text(given->second),
           shape_text(shape));
    }
    shape = given->second;
    options_.input_shapes.erase(given);
  }
  if (element_count(shape) == 0)
    fail("shape {} has a size that is left open; give it with --input-shape", shape_text(shape));
  begin({name, "InputLayer"});
  const Shape host_shape = shape.empty() ? Shape{1} : shape;
  const int size = element_count(shape);
  const int index = add({.rows = size / host_shape.back(), .columns = host_shape.back(), .host_shape = host_shape});
  shape.insert(shape.begin(), 1);
  return {shape, index, counting(size)};
}

void NetBuilder::output(const std::string& name, const Tensor& x) {
  if (x.is_constant()) return leave_out_constant_output(name);
  begin({name, "output"});
  const Shape shape(x.shape.begin() + 1, x.shape.end());
  const bool is_unchanged = x.map == counting(layer(x.layer).values());
  const int index = is_unchanged ? x.layer : gathered(x, x.map, x.shape.back());
  std::string unique = origin_.name;
  for (int number = 1; std::ranges::count(made_.network.outputs(), unique, &Output::name) > 0; ++number)
    unique = fmt::format("{}_{}", origin_.name, number);
  made_.network.output({index, unique, shape});
}

void NetBuilder::leave_out_constant_output(const std::string& name) {
  warn(fmt::format("output {} is a constant, so the design does not have it", datasets::quoted_excerpt(name)));
}

Imported NetBuilder::finish() && {
  if (!options_.input_shapes.empty())
    fail("--input-shape: the model has no input '{}'", options_.input_shapes.begin()->first);
  if (made_.network.outputs().empty()) fail("the model has no output that depends on its inputs' values");
  return std::move(made_);
}

int NetBuilder::gathered(const Tensor& x, std::vector<int> sources, int columns, const std::string& suffix) {
  if (x.is_constant()) fail("its input is a constant, which is not supported here; fold the model's constants first");
  if (sources.empty()) fail("its input has no values");
  if (std::ranges::count(sources, Tensor::kMinusInfinity) > 0)
    fail("it reads padding of minus infinity, which is supported only where a maximum hides it");
  const int rows = static_cast<int>(sources.size()) / columns;
  const bool keeps_order = sources == counting(layer(x.layer).values());
  if (keeps_order && columns == layer(x.layer).columns) return x.layer;
  if (keeps_order) sources.clear();
  return add(
      {.kind = Kind::Gather, .inputs = {x.layer}, .rows = rows, .columns = columns, .sources = std::move(sources)},
      suffix);
}

int NetBuilder::as_matrix(const Tensor& x, int axis) {
  return gathered(x, moved_axis(x, axis, -1).map, x.shape[x.axis(axis)]);
}

Tensor NetBuilder::from_matrix(int index, const Tensor& like, int axis) const {
  Shape shape = like.shape;
  shape.erase(shape.begin() + like.axis(axis));
  shape.push_back(layer(index).columns);
  return moved_axis({shape, index, counting(layer(index).values())}, -1, axis);
}

bool NetBuilder::is_whole_layer(const Tensor& x) const {
  if (x.is_constant() || x.size() != layer(x.layer).values()) return false;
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
  return from_matrix(add({Kind::Dense,
                          "",
                          {matrix},
                          layer(matrix).rows,
                          filters,
                          taken(weights, 0, rows).floats("the weights"),
                          std::move(bias)}),
                     x, -1);
}

NetBuilder::Patches NetBuilder::patches(const Tensor& x, std::vector<Window> windows, int groups, bool repeats_edges) {
  if (x.is_constant() || x.size() == 0 || x.rank() < std::ssize(windows) + 1)
    fail("an input of shape {} does not suit it", shape_text(x.shape));
  windows.insert(windows.begin(), x.rank() - 1 - windows.size(), Window());
  Patches made{0, {}, {}, {}};
  Shape sizes;
  for (std::size_t axis = 0; axis < windows.size(); ++axis) {
    made.shape.push_back(windows[axis].count(x.shape[axis]));
    sizes.push_back(windows[axis].size);
  }
  const int channels = x.shape.back();
  const int places = element_count(sizes);
  const int rows = element_count(made.shape);
  std::vector<int> sources;
  sources.reserve(element_count({rows, places, channels}));
  for (int row = 0; row < rows; ++row) {
    std::vector<int> pixels{0};
    int inside_padding = 1;
    for (int axis = 0, below = rows; axis < std::ssize(windows); ++axis) {
      const Window& window = windows[axis];
      below /= made.shape[axis];
      const int first = row / below % made.shape[axis] * window.stride - window.before;
      std::vector<int> finer;
      for (const int pixel : pixels) {
        for (int at = first; at < first + window.reach(); at += window.dilation) {
          finer.push_back(pixel < 0 || at < 0 || at >= x.shape[axis] ? -1 : pixel * x.shape[axis] + at);
        }
      }
      pixels = std::move(finer);
      inside_padding *=
          std::min(window.size, (x.shape[axis] + window.after - first + window.dilation - 1) / window.dilation);
    }
    made.inside.push_back(places - static_cast<int>(std::ranges::count(pixels, -1)));
    made.inside_padding.push_back(inside_padding);
    if (repeats_edges) std::ranges::replace(pixels, -1, std::ranges::max(pixels));
    for (int first = 0; first < channels; first += channels / groups) {
      for (const int pixel : pixels) {
        for (int c = first; c < first + channels / groups; ++c)
          sources.push_back(pixel < 0 ? -1 : x.map[pixel * channels + c]);
      }
    }
  }
  // A maximum has a run of sources for each channel, and is the same with one of them twice.
  for (auto run = sources.begin(); repeats_edges && run != sources.end(); run += places)
    std::replace(run, run + places, Tensor::kMinusInfinity, int{*std::max_element(run, run + places)});
  made.layer = gathered(x, std::move(sources), places * channels, "_windows");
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
  Patches made = patches(x, windows, groups, false);
  Layer dense{Kind::Dense,     "", {made.layer}, layer(made.layer).rows, filters, kernel.floats("the weights"),
              std::move(bias), {}, groups};
  if (windows.size() > 1) dense.image_width = made.shape.back();
  const int index = add(std::move(dense));
  made.shape.push_back(filters);
  return {made.shape, index, counting(layer(index).values())};
}

Tensor NetBuilder::pool(const Tensor& x, const std::vector<Window>& windows, Pooling pooling) {
  const int channels = x.shape[x.axis(-1)];
  Patches made = patches(x, windows, std::max(channels, 1), pooling == Pooling::Max);
  if (pooling != Pooling::MeanWithPadding && std::ranges::min(made.inside) == 0)
    fail("a window holds nothing but padding");
  const int index = add({.kind = Kind::Pool,
                         .inputs = {made.layer},
                         .rows = layer(made.layer).rows,
                         .columns = channels,
                         .operation = pooling == Pooling::Max ? Operation::Max : Operation::Add});
  Shape shape = made.shape;
  shape.push_back(channels);
  Tensor pooled{shape, index, counting(layer(index).values())};
  if (pooling == Pooling::Max || pooling == Pooling::Sum) return pooled;
  const std::vector<int>& counts = pooling == Pooling::Mean ? made.inside : made.inside_padding;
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

Tensor NetBuilder::lstm(const Tensor& x, const LstmWeights& weights) {
  const int units = weights.recurrent.shape[weights.recurrent.axis(0)];
  if (x.rank() != 3 || x.shape[0] != 1 || weights.recurrent.shape != Shape{units, 4 * units} ||
      std::ssize(weights.bias) != 4 * units || weights.input.shape != Shape{x.shape[2], 4 * units}) {
    fail("its weights do not fit each other, or an input of shape {}", shape_text(x.shape));
  }
  std::vector<int> by_unit(weights.bias.size());
  for (int i = 0; i < 4 * units; ++i) by_unit[i] = weights.places[i % 4] * units + i / 4;
  const Origin own = origin_;
  origin_.name += "_gates";
  const Tensor gates = dense(x, taken(weights.input, 1, by_unit),
                             taken(constant_tensor({4 * units}, weights.bias), 0, by_unit).floats("the bias"));
  origin_ = own;
  const int index = add({.kind = Kind::Lstm,
                         .inputs = {gates.layer},
                         .rows = x.shape[1],
                         .columns = units,
                         .weights = taken(weights.recurrent, 1, by_unit).floats("the weights"),
                         .gates = weights.activations});
  return from_matrix(index, x, -1);
}

Tensor NetBuilder::embed(const Tensor& indices, const Tensor& table) {
  if (table.rank() == 0 || table.size() == 0) fail("its table is empty");
  // A table truncates its index anyway, and an input that only indexes gets an integer type.
  Tensor whole = indices;
  if (const Layer& source = layer(indices.layer); source.kind == Kind::Quantise && source.needs_exact_argument)
    whole.layer = source.inputs.front();
  const int column = gathered(whole, indices.map, 1);
  const int index =
      add({Kind::Embedding, "", {column}, indices.size(), table.size() / table.shape[0], table.floats("the table")});
  Shape shape = indices.shape;
  shape.insert(shape.end(), table.shape.begin() + 1, table.shape.end());
  return {shape, index, counting(layer(index).values())};
}

Tensor NetBuilder::concatenate(const std::vector<Tensor>& given, int axis) {
  if (given.empty()) fail("it has nothing to join");
  axis = given[0].axis(axis);
  Tensor joined{given[0].shape};
  joined.shape[axis] = 0;
  std::vector<Tensor> parts;
  for (const Tensor& part : given) {
    if (part.rank() == joined.rank())
      joined.shape[axis] = as_size(1.0 * joined.shape[axis] + part.shape[axis], "the joined size");
    Shape others = part.shape;
    if (part.rank() == joined.rank()) others[axis] = joined.shape[axis];
    if (others != joined.shape)
      fail("shapes {} and {} cannot be joined along axis {}", shape_text(given[0].shape), shape_text(part.shape), axis);
    if (part.size() > 0) parts.push_back(part);
  }
  if (parts.size() <= 1) return parts.empty() ? joined : parts[0];
  const auto view = std::ranges::find_if_not(parts, &Tensor::is_constant);
  const auto has_columns_there = [&](const Tensor& part) {
    return !part.is_constant() && layer(part.layer).columns == part.shape[axis] &&
           moved_axis(part, axis, -1).map == counting(part.size());
  };
  // Along any other axis, parts are joined end to end as they come, and the view interleaves them.
  const bool by_columns =
      view != parts.end() && (axis == joined.rank() - 1 || std::ranges::any_of(parts, has_columns_there));
  const int outer = element_count({joined.shape.begin(), joined.shape.begin() + axis});
  const int run = element_count(joined.shape) / outer;
  joined.map.resize(view == parts.end() ? 0 : element_count(joined.shape));
  joined.numbers.resize(view == parts.end() ? element_count(joined.shape) : 0);
  std::vector<int> layers;
  int columns = 0;
  int offset = 0;
  for (Tensor part : parts) {
    if (view != parts.end()) part = as_layer(part, *view);
    if (!part.is_constant() && !by_columns) part = as_whole_layer(part);
    if (!part.is_constant())
      layers.push_back(by_columns ? as_matrix(part, axis) : gathered(part, counting(part.size()), part.size()));
    const int own_run = part.size() / outer;
    for (int i = 0; i < part.size(); ++i) {
      const int at = i / own_run * run + offset + i % own_run;
      if (part.is_constant()) joined.numbers[at] = part.numbers[i];
      if (!part.is_constant()) joined.map[at] = columns + part.map[i];
    }
    offset += own_run;
    columns += by_columns ? part.shape[axis] : part.size();
  }
  if (layers.empty()) return joined;
  joined.layer = add({Kind::Concatenate, "", layers, layer(layers[0]).rows, columns});
  return by_columns ? from_matrix(joined.layer, joined, axis) : joined;
}

Tensor NetBuilder::softmax(const Tensor& x, int axis) {
  const int matrix = as_matrix(x, axis);
  return from_matrix(
      add({Kind::Activation, "", {matrix}, layer(matrix).rows, layer(matrix).columns, {}, {}, {Function::Softmax}}), x,
      axis);
}

Tensor NetBuilder::log_softmax(const Tensor& x, int axis) {
  const Tensor below_top = combine(Operation::Subtract, x, reduce(x, {axis}, Pooling::Max, true));
  const Tensor total = reduce(activate(below_top, {Function::Exp}), {axis}, Pooling::Sum, true);
  return combine(Operation::Subtract, below_top, activate(total, {Function::Log}));
}

Tensor NetBuilder::arg_max(const Tensor& x, int axis) {
  const int matrix = as_matrix(x, axis);
  return from_matrix(add({Kind::ArgMax, "", {matrix}, layer(matrix).rows, 1}), x, axis);
}

}  // namespace headrace::network
