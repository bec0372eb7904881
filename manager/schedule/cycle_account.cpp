// Walks back from the last output through the latest input of each kernel, and of each gate in it.
#include "manager/schedule/cycle_account.hpp"

#include <algorithm>

#include "manager/schedule/hardware_plan.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

/// Outweighs the logic that shares a stage with one of a gate's own registers.
constexpr double kWholeStage = 1e3;

bool has_kind(const Netlist& netlist, GateKind kind) {
  return std::ranges::count(netlist.gates, kind, &Gate::kind) > 0;
}

std::string use_of(const Gate& gate, const HardwarePlan& plan, const Graph& graph) {
  const GateKind kind = gate.kind;
  if (kind == GateKind::Add || kind == GateKind::Subtract || kind == GateKind::AddThree || kind == GateKind::Accumulate)
    return "adders";
  if (kind == GateKind::Read || kind == GateKind::Written || kind == GateKind::Delay) return "memories";
  if (kind == GateKind::Register || kind == GateKind::Input || kind == GateKind::Output) return "registers";
  if (kind != GateKind::Instance) return kind == GateKind::Multiply ? "multipliers" : "logic";
  const Node& node = graph.nodes[gate.node.value()];
  if (node.type.is_float() || node.op == Op::Divide || node.op == Op::Sqrt) return "units";
  return node.op == Op::MatMul || has_kind(plan.cells.cells()[gate.index].netlist, GateKind::Multiply) ? "multipliers"
                                                                                                       : "logic";
}

/// For each stage up to an output's, what takes most of it on the slowest path to that output.
std::vector<std::string> stage_uses(const HardwarePlan& plan, const Netlist& netlist, const Graph& graph, int port) {
  // When each gate's result is ready, with no regard to single bits, and the operand that makes it so late.
  std::vector<std::pair<int, double>> ready(netlist.size());
  std::vector<int> cause(netlist.size(), -1);
  int last = 0;
  for (int id = 0; id < netlist.size() && !netlist.gates[id].is_replica; ++id) {
    const Gate& gate = netlist.gates[id];
    for (const Bus& operand : gate.operands) {
      for (Bit bit : operand) {
        if (bit.gate > id && netlist.gates[bit.gate].is_replica) bit = netlist.gates[bit.gate].operands[0][bit.index];
        if (!bit.is_constant() && bit.gate < id && (cause[id] < 0 || ready[bit.gate] > ready[cause[id]]))
          cause[id] = bit.gate;
      }
    }
    const bool follows = gate.combinational && cause[id] >= 0 && ready[cause[id]].first == gate.stage;
    ready[id] = {gate.ready_stage(), gate.delay + (follows ? ready[cause[id]].second : 0)};
    if (gate.kind == GateKind::Output && gate.index == port) last = id;
  }
  std::vector<std::map<std::string, double>> nanoseconds(netlist.gates[last].stage + 1, {{"registers", 0}});
  for (int id = last; id >= 0; id = cause[id]) {
    const Gate& gate = netlist.gates[id];
    const std::string use = use_of(gate, plan, graph);
    if (use == "registers") continue;
    for (int stage = gate.stage; stage <= std::min(gate.ready_stage(), netlist.gates[last].stage); ++stage)
      nanoseconds[stage][use] += stage == gate.ready_stage() ? gate.delay : kWholeStage;
  }
  std::vector<std::string> uses;
  for (const auto& stage : nanoseconds)
    uses.push_back(std::ranges::max_element(stage, {}, [](const auto& own) { return own.second; })->first);
  return uses;
}

}  // namespace

std::int64_t CycleShare::cycles() const {
  std::int64_t total = 0;
  for (const auto& [use, count] : uses) total += count;
  return total;
}

std::string CycleShare::uses_text() const {
  std::vector<std::string> parts;
  for (const auto& [use, count] : uses) parts.push_back(use + " " + std::to_string(count));
  return join(parts, ", ");
}

std::vector<CycleShare> account_for_cycles(const DesignData& design) {
  const HardwarePlan& plan = hardware_plan(design);
  const Dataflow& flow = plan.dataflow;
  if (!flow.latency_cycles || flow.spans.empty()) return {};
  // The cycle on which a link's reader can have the event's last word.
  const auto done = [&](int index) -> std::int64_t {
    const Link& link = design.links[index];
    if (link.from.is_host()) return design.words(link);
    return flow.spans[link.from.kernel].last_output - (plan.is_direct[index] ? 1 : 0);
  };
  std::vector<bool> is_counted(design.kernels.size());
  const auto latest_into = [&](int kernel) {
    std::optional<int> latest;
    for (int index = 0; index < std::ssize(design.links); ++index) {
      const Link& link = design.links[index];
      if (link.to.kernel != kernel || (!link.from.is_host() && is_counted[link.from.kernel])) continue;
      if (!latest || done(index) > done(*latest)) latest = index;
    }
    return latest;
  };

  std::vector<CycleShare> shares;
  std::int64_t left = *flow.latency_cycles;
  // With no register between them, a kernel's last stage is the next one's first. It goes to whichever works in it.
  bool has_shared_stage = false;
  for (std::optional<int> link = latest_into(kHost); link && !design.links[*link].from.is_host();) {
    const auto [k, port] = design.links[*link].from;
    const Netlist& netlist = plan.kernels[k];
    std::vector<std::string> stages = stage_uses(plan, netlist, netlist.graph(design.kernels[k].graph), port);
    if (plan.is_direct[*link] && !has_shared_stage) stages.pop_back();
    is_counted[k] = true;
    link = latest_into(k);
    has_shared_stage = link && plan.is_direct[*link] && netlist.issue_stage < std::ssize(stages) &&
                       stages[netlist.issue_stage] == "registers";
    const int passed_on = has_shared_stage ? 1 : 0;
    std::int64_t own = left - (link ? std::clamp<std::int64_t>(done(*link) + passed_on, 0, left) : 0);
    left -= own;
    CycleShare share{design.kernels[k].name, {}};
    for (int stage = netlist.issue_stage + passed_on; stage < std::ssize(stages) && own > 0; ++stage, --own)
      ++share.uses[stages[stage]];
    if (own > 0) share.uses["words"] = own;
    shares.push_back(std::move(share));
  }
  CycleShare& input = shares.emplace_back();
  if (left > 0) input.uses["registers"] = 1;
  if (left > 1) input.uses["words"] = left - 1;
  return {shares.rbegin(), shares.rend()};
}

}  // namespace headrace
