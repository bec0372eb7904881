// A hand-made network against its definition, at each precision and folding, and through its stored form.
#include "network/all_layers.hpp"
#include "network/ir/saved_network.hpp"
#include "network/precision/calibrate.hpp"
#include "tests/network/harness.hpp"

namespace headrace::network {
namespace {

int add_input(Network& network, const std::string& name, int rows, int columns) {
  return network.add(name, {}, shared_kind(layers::Input(rows, columns)));
}

int add_dense(Network& network, const std::string& name, int from, const std::vector<float>& weights,
              const std::vector<float>& bias, const Activation& activation = {}) {
  return network.add(name, {from}, shared_kind(layers::Dense(weights, bias, activation)));
}

int add_activation(Network& network, const std::string& name, int from, const Activation& activation) {
  return network.add(name, {from}, shared_kind(layers::Activation(activation)));
}

int add_flatten(Network& network, const std::string& name, int from) {
  return network.add(name, {from}, shared_kind(layers::Gather(1, network[from].values())));
}

int add_concatenate(Network& network, const std::string& name, const std::vector<int>& from) {
  return network.add(name, from, shared_kind(layers::Concatenate()));
}

/// The tagger's kinds of layer and activation, a fork, a join of rows, and three outputs.
Network branching_network() {
  std::mt19937 random(2);
  Network network("branching");
  const auto dense = [&](const std::string& name, int from, int filters, const Activation& activation) {
    std::vector<float> weights = random_floats(network[from].columns * filters, 0.7, random);
    return add_dense(network, name, from, weights, random_floats(filters, 0.5, random), activation);
  };
  const int table = add_input(network, "a/b", 5, 3);
  const int list = add_input(network, "a_b", 1, 4);
  const int stem = dense("wire", table, 7, {Function::LeakyRelu, 0.2});
  const int pair = add_concatenate(
      network, "pair", {dense("left", stem, 2, {Function::Relu}), dense("right", stem, 3, {Function::Sigmoid})});
  const int all = add_concatenate(network, "all", {list, add_flatten(network, "flat", pair)});
  const int hidden = add_activation(network, "squash", dense("1x", all, 6, {}), {Function::Tanh});
  network.output(add_activation(network, "scores", dense("logits", hidden, 3, {}), {Function::Softmax}));
  network.output(add_activation(network, "row scores", pair, {Function::Softmax}));
  network.output(stem);
  return network;
}

LayerValues random_events(const Network& network, int events, unsigned seed) {
  std::mt19937 random(seed);
  LayerValues batch;
  for (const int layer : network.inputs()) batch.push_back(random_floats(events * network[layer].values(), 2, random));
  return batch;
}

void activate_row(const Activation& activation, Doubles& row) {
  double total = 0;
  for (const double x : row) total += std::exp(x);
  for (double& x : row) {
    switch (activation.function) {
      case Function::Linear: break;
      case Function::Relu:
      case Function::LeakyRelu: x = x < 0 ? activation.slope * x : x; break;
      case Function::Tanh: x = std::tanh(x); break;
      case Function::Sigmoid: x = 1 / (1 + std::exp(-x)); break;
      case Function::Softmax: x = std::exp(x) / total; break;
      default: FAIL("the network has no such activation");
    }
  }
}

/// The network by its definition, in doubles.
Doubles plain_evaluation(const Network& network, const LayerValues& inputs) {
  std::vector<Doubles> values(network.size());
  for (std::size_t i = 0; i < inputs.size(); ++i)
    values[network.inputs()[i]].assign(inputs[i].begin(), inputs[i].end());
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    const std::size_t rows = event_count(network, inputs) * layer.rows;
    for (std::size_t r = 0; r < rows; ++r) {
      Doubles row;
      for (const int input : layer.inputs) {
        const std::size_t width = values[input].size() / rows;
        std::copy_n(&values[input][r * width], width, std::back_inserter(row));
      }
      if (const auto* dense = layer.as<layers::Dense>()) {
        Doubles sums(dense->bias.begin(), dense->bias.end());
        for (std::size_t i = 0; i < dense->weights.size(); ++i) {
          sums[i % layer.columns] += row[i / layer.columns] * dense->weights[i];
        }
        row = sums;
      }
      activate_row(layer.activation, row);
      values[index].insert(values[index].end(), row.begin(), row.end());
    }
  }
  Doubles outputs;
  for (const Output& output : network.outputs()) std::ranges::copy(values[output.layer], std::back_inserter(outputs));
  return outputs;
}

double largest_difference(const Doubles& a, const Doubles& b) { return compare_scores(a, b, 1).worst_error; }

TEST_CASE("the float reference follows the definition, on any number of threads") {
  const Network network = branching_network();
  const LayerValues events = random_events(network, 101, 1);
  CHECK(largest_difference(reference_of(network, events), plain_evaluation(network, events)) < 2e-6);
  CHECK(reference_of(network, events, 2) == reference_of(network, events));
}

TEST_CASE("each precision follows the definition as closely as its bits allow") {
  const Network network = branching_network();
  const LayerValues events = random_events(network, 10, 1);
  const Doubles expected = plain_evaluation(network, events);
  const auto error_at = [&](const Formats& formats, std::optional<int> interval = {}) {
    const Design design = design_of(network, formats, interval);
    return largest_difference(run_network(network, design, events, Engine::Interpreter), expected);
  };
  const auto uniform = [&](const char* text) { return uniform_formats(network, parse_precision(text)); };
  CHECK(error_at(uniform("float32")) < 2e-6);
  CHECK(error_at(uniform("float32"), 7) < 2e-6);
  CHECK(error_at(uniform("float<5,10>")) < 1e-2);
  CHECK(error_at(uniform("fixed<24,6>")) < 1e-4);
  CHECK(error_at(uniform("ap_fixed<14,5,AP_RND_CONV,AP_SAT>")) < 1e-2);
  CHECK(error_at(calibrate(network, random_events(network, 100, 2))) < 2e-3);
}

TEST_CASE("folding meets the interval, and changes no fixed-point bit") {
  const Network network = branching_network();
  const LayerValues events = random_events(network, 3, 1);
  const Formats formats = calibrate(network, events);
  const Doubles expected = run_network(network, design_of(network, formats), events, Engine::Interpreter);
  for (const int interval : {1, 2, 3, 4, 5, 7, 11, 16, 30, 64, 150, 1000}) {
    CAPTURE(interval);
    const Design design = design_of(network, formats, interval);
    CHECK(design.predict().interval_cycles.value() <= interval);
    CHECK(run_network(network, design, events, Engine::Interpreter) == expected);
  }
  CHECK(fold_for(network, formats, {}, 1).macs(network) == network.products_per_event());
  CHECK(fold_for(network, formats, {}, 1000).macs(network) == 5);
}

TEST_CASE("calibration copes with silent channels and constant events") {
  Network network("silent");
  const int hidden =
      add_dense(network, "hidden", add_input(network, "x", 1, 2), {1, 0, 0, 0}, {0, 0}, {Function::Relu});
  network.output(add_dense(network, "y", hidden, {0.5, 0}, {0.25}));
  const LayerValues zeros{{0, 0}};
  CHECK(run_network(network, design_of(network, calibrate(network, zeros)), zeros, Engine::Interpreter) ==
        Doubles{0.25});
  CHECK_THROWS_WITH(calibrate(network, LayerValues(1)), Contains("no events"));
}

TEST_CASE("precisions are read as ap_fixed reads them") {
  const Format plain = parse_precision("ap_fixed<16, 6>");
  CHECK(plain.type == Type::fixed(16, 6));
  CHECK(plain.rounding == Rounding::Truncate);
  CHECK(plain.overflow == Overflow::Wrap);
  const Format full = parse_precision("fixed<18,-2,RND_CONV,AP_SAT_SYM>");
  CHECK(full.type == Type::fixed(18, -2));
  CHECK(full.rounding == Rounding::HalfEven);
  CHECK(full.overflow == Overflow::SaturateSymmetric);
  for (const char* bad : {"", "fixed<16>", "fixed<1,1>", "fixed<60,6>", "ufixed<8,2>", "float<12,3>", "float32[2]",
                          "float<8,23,AP_RND>", "fixed<16,6,AP_SAT>", "fixed<16,6,>", "fixed<16,6,RND,SAT,1>"}) {
    CHECK_THROWS_WITH(parse_precision(bad), Contains("precision '" + std::string(bad) + "'"));
  }
}

TEST_CASE("a network refuses layers that do not fit") {
  Network network("bad");
  const int x = add_input(network, "x", 2, 3);
  CHECK_THROWS_WITH(add_dense(network, "d", x, {1, 2}, {0}), Contains("do not join the 3 columns of 'x'"));
  CHECK_THROWS_WITH(add_dense(network, "d", x, {1, 2, NAN}, {0}), Contains("NaN"));
  CHECK_THROWS_WITH(add_concatenate(network, "c", {x, add_flatten(network, "f", x)}), Contains("'x' has 2 rows"));
  CHECK_THROWS_WITH(add_flatten(network, "x", x), Contains("two layers are named 'x'"));
}

TEST_CASE("a saved network comes back the same, and a damaged one is refused") {
  const Network network = branching_network();
  const Formats formats = uniform_formats(network, parse_precision("fixed<16,6>"));
  const FileSet files = network_files(network, lower(network, formats, fold_for(network, formats, {}), {}).streams);
  const ScratchDirectory folder;
  CHECK_FALSE(load_network(folder.path()).has_value());
  write_files(folder.path(), files);
  const SavedNetwork saved = load_network(folder.path()).value();
  CHECK(network_files(saved.network, saved.streams) == files);

  write_file(folder.path() / "network/weights.bin", files.at("network/weights.bin").substr(4));
  CHECK_THROWS_WITH(load_network(folder.path()), Contains("weights.bin is too short"));
  write_file(folder.path() / "network/network.json", R"({"version": 99})");
  CHECK_THROWS_WITH(load_network(folder.path()), Contains("version 99"));
  write_file(folder.path() / "network/network.json", "{");
  CHECK_THROWS_WITH(load_network(folder.path()), Contains("network.json: damaged"));
}

}  // namespace
}  // namespace headrace::network
