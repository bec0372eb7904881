#include "network/ir/part.hpp"

#include <algorithm>
#include <cmath>

namespace headrace::network {

Part cut(const Network& network, const Formats& formats, const std::vector<int>& given,
         const std::vector<Output>& outputs) {
  const auto is_given = [&](int index) { return std::ranges::count(given, index) > 0; };
  std::vector<bool> is_needed(network.size());
  for (const Output& output : outputs) is_needed[output.layer] = true;
  for (int index = network.size() - 1; index >= 0; --index) {
    if (!is_needed[index] || is_given(index)) continue;
    for (const int input : network[index].inputs) is_needed[input] = true;
  }

  Part part{Network(network.name()), {}, {}};
  std::vector<int> new_index(network.size());
  for (int index = 0; index < network.size(); ++index) {
    if (!is_needed[index]) continue;
    const Layer& whole = network[index];
    Layer layer = is_given(index) ? Layer{Kind::Input, whole.name, {}, whole.rows, whole.columns} : whole;
    LayerFormats& own = part.formats.emplace_back(formats[index]);
    for (int& input : layer.inputs) input = new_index[input];
    if (is_given(index)) {
      own.port = own.values.type;
      std::ranges::fill(own.exponents, 0);
    } else if (layer.kind == Kind::Gather && is_given(network.behind_gathers(index))) {
      std::ranges::fill(own.exponents, 0);
    } else if (layer.kind == Kind::Dense && is_given(network.behind_gathers(whole.inputs[0]))) {
      // Its input no longer says how it is scaled, so the weights take that in.
      const std::vector<double> weights = scaled_weights(network, formats, index);
      for (std::size_t i = 0; i < weights.size(); ++i)
        layer.weights[i] = static_cast<float>(std::ldexp(weights[i], -own.exponents[i % layer.columns]));
    }
    if (layer.kind == Kind::Input) part.sources.push_back(index);
    new_index[index] = part.network.add(std::move(layer));
  }
  for (const Output& output : outputs) part.network.output({new_index[output.layer], output.name, output.shape});
  return part;
}

}  // namespace headrace::network
