// ONNX's LSTM operator.
#include <algorithm>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

/// Three for each direction. Those with parameters take them from the lists in turn.
std::vector<Activation> lstm_activations(const OnnxNode& node, int directions) {
  std::vector<std::string> names;
  for (int i = 0; i < directions; ++i) names.insert(names.end(), {"Sigmoid", "Tanh", "Tanh"});
  if (node.has("activations")) names = node.given.attributes.at("activations").texts;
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

LstmWeights lstm_weights(const OnnxNode& node, int way, const std::vector<Activation>& activations) {
  const auto matrix = [&](std::size_t index) {
    const Tensor& all = node.input(index);
    return transposed(reshaped(taken(all, all.axis(0), {way}), {-1, all.shape.back()}), {1, 0});
  };
  LstmWeights weights{
      matrix(1), matrix(2), {}, {0, 2, 3, 1}, {activations.begin() + 3 * way, activations.begin() + 3 * way + 3}};
  weights.bias.resize(weights.input.shape[1]);
  if (!node.has_input(3)) return weights;
  const std::vector<double> both = matrix(3).constant("its bias");
  if (both.size() != 2 * weights.bias.size()) fail("its bias has shape {}", shape_text(node.input(3).shape));
  for (std::size_t i = 0; i < both.size(); ++i) weights.bias[i % weights.bias.size()] += both[i];
  return weights;
}

/// `x` is sequences x steps x inputs. An LSTM names those axes, so this is where a wrong event axis shows.
std::optional<EventAxis> events_of_sequences(const OnnxNode& node, const OnnxValue& x) {
  if (x.events && x.events->axis == 1) {
    if (node.batch.count > 1 || (x.shape[0] > 1 && x.shape[1] == 1)) node.evidence = LayoutEvidence::EventsAreItsSteps;
    if (node.batch.count > 1)
      throw MixesEvents("its steps lie along the axis that counts events, and so it mixes them");
  }
  if (x.events && x.events->axis == 0) node.evidence = LayoutEvidence::EventsAreItsBatch;
  return node.batch.across(x, {1, 2});
}

void check_plain_lstm(const OnnxNode& node, int steps) {
  const auto holds_only = [&](std::size_t index, double value) {
    return !node.has_input(index) || std::ranges::count(node.input(index).numbers, value) == node.input(index).size();
  };
  std::vector<std::string> causes;
  if (!holds_only(4, steps)) causes.emplace_back("sequence_lens is supported only where every sequence is whole");
  if (!holds_only(5, 0) || !holds_only(6, 0)) causes.emplace_back("an initial state other than zero is not supported");
  if (!holds_only(7, 0)) causes.emplace_back("peepholes are not supported");
  if (!causes.empty()) throw Error(join(causes, "; "));
}

OnnxValues lstm_op(const OnnxNode& node) {
  const bool has_batch_first = node.integer("layout", 0) != 0;
  if (node.input(0).rank() != 3)
    fail("its input has shape {}, and must have three axes", shape_text(node.input(0).shape));
  const OnnxValue x = has_batch_first ? node.input(0) : with_axes_in_order(node.input(0), {1, 0, 2});
  const std::optional<EventAxis> events = events_of_sequences(node, x);
  const int steps = x.shape[1];
  check_plain_lstm(node, steps);
  const std::string direction = node.text("direction", "forward");
  const int directions = direction == "bidirectional" ? 2 : 1;
  const std::vector<Activation> activations = lstm_activations(node, directions);
  std::vector<Tensor> sequences;
  std::vector<Tensor> finals;
  for (int way = 0; way < directions; ++way) {
    const LstmWeights weights = lstm_weights(node, way, activations);
    std::vector<int> order = counting(steps);
    if (way == 1 || direction == "reverse") std::ranges::reverse(order);
    std::vector<Tensor> each;
    for (int sequence = 0; sequence < x.shape[0]; ++sequence)
      each.push_back(node.net.lstm(taken(taken(x, 0, {sequence}), 1, order), weights));
    const Tensor states = node.net.concatenate(each, 0);
    sequences.push_back(taken(states, 1, order));
    finals.push_back(taken(states, 1, {steps - 1}));
  }
  const OnnxValue all{reshaped(node.net.concatenate(sequences, 2), {x.shape[0], steps, directions, -1}), events,
                      x.type};
  const OnnxValue last{reshaped(node.net.concatenate(finals, 2), {x.shape[0], directions, -1}), events, x.type};
  if (has_batch_first) return {all, last};
  return {with_axes_in_order(all, {1, 2, 0, 3}), with_axes_in_order(last, {1, 0, 2})};
}

}  // namespace

void add_lstm_op(OnnxOps& ops) {
  ops["LSTM"] = {
      "hidden_size activations activation_alpha activation_beta layout output_sequence input_forget=0 "
      "direction=forward|reverse|bidirectional",
      lstm_op,
      {1, "its weights, sequence lengths or initial state depend on the input, and must be constant"}};
}

}  // namespace headrace::network
