// Fuses elementwise layers into the kernel before them, and folds gathers into the edges between kernels.
#include "network/plan/fusions.hpp"

#include <numeric>

#include "network/layers/gather.hpp"

namespace headrace::network {
namespace {

Edge edge_from(const Network& network, const std::vector<int>& head_of, int layer) {
  Edge edge{layer, head_of[network.behind_gathers(layer)], {}};
  for (int at = layer; network[at].role == Role::Gather; at = network[at].inputs.front()) {
    const layers::Gather& gather = *network[at].as<layers::Gather>();
    if (gather.only_reshapes()) continue;
    std::vector<int> sources = gather.sources();
    for (int& source : edge.map) source = source == kernels::kZeroValue ? source : sources[source];
    if (edge.map.empty()) edge.map = std::move(sources);
  }
  std::vector<int> unchanged(network[network.behind_gathers(layer)].values());
  std::iota(unchanged.begin(), unchanged.end(), 0);
  if (edge.map == unchanged) edge.map.clear();
  return edge;
}

bool takes_more_work(const Layer& layer) {
  return !layer.is_input() && layer.role != Role::Recurrent && !layer.is_routing();
}

}  // namespace

Fusions::Fusions(const Network& network) : of(network.size()) {
  const std::vector<std::vector<int>> readers = network.readers();
  std::vector<int> head_of(network.size());
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    if (layer.role == Role::Gather) continue;
    const bool joins = layer.role == Role::Elementwise && readers[layer.inputs.front()].size() == 1 &&
                       takes_more_work(network[layer.inputs.front()]);
    head_of[index] = joins ? head_of[layer.inputs.front()] : index;
    of[head_of[index]].layers.push_back(index);
    if (joins) continue;
    heads.push_back(index);
    for (const int input : layer.inputs) of[index].edges.push_back(edge_from(network, head_of, input));
  }
  for (const Output& output : network.outputs()) outputs.push_back(edge_from(network, head_of, output.layer));

  std::vector<bool> is_read(network.size());
  for (const int head : heads) {
    for (const Edge& edge : of[head].edges) {
      const Layer& source = network[edge.source];
      const bool can_follow =
          source.is_input() || (source.role == Role::Join && source.rows == network[edge.layer].rows);
      const bool can_lead = !network[head].is_routing() && network[head].role != Role::Channelwise && edge.map.empty();
      if (can_follow && can_lead && !is_read[edge.source]) of[edge.source].leader = head;
      is_read[edge.source] = true;
    }
  }
}

}  // namespace headrace::network
