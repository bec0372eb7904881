// Copies the layers that a cut needs, and turns those at its edge into inputs.
#include "network/ir/subnetwork.hpp"

#include <algorithm>
#include <cmath>

#include "network/layers/input.hpp"

namespace headrace::network {

Subnetwork cut(const Network& network, const Formats& formats, const std::vector<int>& given,
               const std::vector<Output>& outputs) {
  const auto is_given = [&](int index) { return std::ranges::count(given, index) > 0; };
  std::vector<bool> is_needed(network.size());
  for (const Output& output : outputs) is_needed[output.layer] = true;
  for (int index = network.size() - 1; index >= 0; --index) {
    if (!is_needed[index] || is_given(index)) continue;
    for (const int input : network[index].inputs) is_needed[input] = true;
  }

  Subnetwork part{Network(network.name()), {}, {}};
  std::vector<int> new_index(network.size());
  for (int index = 0; index < network.size(); ++index) {
    if (!is_needed[index]) continue;
    const Layer& whole = network[index];
    LayerFormats& own = part.formats.emplace_back(formats[index]);
    KindPointer kind = whole.kind;
    std::vector<int> inputs;
    if (is_given(index)) {
      kind = shared_kind(layers::Input(whole.rows, whole.columns));
      own.port = own.values.type;
      std::ranges::fill(own.exponents, 0);
    } else if (whole.role == Role::Gather && is_given(network.behind_gathers(index))) {
      std::ranges::fill(own.exponents, 0);
    } else if (whole.is_dense() && is_given(network.behind_gathers(whole.inputs[0]))) {
      // Its input no longer says how it is scaled, so the weights take that in.
      Doubles weights = TypedLayer(network, formats, index).scaled_weights();
      for (std::size_t i = 0; i < weights.size(); ++i)
        weights[i] = std::ldexp(weights[i], -own.exponents[i % whole.columns]);
      kind = kind->with_weights(narrowed(weights));
    }
    if (is_given(index) || whole.is_input()) {
      part.sources.push_back(index);
    } else {
      for (const int input : whole.inputs) inputs.push_back(new_index[input]);
    }
    new_index[index] = part.network.add(whole.name, inputs, kind, whole.origins);
  }
  for (const Output& output : outputs) part.network.output({new_index[output.layer], output.name, output.shape});
  return part;
}

}  // namespace headrace::network
