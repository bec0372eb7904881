// Matches a design's probes to its network's layers, and undoes their tiling and scales.
#include "host/run/layer_probes.hpp"

#include <algorithm>
#include <cmath>

#include "manager/design_data.hpp"
#include "support/fail.hpp"

namespace headrace {

std::vector<double> WatchedStream::in_order(std::span<const double> words) const {
  if (!layer) return {words.begin(), words.end()};
  const std::size_t size = port.values_per_event();
  std::vector<double> values;
  values.reserve(words.size() / size * places.size());
  for (std::size_t first = 0; first < words.size(); first += size) {
    for (const auto& [place, scale] : places) values.push_back(words[first + place] * scale);
  }
  return values;
}

WatchedDesign watch_layers(const Design& design, const network::SavedNetwork* saved) {
  const auto stream_of = [&](const std::string& kernel) {
    return std::ranges::find(saved->streams, kernel, &network::LayerStream::kernel);
  };
  const ProbedDesign probed = add_probes(
      design, [&](const std::string& kernel) { return saved == nullptr || stream_of(kernel) != saved->streams.end(); });
  WatchedDesign watched{probed.design, {}};
  for (const Probe& probe : probed.probes) {
    WatchedStream& own = watched.streams.emplace_back(
        WatchedStream{probe, *std::ranges::find(probed.design.outputs(), probe.values, &Port::name)});
    if (saved == nullptr) continue;
    const network::LayerStream& stream = *stream_of(probe.kernel);
    const kernels::Tiling& tiling = stream.tiling;
    if (own.port.data_dependent || own.port.values_per_event() != std::size_t{1} * tiling.words() * tiling.lanes())
      fail("{}: the float reference in network/ does not suit kernel '{}'", design.data().directory.string(),
           probe.kernel);
    own.layer = stream.layer;
    for (int i = 0; i < tiling.rows * tiling.columns; ++i) {
      own.places.emplace_back(tiling.position(i / tiling.columns, i % tiling.columns),
                              std::ldexp(1, -stream.exponents[i % tiling.columns]));
    }
  }
  return watched;
}

}  // namespace headrace
