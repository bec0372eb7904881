// Reads each port's rate off its enable.
#include "lang/analysis/rates.hpp"

#include "lang/analysis/sequence_math.hpp"
#include "lang/analysis/static_values.hpp"

namespace headrace {

KernelRates port_rates(const Graph& graph) {
  StaticValues values(graph);
  KernelRates rates{std::vector<PortRate>(graph.inputs.size()), std::vector<PortRate>(graph.outputs.size())};
  for (const Node& node : graph.nodes) {
    if (node.op != Op::Input && node.op != Op::Output) continue;
    PortRate& rate = (node.op == Op::Input ? rates.inputs : rates.outputs)[node.index];
    if (graph.has_fixed_length()) {
      rate.data_dependent = values.of(node.operands[0]) == nullptr;
      rate.moves = values.may_be_true(node.operands[0]);
      rate.words = static_cast<int>(count_set(rate.moves));
    } else {
      const Pace pace = (node.op == Op::Input ? graph.inputs : graph.outputs)[node.index].pace;
      rate.data_dependent = rate.is_unbounded = pace != Pace::FirstTick && pace != Pace::LastTick;
      rate.words = 1;
    }
  }
  return rates;
}

}  // namespace headrace
