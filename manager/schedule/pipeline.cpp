// Places every gate as soon as possible, and then moves some later where that saves registers.
#include "manager/schedule/pipeline.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <set>

namespace headrace {
namespace {

constexpr double kRoundingSlack = 1e-9;

bool is_ram_port(const Gate& gate, const std::set<int>& rams) {
  return (gate.kind == GateKind::Read || gate.kind == GateKind::Written || gate.kind == GateKind::Write) &&
         rams.contains(gate.index);
}

class Scheduler {
 public:
  Scheduler(Netlist& netlist, const Timing& timing)
      : netlist_(netlist),
        gates_(netlist.gates),
        budget_(timing.budget() + kRoundingSlack),
        edges_(gates_.size()),
        arrival_(gates_.size()),
        latest_(gates_.size(), budget_),
        cause_(gates_.size()) {
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      const Gate& gate = gates_[id];
      if (gate.kind == GateKind::Write) rams_.insert(gate.index);
      for (std::size_t operand = 0; operand < gate.operands.size(); ++operand) {
        std::set<int> sources;
        for (const Bit bit : gate.operands[operand]) sources.insert(bit.gate);
        sources.erase(Bit::kConstant);
        for (const int source : sources) edges_[id].push_back({source, operand});
      }
    }
  }

  /// Places every gate as early as it can go. Stages only ever rise, so the sweeps end unless a loop is too slow.
  void place_early() {
    const auto feeds_back = [&](const Gate& g) { return g.kind == GateKind::Delay || is_ram_port(g, rams_); };
    std::set<int> feedback_nodes;
    for (const Gate& gate : gates_) {
      if (feeds_back(gate)) feedback_nodes.insert(gate.node.value());
    }
    const std::size_t patience = 16 + 4 * std::count_if(gates_.begin(), gates_.end(), feeds_back);
    for (std::size_t sweep = 0; sweep_once(); ++sweep) {
      // Looking early is cheap, and spares a wide design thousands of sweeps before its error.
      if (sweep > patience || (sweep > 64 + 8 * feedback_nodes.size() && !slow_loop().empty())) {
        const std::vector<int> loop = slow_loop();
        throw LoopTooSlow(loop.empty() ? std::vector<int>{last_moved_} : loop);
      }
    }
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      Gate& gate = gates_[id];
      gate.write_stage = gate.stage;
      for (const Edge& edge : edges_[id])
        gate.write_stage = std::max(gate.write_stage, gates_[edge.source].ready_stage());
    }
  }

  /// Moves gates whose results are wider than their operands next to their readers, which saves registers.
  void sink_late() {
    std::vector<int> wanted_at(gates_.size(), std::numeric_limits<int>::max());
    const auto note_needs = [&](std::size_t id) {
      const Gate& gate = gates_[id];
      if (gate.kind == GateKind::Label) return;
      for (const Edge& edge : edges_[id]) {
        const int stage = gate.need_stage(edge.operand);
        const double by = (gate.combinational ? latest_[id] : budget_) - gate.need(edge.operand).setup;
        if (stage < wanted_at[edge.source]) latest_[edge.source] = budget_;
        if (stage <= wanted_at[edge.source]) latest_[edge.source] = std::min(latest_[edge.source], by);
        wanted_at[edge.source] = std::min(wanted_at[edge.source], stage);
      }
    };
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      if (gates_[id].kind == GateKind::Delay) note_needs(id);
    }
    for (std::size_t id = gates_.size(); id-- > 0;) {
      Gate& gate = gates_[id];
      if (sinks(gate) && wanted_at[id] != std::numeric_limits<int>::max()) {
        const bool fits = gate.delay <= std::max(latest_[id], 0.0) || latest_[id] >= budget_;
        gate.stage = std::max(gate.stage, wanted_at[id] - gate.latency - (fits ? 0 : 1));
        gate.write_stage = std::max(gate.write_stage, gate.stage);
      }
      if (gate.ready_stage() < wanted_at[id]) latest_[id] = budget_;
      if (gate.kind != GateKind::Delay) note_needs(id);
    }
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      Gate& gate = gates_[id];
      if (gate.kind == GateKind::Label) {
        for (const Edge& edge : edges_[id]) gate.stage = std::max(gate.stage, gates_[edge.source].ready_stage());
      }
      netlist_.last_stage = std::max({netlist_.last_stage, gate.ready_stage(), gate.write_stage});
    }
  }

  Gate as_instance() {
    const std::size_t result = gates_.size() - 1;
    Gate instance{.kind = GateKind::Instance, .latency = gates_[result].stage};
    instance.combinational = instance.latency == 0;
    // Sinking has moved some gates, so times are taken again.
    for (std::size_t id = 0; id < gates_.size(); ++id) time(id);
    instance.delay = arrival_[result];
    for (std::size_t id = 0; id < gates_.size() && gates_[id].kind == GateKind::Port; ++id) {
      instance.needs.push_back({gates_[id].stage, instance.combinational ? instance.delay : budget_ - latest_[id]});
      // A port that reaches the output with no register between adds to whatever comes before it.
      if (!instance.combinational && gates_[id].stage == instance.latency) instance.needs.back().setup = budget_;
    }
    return instance;
  }

 private:
  struct Edge {
    int source;
    std::size_t operand;
  };

  bool sinks(const Gate& gate) const {
    return gate.kind == GateKind::Port || gate.kind == GateKind::Delay || gate.in_dsp ||
           (gate.kind == GateKind::Multiply && !gate.combinational) ||
           (gate.kind == GateKind::Read && !rams_.contains(gate.index) && !gate.combinational && !gate.timeless);
  }

  /// When, within its stage, a source's value reaches a reader that needs it at `stage`.
  double arrival(const Edge& edge, int stage) const {
    return gates_[edge.source].ready_stage() == stage ? arrival_[edge.source] : 0;
  }

  void time(std::size_t id) {
    const Gate& gate = gates_[id];
    double start = 0;
    if (gate.combinational) {
      for (const Edge& edge : edges_[id]) start = std::max(start, arrival(edge, gate.stage));
    }
    arrival_[id] = start + gate.delay;
  }

  int earliest_stage(const Gate& gate, const Edge& edge) const {
    const int ready = gates_[edge.source].ready_stage();
    // A delay of n ticks may be read up to n - 1 stages before it is written.
    if (gate.kind == GateKind::Delay) return gate.in_loop ? ready - (gate.index - 1) : ready;
    const Need need = gate.need(edge.operand);
    const bool late = arrival_[edge.source] > 0 && need.setup > 0 && arrival_[edge.source] + need.setup > budget_;
    return ready + (late ? 1 : 0) - need.offset;
  }

  bool sweep_once() {
    bool has_moved = false;
    for (int id = 0; id < static_cast<int>(gates_.size()); ++id) {
      Gate& gate = gates_[id];
      const int before = gate.stage;
      const auto raise = [&](int stage, std::optional<int> cause) {
        if (stage <= gate.stage) return;
        gate.stage = stage;
        cause_[id] = cause;
      };
      if (!gate.is_static && gate.node && !gate.timeless) raise(first_data_stage_, std::nullopt);
      if (gate.kind == GateKind::Reserve || gate.kind == GateKind::Output || gate.kind == GateKind::Print) {
        raise(netlist_.issue_stage, std::nullopt);
      }
      for (const Edge& edge : edges_[id]) raise(earliest_stage(gate, edge), edge.source);
      if (is_ram_port(gate, rams_)) {
        // Sharing a stage keeps a RAM's reads and writes in the order of their ticks.
        // Where logic forwards the latest writes, a read may come that much earlier.
        int& leader = ram_leader_.try_emplace(gate.index, id).first->second;
        raise(gates_[leader].stage - (gate.kind == GateKind::Write ? 0 : gate.forwarded_ticks), leader);
        if (gate.stage > gates_[leader].stage) leader = id;
      }
      time(id);
      if (gate.stage == before) continue;
      last_moved_ = id;
      has_moved = true;
    }
    return update_fronts() || has_moved;
  }

  /// Static gates run ahead of the first input, so that control and weights are waiting when it comes.
  bool update_fronts() {
    const std::pair before{first_data_stage_, netlist_.issue_stage};
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      const Gate& gate = gates_[id];
      if (gate.is_static && gate.kind != GateKind::Label) {
        first_data_stage_ = std::max(first_data_stage_, gate.ready_stage() + (arrival_[id] > 0 ? 1 : 0));
      }
      if (gate.kind == GateKind::Input || gate.kind == GateKind::Reserve) {
        netlist_.issue_stage = std::max(netlist_.issue_stage, gate.stage);
      }
    }
    netlist_.issue_stage = std::max(netlist_.issue_stage, first_data_stage_);
    return before != std::pair{first_data_stage_, netlist_.issue_stage};
  }

  /// A cycle of gates that each last moved because of the one before; empty if there is none.
  std::vector<int> slow_loop() const {
    std::vector<std::optional<int>> visited_from(gates_.size());
    for (int start = 0; start < static_cast<int>(gates_.size()); ++start) {
      std::optional<int> id = start;
      for (; id && !visited_from[*id]; id = cause_[*id]) visited_from[*id] = start;
      if (!id || visited_from[*id] != start) continue;
      std::vector<int> loop{*id};
      for (int next = cause_[*id].value(); next != *id; next = cause_[next].value()) loop.push_back(next);
      return {loop.rbegin(), loop.rend()};
    }
    return {};
  }

  Netlist& netlist_;
  std::vector<Gate>& gates_;
  double budget_;
  std::vector<std::vector<Edge>> edges_;
  /// When each output settles in its stage, and the latest that it may.
  std::vector<double> arrival_;
  std::vector<double> latest_;
  /// For each gate, the gate that last made it move, if one did.
  std::vector<std::optional<int>> cause_;
  std::set<int> rams_;
  std::map<int, int> ram_leader_;
  int first_data_stage_ = 0;
  /// The gate that last changed its stage.
  int last_moved_ = 0;
};

}  // namespace

void schedule_pipeline(Netlist& netlist, const Timing& timing) {
  for (int id = 0; id < netlist.size(); ++id) {
    const Gate& gate = netlist.gates[id];
    if (gate.kind == GateKind::Accumulate && !gate.in_dsp && gate.needs[2].setup > timing.budget())
      throw LoopTooSlow({id});
  }
  Scheduler scheduler(netlist, timing);
  scheduler.place_early();
  scheduler.sink_late();
}

Gate schedule_cell(Netlist& netlist, const Timing& timing) {
  Scheduler scheduler(netlist, timing);
  scheduler.place_early();
  scheduler.sink_late();
  return scheduler.as_instance();
}

}  // namespace headrace
