// Tries a kernel's hardware forms, with a timing margin and then without, until its loops meet the clock.
#include "manager/gates/expand_kernel.hpp"
#include "manager/gates/rewrite.hpp"
#include "manager/schedule/pipeline.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

[[noreturn]] void report_slow_loop(const Graph& graph, const Netlist& netlist, const std::vector<int>& loop,
                                   const Timing& timing) {
  std::string listing;
  int ticks = 0;
  int culprit = netlist.gates[loop[0]].node.value();
  for (std::size_t i = 0; i < loop.size();) {
    const int node = netlist.gates[loop[i]].node.value();
    int cycles = 0;
    double nanoseconds = 0;
    for (; i < loop.size() && netlist.gates[loop[i]].node == node; ++i) {
      const Gate& gate = netlist.gates[loop[i]];
      cycles += gate.kind == GateKind::Accumulate ? 0 : gate.latency;
      nanoseconds += gate.kind == GateKind::Accumulate ? gate.needs[2].setup : gate.delay + gate.ripple * gate.width;
      if (gate.kind != GateKind::Delay) continue;
      ticks += gate.index;
      culprit = node;
    }
    listing += fmt::format("\n  {} ({}{:.2f} ns)", describe(graph.nodes[node]),
                           cycles > 0 ? fmt::format("{} cycles and ", cycles) : "", nanoseconds);
  }
  fail_at(graph.nodes[culprit].where.location(),
          "a feedback loop cannot meet {} MHz on {}: it has {} cycle(s) of {:.2f} ns of logic. Reach further back "
          "(interleave independent work), simplify it, or lower the clock:{}",
          timing.clock_mhz, timing.device.name, std::max(ticks, 1), timing.budget(), listing);
}

}  // namespace

Netlist pipeline_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells,
                        const Surroundings& around) {
  const std::vector<std::shared_ptr<const Graph>> forms = hardware_forms(graph, timing.family().memory);
  std::optional<std::pair<Netlist, std::vector<int>>> first_failure;
  for (const std::shared_ptr<const Graph>& form : forms) {
    for (const bool keeps_margin : {true, false}) {
      if (keeps_margin && !timing.has_margin) continue;
      const Timing tried = keeps_margin ? timing : timing.without_margin();
      Netlist netlist = expand_kernel(form ? *form : graph, rates, tried, cells, around);
      netlist.rewritten = form;
      try {
        schedule_pipeline(netlist, tried);
        return netlist;
      } catch (const LoopTooSlow& loop) {
        if (!keeps_margin && !first_failure) first_failure.emplace(std::move(netlist), loop.gates);
      }
    }
  }
  const auto& [netlist, loop] = first_failure.value();
  report_slow_loop(netlist.graph(graph), netlist, loop, timing.without_margin());
}

}  // namespace headrace
