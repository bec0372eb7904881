// Builds and runs a network with no design directory.
#pragma once

#include "headrace/session.hpp"
#include "network/ir/reference.hpp"
#include "network/lower/lower.hpp"
#include "tests/network/fixtures.hpp"

namespace headrace::network {

using Catch::Contains;
using Doubles = std::vector<double>;
using namespace fixtures;

inline LayerValues inputs_from(const Network& network, const Arrays& arrays) {
  LayerValues batch;
  for (const int layer : network.inputs()) batch.push_back(arrays.at(network[layer].name).values);
  return batch;
}

inline Design design_of(const Network& network, const Formats& formats, std::optional<int> interval = {}) {
  return lower(network, formats, fold_for(network, formats, {}, interval), {}).design;
}

/// The outputs, one after another.
inline Doubles run_network(const Network& network, const Design& design, const LayerValues& inputs, Engine engine) {
  Session session(design, {.engine = engine, .threads = 1});
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    session.attach_input(network[network.inputs()[i]].name, std::span(inputs[i]));
  }
  session.run();
  Doubles values;
  for (const Output& output : network.outputs())
    std::ranges::copy(session.output(output.name), std::back_inserter(values));
  return values;
}

inline Doubles reference_of(const Network& network, const LayerValues& inputs, int threads = 1) {
  Doubles values;
  for (const std::vector<float>& output : evaluate(network, inputs, {.threads = threads})) {
    values.insert(values.end(), output.begin(), output.end());
  }
  return values;
}

}  // namespace headrace::network
