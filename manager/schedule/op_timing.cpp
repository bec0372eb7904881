// Finds the least interleave by building and pipelining the kernel with each in turn until one fits.
#include "manager/schedule/op_timing.hpp"

#include "lang/builder.hpp"
#include "manager/gates/expand_kernel.hpp"
#include "manager/schedule/pipeline.hpp"

namespace headrace {

int smallest_interleave(const std::function<void(Kernel&, int)>& describe, const Timing& timing) {
  CellLibrary cells;
  for (int interleave = 1;; ++interleave) {
    const Graph graph = build_graph([&](Kernel& k) {
      k.ticks(2 * interleave);
      describe(k, interleave);
    });
    Netlist netlist = expand_kernel(graph, port_rates(graph), timing.without_margin(), cells);
    try {
      schedule_pipeline(netlist, timing);
      return interleave;
    } catch (const LoopTooSlow&) {
      continue;
    }
  }
}

int adder_interleave(Type type, const Timing& timing) {
  const auto describe = [&](Kernel& k, int interleave) {
    const Stream x = k.input("x", type.element());
    k.output("y", k.accumulate(x, k.input("restart", Type::boolean()), x, {.type = type, .interleave = interleave}));
  };
  return smallest_interleave(describe, timing);
}

}  // namespace headrace
