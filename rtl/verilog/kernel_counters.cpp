// Prints the counters of a kernel's ticks. They live in stage 0, and each steps when the one inside it wraps.
#include "rtl/verilog/kernel_module.hpp"
#include "support/fail.hpp"

namespace headrace {

KernelPrinter::Counter KernelPrinter::add_counter(int extent, const std::string& clear, const std::string& step) {
  const std::string stem = datapath_.fresh_stem(fmt::format("count{}", extent));
  Counter made{stem + "_value", stem + "_last", stem + "_last"};
  module_.wire(made.value, index_type(extent).width());
  module_.wire(made.at_last, 1);
  module_.instance(interface_.prefix + "_counter", fmt::format(".EXTENT({})", extent), stem + "_unit",
                   {"clk", "clk", "clear", clear, "step", step, "value", made.value, "at_last", made.at_last});
  // Both are listed as unused, since most readers want only one of the two.
  module_.unused.insert(module_.unused.end(), {made.value, made.at_last});
  return made;
}

std::string KernelPrinter::period_ends(int period, int lag) {
  if (period == 1) return lag == 0 ? "1'b1" : warm(lag, 0);
  for (const Gate& gate : netlist_.gates) {
    const Node& node = graph_.nodes[gate.node.value()];
    if (gate.kind == GateKind::Counter && node.lag == lag && std::int64_t{node.size} * node.stride == period &&
        node.stride < period) {
      return counter(node.size, node.stride, lag).wraps;
    }
  }
  return counter(period, 1, lag).wraps;
}

KernelPrinter::Counter KernelPrinter::counter(int extent, int stride, int lag) {
  const std::tuple key{extent, stride, lag};
  if (const auto known = counters_.find(key); known != counters_.end()) return known->second;
  const bool ends_with_event = lag == 0 && graph_.ticks % (std::int64_t{extent} * stride) == 0;
  const std::string clear =
      ends_with_event ? "rst" : fmt::format("rst || ({} && {})", fire(0), period_ends(graph_.ticks, 0));
  const std::string steps = period_ends(stride, lag);
  Counter made = add_counter(extent, clear, steps == "1'b1" ? fire(0) : fire(0) + " && " + steps);
  if (steps != "1'b1") made.wraps = steps + " && " + made.at_last;
  return counters_[key] = made;
}

std::string KernelPrinter::warm(int ticks, int stage) {
  if (!graph_.keeps_state && ticks >= graph_.ticks) return "1'b0";
  if (const auto known = warm_flags_.find({ticks, stage}); known != warm_flags_.end()) return known->second;
  std::string reached = "1'b1";
  if (const auto before = warm_flags_.find({ticks - 1, stage}); before != warm_flags_.end()) {
    reached = before->second;
  } else if (ticks > 1) {
    // The flag stays set, so the age may wrap once it has passed every distance.
    int extent = graph_.keeps_state ? ticks : graph_.ticks;
    for (const Gate& gate : netlist_.gates)
      extent = gate.kind == GateKind::Warm ? std::max(extent, gate.index) : extent;
    if (!ages_.contains(stage))
      ages_[stage] = graph_.keeps_state ? add_counter(extent, "rst", fire(stage)) : counter(extent, 1, 0);
    reached = fmt::format("{} == {}", ages_[stage].value, sized(index_type(extent).width(), ticks - 1));
  }
  std::string flag = datapath_.fresh_stem(fmt::format("after{}", ticks)) + "_ticks";
  const std::string stays = graph_.keeps_state ? "" : fmt::format(" && !({})", period_ends(graph_.ticks, 0));
  module_.reg(flag, 1);
  module_.load("rst || " + fire(stage), flag, fmt::format("!rst && ({} || {}){}", flag, reached, stays));
  return warm_flags_[{ticks, stage}] = flag;
}

}  // namespace headrace
