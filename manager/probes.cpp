// Copies a design, links kernels' outputs to the host, and adds an overflow flag for each narrowing cast.
#include "manager/probes.hpp"

#include <algorithm>

#include "manager/design_data.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// The casts that can overflow and feed `root` within one tick.
std::vector<int> narrowing_casts(const Graph& graph, int root) {
  std::vector<bool> feeds(graph.size());
  std::vector<int> casts;
  feeds[root] = true;
  for (int id = root; id >= 0; --id) {
    const Node& node = graph.nodes[id];
    // Tables wrap their addresses on purpose.
    if (!feeds[id] || node.op == Op::Delay || node.op == Op::Read || node.op == Op::Input) continue;
    for (const int operand : node.operands) feeds[operand] = true;
    if (node.op != Op::Cast || node.type.is_float()) continue;
    const Node& source = graph.nodes[node.operands[0]];
    const bool extracts_bits =
        source.op == Op::Reinterpret && node.overflow == Overflow::Wrap && !node.type.is_signed();
    const bool narrows = source.type.highest() > node.type.highest() || source.type.lowest() < node.type.lowest();
    if (!source.type.is_float() && narrows && !extracts_bits && node.type.width() < 120) casts.push_back(id);
  }
  std::reverse(casts.begin(), casts.end());
  return casts;
}

/// A condition that the cast's rounded value did not fit: two more integer bits then change the result.
int add_overflow_flag(Graph& graph, int cast) {
  Node wider = graph.nodes[cast];
  const Type flags = Type::boolean().lanes(wider.type.lanes());
  wider.type = fixed_type(true, wider.type.integer_bits() + 2, wider.type.fraction_bits()).lanes(flags.lanes());
  wider.overflow = Overflow::Saturate;
  wider.label.clear();
  const int same = graph.add({.op = Op::Equal, .type = flags, .operands = {cast, graph.add(wider)}});
  return graph.add({.op = Op::Xor, .type = flags, .operands = {same, graph.add({.values = {1}})}});
}

}  // namespace

ProbedDesign add_probes(const Design& design, const std::function<bool(const std::string&)>& wanted) {
  DesignData data = design.data();
  data.directory.clear();
  data.stored_hash.reset();
  std::vector<Probe> probes;
  const auto expose = [&](End from) {
    std::string name = fmt::format("probe {}", data.outputs.size());
    while (std::any_of(data.outputs.begin(), data.outputs.end(), [&](const Port& p) { return p.name == name; }))
      name += "'";
    data.links.push_back({from, {kHost, static_cast<int>(data.outputs.size())}});
    data.outputs.push_back({.name = name, .type = {}, .shape = {}});
    return name;
  };
  for (int k = 0; k < static_cast<int>(data.kernels.size()); ++k) {
    Graph& graph = data.kernels[k].graph;
    const int ports = static_cast<int>(graph.outputs.size());
    for (int port = 0; port < ports; ++port) {
      if (data.kernels[k].rates.outputs[port].words == 0 || !wanted(data.kernels[k].name)) continue;
      Probe probe{data.kernels[k].name, graph.outputs[port].name, expose({k, port}), {}};
      const std::vector<int> operands = graph.nodes[graph.find(Op::Output, port).value()].operands;
      for (const int cast : narrowing_casts(graph, operands[1])) {
        const int flag = add_overflow_flag(graph, cast);
        const int index = static_cast<int>(graph.outputs.size());
        graph.add({.op = Op::Output, .operands = {operands[0], flag}, .index = index});
        graph.outputs.push_back({fmt::format("overflow {}", index), graph.nodes[flag].type, graph.nodes[cast].where,
                                 graph.outputs[port].pace});
        probe.overflows.push_back(expose({k, index}));
      }
      probes.push_back(std::move(probe));
    }
  }
  return {seal(std::move(data)), std::move(probes)};
}

}  // namespace headrace
