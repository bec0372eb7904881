// HGQ2's GRU and simple RNN. Each unit has widths of its own, so the steps are unrolled into ordinary layers, which
// keeps them exact.
#include <algorithm>

#include "network/import/hgq/hgq_layers.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

class HgqCell {
 public:
  explicit HgqCell(KerasLayer& layer)
      : layer_(layer), net_(layer.net), units_(as_size(layer.number("units", 0), "'units'", 1)) {
    LayerWeights cell = layer.weights.part("cell", "cell");
    for (const std::string name : {"iq", "kq", "rkq", "bq", "sq", "paq", "praq", "rhq"}) {
      if (LayerWeights own = cell.part(name, name); !own.empty())
        quantisers_.try_emplace(name, layer.setting(name + "_conf"), std::move(own));
    }
    const int sums = element_count({is_gru_ ? 3 : 1, units_});
    kernel_ = through("kq", cell.take("kernel", {layer.inputs.at(0).shape.back(), sums}));
    recurrent_ = through("rkq", cell.take("recurrent_kernel", {units_, sums}));
    if (layer.flag("use_bias", true))
      bias_ = through("bq", cell.take("bias", resets_after_ ? Shape{2, sums} : Shape{sums})).floats("the bias");
    bias_.resize(2 * static_cast<std::size_t>(sums));
    cell.check_all_taken();
    if (!is_gru_ && quantisers_.contains("sq")) {
      net_.warn("layer '{}' is built as it was trained, with a quantiser on its state. HGQ2 0.2 loads it without one",
                net_.origin().name);
    }
  }

  Tensor zeros() const { return broadcast(constant_tensor({}, {0}), {1, units_}); }

  /// All steps' weighted inputs.
  Tensor weighted(const Tensor& x) const {
    return net_.dense(through("iq", x), kernel_, {bias_.begin(), bias_.begin() + kernel_.shape[1]});
  }

  Tensor step(const Tensor& x, const Tensor& state) const {
    const Tensor used = through("sq", state);
    // Unlike the GRU, this cell quantises before its activation.
    if (!is_gru_)
      return keras_activation(layer_, through("paq", add(x, recalled(used, 0, 1))), layer_.setting("activation"));
    const Tensor gates = curved("recurrent_activation", "praq", add(gates_of(x, 0, 2), recalled(used, 0, 2)));
    const Tensor update = gates_of(gates, 0, 1);
    const Tensor reset = gates_of(gates, 1, 1);
    const Tensor memory = resets_after_ ? times(reset, through("rhq", recalled(used, 2, 1)))
                                        : recalled(through("rhq", times(reset, used)), 2, 1);
    const Tensor candidate = curved("activation", "paq", add(gates_of(x, 2, 1), memory));
    return add(times(update, used), times(net_.scale(update, -1, 1), candidate));
  }

 private:
  Tensor through(const std::string& name, const Tensor& x) const {
    return quantisers_.contains(name) ? quantisers_.at(name).apply(net_, x) : x;
  }
  Tensor add(const Tensor& a, const Tensor& b) const { return net_.combine(Operation::Add, a, b); }
  Tensor times(const Tensor& a, const Tensor& b) const { return net_.combine(Operation::Multiply, a, b); }
  Tensor curved(const std::string& activation, const std::string& quantiser, const Tensor& x) const {
    return through(quantiser, keras_activation(layer_, x, layer_.setting(activation)));
  }
  Tensor gates_of(const Tensor& x, int first, int count) const {
    return padded(x, 1, -first * units_, (first + count) * units_ - x.shape[1]);
  }

  /// The state times the recurrent weights of some gates, plus their recurrent bias.
  Tensor recalled(const Tensor& state, int first, int count) const {
    const Tensor weights = gates_of(recurrent_, first, count);
    const auto start = bias_.begin() + kernel_.shape[1] + first * units_;
    const std::vector<float> bias(start, start + count * units_);
    if (!state.is_constant()) return net_.dense(state, weights, bias);
    Doubles sums = widened(bias);
    for (int at = 0; at < weights.size(); ++at)
      sums[at % sums.size()] += state.numbers[at / sums.size()] * weights.numbers[at];
    return constant_tensor({1, count * units_}, std::move(sums));
  }

  KerasLayer& layer_;
  NetBuilder& net_;
  int units_;
  bool is_gru_ = layer_.type == "QGRU";
  bool resets_after_ = is_gru_ && layer_.flag("reset_after", true);
  std::map<std::string, HgqQuantiser> quantisers_;
  Tensor kernel_;
  Tensor recurrent_;
  /// Those of the inputs, and then those of the state.
  std::vector<float> bias_;
};

std::vector<Tensor> hgq_recurrent_layer(KerasLayer& layer) {
  if (layer.mask()) fail("its input has a mask, which this layer does not support");
  if (layer.x().rank() != 3) fail("an input of shape {} does not suit it", shape_text(layer.x().shape));
  const HgqCell cell(layer);
  const Tensor inputs = cell.weighted(layer.x());
  std::vector<int> order = counting(inputs.shape[1]);
  if (layer.flag("go_backwards", false)) std::ranges::reverse(order);
  const std::optional<KerasValue> initial = layer.argument("initial_state");
  Tensor state = initial ? initial->tensor : cell.zeros();
  const Origin own = layer.net.origin();
  std::vector<Tensor> states;
  for (const int step : order) {
    layer.net.begin({fmt::format("{}_step{}", own.name, states.size()), own.type});
    state = cell.step(reshaped(taken(inputs, 1, {step}), {1, -1}), state);
    states.push_back(reshaped(state, {1, 1, -1}));
  }
  layer.net.begin(own);
  std::vector<Tensor> results{layer.flag("return_sequences", false) ? layer.net.concatenate(states, 1) : state};
  if (layer.flag("return_state", false)) results.push_back(state);
  return results;
}

}  // namespace

void add_hgq_recurrences(KerasOps& ops) {
  ops["QGRU"] = ops["QSimpleRNN"] = hgq_op(
      "enable_oq=false units activation recurrent_activation use_bias reset_after dropout recurrent_dropout "
      "return_sequences return_state go_backwards unroll zero_output_for_mask stateful=false",
      hgq_recurrent_layer, {"initial_state", "mask"});
}

}  // namespace headrace::network
