// ONNX's LSTM, GRU and RNN.
#include <algorithm>
#include <span>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Each direction has three in an LSTM, two in a GRU and one in an RNN. Those with parameters take them from the lists
/// in turn.
std::vector<Activation> recurrent_activations(const OnnxNode& node, int directions) {
  std::vector<std::string> names;
  for (int i = 0; i < directions; ++i) {
    if (node.type() != "RNN") names.emplace_back("Sigmoid");
    names.insert(names.end(), node.type() == "LSTM" ? 2 : 1, "Tanh");
  }
  const std::size_t needed = names.size();
  if (node.has("activations")) names = node.given.attributes.at("activations").texts;
  if (names.size() != needed) fail("it has {} activations, and needs {}", names.size(), needed);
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

RecurrentWeights recurrent_weights(const OnnxNode& node, int way, std::span<const Activation> activations) {
  using kernels::CellKind;
  const auto matrix = [&](std::size_t index) {
    const Tensor& all = node.input(index);
    all.constant("its weights");
    return transposed(reshaped(taken(all, all.axis(0), {way}), {-1, all.shape.back()}), {1, 0});
  };
  const CellKind kind = node.type() == "LSTM"                         ? CellKind::Lstm
                        : node.type() == "RNN"                        ? CellKind::Simple
                        : node.integer("linear_before_reset", 0) != 0 ? CellKind::Gru
                                                                      : CellKind::GruResetFirst;
  const Activation& candidate = activations[std::min<std::size_t>(1, activations.size() - 1)];
  RecurrentWeights weights{{kind, {{{activations.front()}, {candidate}, {activations.back()}}}}, matrix(1), matrix(2)};
  weights.places = kind == CellKind::Lstm ? std::vector{0, 2, 3, 1} : counting(kind == CellKind::Simple ? 1 : 3);
  const int sums = weights.input.shape[1];
  const std::vector<double> both =
      node.has_input(3) ? matrix(3).numbers : std::vector<double>(2 * static_cast<std::size_t>(sums));
  if (std::ssize(both) != 2LL * sums) fail("its bias has shape {}", shape_text(node.input(3).shape));
  weights.bias.assign(both.begin(), both.begin() + sums);
  weights.recurrent_bias.assign(both.begin() + sums, both.end());
  return weights;
}

/// `x` is sequences x steps x inputs. The operator names those axes, so this is where a wrong event axis shows.
std::optional<EventAxis> events_of_sequences(const OnnxNode& node, const OnnxValue& x) {
  if (x.events && x.events->axis == 1) {
    if (node.batch.count > 1 || (x.shape[0] > 1 && x.shape[1] == 1)) node.evidence = LayoutEvidence::EventsAreItsSteps;
    if (node.batch.count > 1)
      throw MixesEvents("its steps lie along the axis that counts events, and so it mixes them");
  }
  if (x.events && x.events->axis == 0) node.evidence = LayoutEvidence::EventsAreItsBatch;
  return node.batch.across(x, {1, 2});
}

/// An input that has something for each sequence, with the sequences first as those of `x` are.
OnnxValue by_sequence(const OnnxNode& node, const OnnxValue& x, const OnnxValue& given) {
  std::vector<OnnxValue> both{x.with(taken(taken(x, 1, {0}), 2, {0})), given};
  while (both[1].rank() < 3) both[1] = with_new_axis(both[1], both[1].rank());
  node.batch.align(both);
  if (both[1].rank() != 3 || both[1].shape[0] != x.shape[0])
    fail("its lengths or states have shape {}, which does not fit its sequences", shape_text(given.shape));
  return both[1];
}

/// Sequences x steps x 1, with a 1 for the steps that are within their sequence's length. Nothing if all are.
std::optional<Tensor> steps_within(const OnnxNode& node, const OnnxValue& x) {
  const int steps = x.shape[1];
  if (!node.has_input(4) || std::ranges::count(node.input(4).numbers, steps) == node.input(4).size())
    return std::nullopt;
  const std::vector<int> places = counting(steps);
  return node.net.compare(Comparison::Greater, by_sequence(node, x, node.input(4)),
                          constant_tensor({1, steps, 1}, {places.begin(), places.end()}));
}

/// Each is sequences x directions x units. They are left out if all are zero.
std::vector<Tensor> initial_states_of(const OnnxNode& node, const OnnxValue& x, bool has_batch_first, int directions) {
  const auto is_zero = [&](std::size_t index) {
    return !node.has_input(index) || std::ranges::count(node.input(index).numbers, 0) == node.input(index).size();
  };
  if (!is_zero(7)) fail("peepholes are not supported");
  std::vector<Tensor> states;
  for (std::size_t index = 5; index < (node.type() == "LSTM" ? 7 : 6) && !(is_zero(5) && is_zero(6)); ++index) {
    states.push_back(
        is_zero(index)
            ? broadcast(constant_tensor({}, {0}), {x.shape[0], directions, node.input(2).shape[node.input(2).axis(-1)]})
            : by_sequence(node, x,
                          has_batch_first ? node.input(index) : with_axes_in_order(node.input(index), {1, 0, 2})));
  }
  return states;
}

OnnxValues recurrent_op(const OnnxNode& node) {
  NetBuilder& net = node.net;
  const bool has_batch_first = node.integer("layout", 0) != 0;
  if (node.input(0).rank() != 3)
    fail("its input has shape {}, and must have three axes", shape_text(node.input(0).shape));
  const OnnxValue x = has_batch_first ? node.input(0) : with_axes_in_order(node.input(0), {1, 0, 2});
  const std::optional<EventAxis> events = events_of_sequences(node, x);
  const int steps = x.shape[1];
  const std::string direction = node.text("direction", "forward");
  const int directions = direction == "bidirectional" ? 2 : 1;
  const std::vector<Activation> activations = recurrent_activations(node, directions);
  const std::size_t each_way = activations.size() / directions;
  const std::vector<Tensor> initial = initial_states_of(node, x, has_batch_first, directions);
  const std::optional<Tensor> mask = steps_within(node, x);
  const bool gives_cell = node.type() == "LSTM" && node.is_output_read(2);
  std::vector<Tensor> sequences;
  std::vector<Tensor> finals;
  std::vector<Tensor> cells;
  for (int way = 0; way < directions; ++way) {
    const RecurrentWeights weights =
        recurrent_weights(node, way, std::span(activations).subspan(way * each_way, each_way));
    std::vector<int> order = counting(steps);
    if (way == 1 || direction == "reverse") std::ranges::reverse(order);
    std::vector<Tensor> each;
    std::vector<Tensor> each_cell;
    for (int sequence = 0; sequence < x.shape[0]; ++sequence) {
      const auto own = [&](const Tensor& all, const std::vector<int>& places) {
        return taken(taken(all, 0, {sequence}), 1, places);
      };
      RecurrentCall call{{}, mask ? std::optional(own(*mask, order)) : std::nullopt, gives_cell};
      for (const Tensor& state : initial) call.initial.push_back(own(state, {way}));
      const RecurrentStates made = net.recur(own(x, order), weights, call);
      each.push_back(made.states);
      if (made.last_cell) each_cell.push_back(*made.last_cell);
    }
    const Tensor states = net.concatenate(each, 0);
    sequences.push_back(mask ? net.select(*mask, taken(states, 1, order), constant_tensor({}, {0}))
                             : taken(states, 1, order));
    finals.push_back(taken(states, 1, {steps - 1}));
    if (gives_cell) cells.push_back(net.concatenate(each_cell, 0));
  }
  const OnnxValue all{reshaped(net.concatenate(sequences, 2), {x.shape[0], steps, directions, -1}), events, x.type};
  const auto last = [&](const std::vector<Tensor>& ways) {
    const OnnxValue joined{reshaped(net.concatenate(ways, 2), {x.shape[0], directions, -1}), events, x.type};
    return has_batch_first ? joined : with_axes_in_order(joined, {1, 0, 2});
  };
  OnnxValues results{has_batch_first ? all : with_axes_in_order(all, {1, 2, 0, 3}), last(finals)};
  if (gives_cell) results.push_back(last(cells));
  return results;
}

}  // namespace

void add_recurrent_ops(OnnxOps& ops) {
  ops["LSTM"] = ops["GRU"] = ops["RNN"] = {
      "hidden_size activations activation_alpha activation_beta layout output_sequence input_forget=0 "
      "linear_before_reset direction=forward|reverse|bidirectional",
      recurrent_op};
}

}  // namespace headrace::network
