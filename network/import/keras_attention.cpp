// Keras's layers that multiply along named axes: EinsumDense, Dot and the attention layers.
#include "network/import/keras_attention.hpp"

#include <algorithm>
#include <cmath>

#include "network/import/einsum.hpp"
#include "network/import/keras_masks.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

std::string first_letters(int count, char first = 'a') {
  std::string letters(count, ' ');
  std::iota(letters.begin(), letters.end(), first);
  return letters;
}

/// Lets each query look at the steps up to its own.
Tensor causal_mask(NetBuilder& net, const Tensor& query, const Tensor& value) {
  const auto places = [](const Tensor& x, Shape shape) {
    const std::vector<int> steps = counting(x.shape[x.axis(1)]);
    return reshaped(constant_tensor({static_cast<int>(steps.size())}, {steps.begin(), steps.end()}), std::move(shape));
  };
  return net.compare(Comparison::AtLeast, places(query, {1, -1, 1}), places(value, {1, 1, -1}));
}

bool is_called_with(const KerasLayer& layer, const std::string& flag) {
  return is_set(layer.arguments.constants.value(flag, nlohmann::json()));
}

/// Where a query may look: batch x queries x keys, or that with more axes.
std::optional<Tensor> attention_mask(const KerasLayer& layer, const AttentionInputs& inputs) {
  std::optional<Tensor> all;
  const auto require = [&](const Tensor& mask) { all = all ? layer.net.combine(Operation::Min, *all, mask) : mask; };
  const auto own_mask = [&](const std::string& name, const KerasValue& x, int new_axis) {
    const std::optional<Tensor> mask = layer.argument(name) ? as_condition(layer.net, *layer.argument(name)) : x.mask;
    if (!mask) return;
    if (mask->rank() != 2)
      fail("a mask of shape {} is not supported; it must have one value a step", shape_text(mask->shape));
    require(reshaped(*mask, new_axis == 1 ? Shape{1, 1, -1} : Shape{1, -1, 1}));
  };
  own_mask("query_mask", inputs.query, 2);
  own_mask("value_mask", inputs.value, 1);
  own_mask("key_mask", inputs.key, 1);
  if (is_called_with(layer, "use_causal_mask"))
    require(causal_mask(layer.net, inputs.query.tensor, inputs.value.tensor));
  if (const std::optional<KerasValue> given = layer.argument("attention_mask"))
    require(as_condition(layer.net, *given));
  return all;
}

std::vector<Tensor> attention_layer(KerasLayer& layer) {
  NetBuilder& net = layer.net;
  const auto project = [&](const std::string& which, const std::string& equation, const Tensor& x) {
    LayerWeights own = projection_weights(layer, which);
    const Tensor y = EinsumWeights::take(own, equation, layer.flag("use_bias", true)).apply(net, x);
    own.check_all_taken();
    return which == "query" ? net.scale(y, 1 / std::sqrt(y.shape.back())) : y;
  };
  const auto weigh = [&](const Tensor& scores, const std::vector<int>& axes, const std::optional<Tensor>& mask) {
    if (!mask) return net.softmax(scores, axes);
    // A query that may look nowhere weighs all keys alike, but gives zeros where Keras 3 goes through its Softmax
    // layer.
    const bool clears = layer.file.is_keras3 && (layer.number("dropout", 0) > 0 || scores.rank() != 4 ||
                                                 is_called_with(layer, "return_attention_scores"));
    const Tensor weights = net.masked_softmax(scores, *mask, axes);
    return clears ? net.select(*mask, weights, constant_tensor({}, {0})) : weights;
  };
  return attend(layer, AttentionInputs(layer), {project, weigh});
}

Tensor single_head_scores(KerasLayer& layer, const Tensor& query, const Tensor& key) {
  NetBuilder& net = layer.net;
  const bool is_additive = layer.type == "AdditiveAttention";
  const Tensor zero = constant_tensor({}, {0});
  const Tensor scale = layer.flag("use_scale", is_additive)
                           ? layer.weights.take("scale", is_additive ? Shape{query.shape.back()} : Shape{})
                           : constant_tensor({}, {1});
  if (!is_additive && layer.text("score_mode", "dot") == "dot")
    return net.scale(net.einsum("bqc,bkc->bqk", {query, key}), scale, zero);
  const Tensor sums =
      net.combine(Operation::Add, reshaped(query, {1, query.shape[1], 1, -1}), reshaped(key, {1, 1, key.shape[1], -1}));
  const Tensor curved = net.activate(is_additive ? sums : net.scale(sums, scale, zero), {Function::Tanh});
  const Tensor weight = is_additive ? scale : layer.weights.take("concat_score_weight", Shape{});
  return net.einsum("bqkc,c->bqk", {curved, broadcast(weight, {query.shape.back()})});
}

/// Attention and AdditiveAttention, whose inputs are the query, the value and perhaps the key.
std::vector<Tensor> single_head_layer(KerasLayer& layer) {
  const std::vector<Tensor>& given = layer.inputs;
  if (given.size() < 2 || given.size() > 3 || std::ranges::any_of(given, [](const Tensor& x) { return x.rank() != 3; }))
    fail("it needs two or three sequences");
  // Versions of Keras differ in what they make of a query that may look nowhere.
  if (std::ranges::any_of(layer.masks, &std::optional<Tensor>::has_value))
    fail("an input has a mask, which this layer does not support");
  NetBuilder& net = layer.net;
  const Tensor scores = single_head_scores(layer, given[0], given.back());
  const Tensor weights = is_called_with(layer, "use_causal_mask") || layer.flag("causal", false)
                             ? net.masked_softmax(scores, causal_mask(net, given[0], given[1]), {2})
                             : net.softmax(scores, {2});
  std::vector<Tensor> results{net.einsum("bqk,bkc->bqc", {weights, given[1]})};
  if (is_called_with(layer, "return_attention_scores")) results.push_back(weights);
  return results;
}

std::vector<Tensor> einsum_dense_layer(KerasLayer& layer) {
  const EinsumWeights weights =
      EinsumWeights::take(layer.weights, layer.text("equation", ""), !layer.setting("bias_axes").is_null());
  return activated(layer, weights.apply(layer.net, layer.x()));
}

std::vector<Tensor> dot_layer(KerasLayer& layer) {
  if (layer.inputs.size() != 2) fail("it needs two inputs");
  NetBuilder& net = layer.net;
  std::vector<int> axes = layer.integers("axes", 0, -1);
  axes.resize(2, axes.empty() ? -1 : axes.front());
  std::vector<Tensor> factors;
  Shape shape{1};
  for (std::size_t i = 0; i < 2; ++i) {
    Tensor x = moved_axis(layer.inputs[i], axes_within_event({axes[i]}, layer.inputs[i].rank()).front(), -1);
    if (layer.flag("normalize", false)) {
      const double floor = layer.file.is_keras3 ? 1e-14 : 1e-12;
      const Tensor squares = net.reduce(net.combine(Operation::Multiply, x, x), {-1}, Pooling::Sum, true);
      x = net.divide(
          x, net.activate(net.combine(Operation::Max, squares, constant_tensor({}, {floor})), {Function::Sqrt}));
    }
    shape.insert(shape.end(), x.shape.begin() + 1, x.shape.end() - 1);
    factors.push_back(reshaped(x, i == 0 ? Shape{-1, 1, x.shape.back()} : Shape{1, -1, x.shape.back()}));
  }
  if (factors[0].shape.back() != factors[1].shape.back()) fail("its two axes differ in size");
  if (shape.size() == 1) shape.push_back(1);
  return {reshaped(net.contract(factors, 1), shape)};
}

}  // namespace

EinsumWeights EinsumWeights::take(LayerWeights& weights, const std::string& equation, bool has_bias) {
  const Tensor kernel = weights.take("kernel", Shape(second_rank(equation), -1));
  return {equation, kernel, has_bias ? std::optional(weights.take("bias")) : std::nullopt};
}

Tensor EinsumWeights::apply(NetBuilder& net, const Tensor& x) const {
  const Einsum parsed(equation, {x.rank(), kernel.rank()});
  if (parsed.kept == 0 || parsed.labels[0] != parsed.operands[0][0] ||
      parsed.operands[1].find(parsed.labels[0]) != std::string::npos)
    fail("{}", kMixesEvents);
  const Tensor y = net.einsum(equation, {x, kernel});
  return bias ? net.combine(Operation::Add, y, same_for_all_events(*bias, y)) : y;
}

AttentionInputs::AttentionInputs(const KerasLayer& layer)
    : query{layer.x(), {}, {}, layer.masks.at(0)},
      value(layer.argument("value").value_or(query)),
      key(layer.argument("key").value_or(value)) {}

LayerWeights projection_weights(KerasLayer& layer, const std::string& which) {
  return layer.weights.part(which + "_dense", which == "output" ? "attention_output" : which);
}

std::vector<Tensor> attend(const KerasLayer& layer, const AttentionInputs& inputs, const AttentionParts& parts) {
  NetBuilder& net = layer.net;
  const Origin own = net.origin();
  const auto begin = [&](const std::string& part) { net.begin({own.name + "_" + part, own.type}); };
  const auto heads_of = [&](const std::string& which, const KerasValue& x) {
    begin(which);
    return parts.project(which, "...c,chd->...hd", x.tensor);
  };
  const Tensor query = heads_of("query", inputs.query);
  const Tensor key = heads_of("key", inputs.key);
  const Tensor value = heads_of("value", inputs.value);

  // Scores have the other axes first, with the heads, then the query's places, and then the key's.
  const int rank = query.rank();
  std::vector<int> axes = layer.integers("attention_axes", 0, 0);
  for (int axis = 1; layer.setting("attention_axes").is_null() && axis < rank - 2; ++axis) axes.push_back(axis);
  if (axes.empty() || !std::ranges::is_sorted(axes) || axes.front() < 1 || axes.back() >= rank - 2)
    fail("its attention_axes must rise, and lie between the batch and the features");
  const std::string target = first_letters(rank);
  std::string source = target;
  std::string others;
  std::string from;
  std::string to;
  for (int axis = 0; axis < rank - 1; ++axis) {
    const bool attends = std::ranges::count(axes, axis) > 0;
    (attends ? from : others) += target[axis];
    if (attends) to += source[axis] = static_cast<char>('A' + axis);
  }
  const std::string pairs = others + from + to;
  begin("scores");
  const Tensor scores = net.einsum(target + "," + source + "->" + pairs, {query, key});
  begin("softmax");
  std::optional<Tensor> mask = attention_mask(layer, inputs);
  while (mask && mask->rank() < scores.rank()) {
    if (mask->rank() < 1 + 2 * std::ssize(axes))
      fail("its mask has shape {}, which is too few axes", shape_text(mask->shape));
    mask->shape.insert(mask->shape.end() - 2 * std::ssize(axes), 1);
  }
  const std::vector<int> all = counting(scores.rank());
  const Tensor weights = parts.weigh(scores, {all.end() - std::ssize(axes), all.end()}, mask);
  begin("mixed");
  const Tensor mixed = net.einsum(pairs + "," + source + "->" + target, {weights, value});
  begin("output");
  const std::string features =
      first_letters(std::max(static_cast<int>(layer.integers("output_shape", 0, 0).size()), 1), 'm');
  std::vector<Tensor> results{parts.project("output", "...hd,hd" + features + "->..." + features, mixed)};
  if (is_called_with(layer, "return_attention_scores")) results.push_back(weights);
  net.begin(own);
  return results;
}

std::vector<std::string> attention_arguments() {
  return {"value",          "key", "query_mask", "value_mask", "key_mask", "attention_mask", "return_attention_scores",
          "use_causal_mask"};
}

void add_product_layers(KerasOps& ops) {
  ops["MultiHeadAttention"] = {kAttentionSettings, attention_layer, attention_arguments()};
  ops["Attention"] = ops["AdditiveAttention"] = {"use_scale score_mode=dot|concat dropout causal",
                                                 single_head_layer,
                                                 {"return_attention_scores", "use_causal_mask"}};
  ops["EinsumDense"] = {"equation output_shape bias_axes activation", einsum_dense_layer};
  ops["Dot"] = {"axes normalize", dot_layer};
}

}  // namespace headrace::network
