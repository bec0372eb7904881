#include "manager/op_timing.hpp"

#include "lang/builder.hpp"
#include "manager/expand_kernel.hpp"
#include "manager/pipeline.hpp"

namespace headrace {

int float_adder_cycles(Type type, const Target& target) {
  const Timing timing = make_timing(find_device(target.device), target.clock_mhz);
  CellLibrary cells;
  for (int interleave = 1;; ++interleave) {
    const Graph graph = build_graph([&](Kernel& k) {
      k.ticks(2 * interleave);
      const Stream x = k.input("x", type.element());
      k.output("y", k.accumulate(x, k.input("restart", Type::boolean()), x, {.interleave = interleave}));
    });
    Netlist netlist = expand_kernel(graph, port_rates(graph), timing, cells);
    try {
      schedule_pipeline(netlist, timing);
      return interleave;
    } catch (const LoopTooSlow&) {
      continue;
    }
  }
}

}  // namespace headrace
