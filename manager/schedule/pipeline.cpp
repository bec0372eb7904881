// Places every gate as soon as possible, and then moves some later where that saves registers.
#include "manager/schedule/pipeline.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <set>

#include "manager/gates/bit_timing.hpp"

namespace headrace {
namespace {

/// Times are kept as floats.
constexpr double kRoundingSlack = 1e-4;

bool is_ram_port(const Gate& gate, const std::set<int>& rams) {
  return (gate.kind == GateKind::Read || gate.kind == GateKind::Written || gate.kind == GateKind::Write) &&
         rams.contains(gate.index);
}

class Scheduler {
 public:
  Scheduler(Netlist& netlist, const Timing& timing)
      : netlist_(netlist),
        gates_(netlist.gates),
        timing_(timing),
        budget_(static_cast<float>(timing.budget() + kRoundingSlack)),
        edges_(gates_.size()),
        cause_(gates_.size()) {
    for (const Gate& gate : gates_) {
      settles_.emplace_back(gate.width);
      loads_.emplace_back(gate.width);
    }
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      const Gate& gate = gates_[id];
      if (gate.kind == GateKind::Write) rams_.insert(gate.index);
      for (std::size_t operand = 0; operand < gate.operands.size(); ++operand) {
        std::set<int> sources;
        for (const Bit bit : gate.operands[operand]) {
          if (bit.is_constant()) continue;
          sources.insert(bit.gate);
          if (!gates_[bit.gate].timeless) loads_[bit.gate][bit.index] += loads_in(gate, operand);
        }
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
    wanted_at_.assign(gates_.size(), kNeverWanted);
    for (const Gate& gate : gates_) latest_.emplace_back(gate.width, budget_);
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      if (gates_[id].kind == GateKind::Delay) note_needs(id);
    }
    for (std::size_t id = gates_.size(); id-- > 0;) {
      Gate& gate = gates_[id];
      if (sinks(gate) && wanted_at_[id] != kNeverWanted) {
        const double own = gate.delay + (gate.combinational ? timing_.fan_out(kMostAddressLoads) : 0);
        const bool fits = gate.kind == GateKind::Port || own <= std::max(latest_of_all(id), 0.0) ||
                          latest_of_all(id) >= budget_ - kRoundingSlack;
        gate.stage = std::max(gate.stage, wanted_at_[id] - gate.latency - (fits ? 0 : 1));
        gate.write_stage = std::max(gate.write_stage, gate.stage);
      }
      if (gate.ready_stage() < wanted_at_[id]) std::ranges::fill(latest_[id], budget_);
      if (gate.kind != GateKind::Delay) note_needs(id);
    }
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      Gate& gate = gates_[id];
      if (gate.kind == GateKind::Label) {
        for (const Edge& edge : edges_[id]) gate.stage = std::max(gate.stage, gates_[edge.source].ready_stage());
      }
      netlist_.last_stage = std::max({netlist_.last_stage, gate.ready_stage(), gate.write_stage});
      // Sinking has moved some gates, so times are taken again.
      time(id);
      if (gate.kind == GateKind::Output) gate.settles = operand_times(gate, 1);
    }
  }

  Gate as_instance() {
    const Gate& result = gates_.back();
    Gate instance{.kind = GateKind::Instance, .latency = result.stage};
    instance.combinational = instance.latency == 0;
    instance.delay = std::ranges::max(operand_times(result, 0));
    for (std::size_t id = 0; id < gates_.size() && gates_[id].kind == GateKind::Port; ++id) {
      const double setup = budget_ - latest_of_all(id);
      instance.needs.push_back({gates_[id].stage, instance.combinational   ? instance.delay
                                                  : setup > kRoundingSlack ? setup
                                                                           : 0});
      // A port that reaches the output with no register between adds to whatever comes before it.
      if (!instance.combinational && gates_[id].stage == instance.latency) instance.needs.back().setup = budget_;
    }
    return instance;
  }

 private:
  static constexpr int kNeverWanted = std::numeric_limits<int>::max();

  struct Edge {
    int source;
    std::size_t operand;
  };

  bool sinks(const Gate& gate) const {
    return gate.kind == GateKind::Port || gate.kind == GateKind::Delay || gate.in_dsp || gate.follows_readers ||
           (gate.kind == GateKind::Multiply && !gate.combinational) ||
           (gate.kind == GateKind::Read && !rams_.contains(gate.index) && !gate.combinational && !gate.timeless);
  }

  /// What a bit's fan-out costs, straight from its gate, and from a later register that can be copied.
  double wire(Bit bit) const { return timing_.fan_out(loads_[bit.gate][bit.index]); }
  double registered_wire(Bit bit, const Gate& reader) const {
    const int most = std::max(most_register_loads(reader), loads_in(reader, 0));
    return timing_.fan_out(std::min(loads_[bit.gate][bit.index], most));
  }

  /// When, within its stage, a bit reaches a reader.
  double arrival(Bit bit, const Gate& reader) const {
    return gates_[bit.gate].ready_stage() == reader.stage ? settles_[bit.gate][bit.index] + wire(bit)
                                                          : registered_wire(bit, reader);
  }

  BitTimes operand_times(const Gate& gate, std::size_t operand) const {
    BitTimes times;
    for (const Bit bit : gate.operands[operand])
      times.push_back(bit.is_constant() ? 0 : static_cast<float>(arrival(bit, gate)));
    return times;
  }

  void time(std::size_t id) {
    settles_[id] = settle_times(gates_[id], [&](Bit bit) { return arrival(bit, gates_[id]); });
  }

  double latest_of_all(std::size_t id) const { return latest_[id].empty() ? budget_ : std::ranges::min(latest_[id]); }

  /// Tells a gate's sources the earliest stage that reads them, and how late each bit may be in it.
  void note_needs(std::size_t id) {
    const Gate& gate = gates_[id];
    if (gate.kind == GateKind::Label) return;
    const double for_all = gate.combinational ? latest_of_all(id) : budget_;
    BitTimes by_column = latest_[id];
    for (int i = gate.width - 1; i >= 0 && gate.ripple > 0; --i)
      by_column[i] =
          std::min(by_column[i], by_column[std::min(i + 1, gate.width - 1)]) - static_cast<float>(gate.ripple);
    for (std::size_t operand = 0; operand < gate.operands.size(); ++operand) {
      const int stage = gate.need_stage(operand);
      const bool in_columns = gate.combinational && is_in_columns(gate, operand);
      for (std::size_t i = 0; i < gate.operands[operand].size(); ++i) {
        const Bit bit = gate.operands[operand][i];
        if (bit.is_constant() || stage > wanted_at_[bit.gate]) continue;
        if (stage < wanted_at_[bit.gate]) std::ranges::fill(latest_[bit.gate], budget_);
        wanted_at_[bit.gate] = stage;
        const double setup = gate.need(operand).setup;
        float& latest = latest_[bit.gate][bit.index];
        latest = std::min(
            latest, static_cast<float>((in_columns ? by_column[i] : for_all) - setup - (setup > 0 ? wire(bit) : 0)));
      }
    }
  }

  /// Whether a register before the gate would let it meet the clock where it does not now.
  bool is_late(const Gate& gate, std::size_t operand, int position) const {
    const Bit bit = gate.operands[operand][position];
    const double time = settles_[bit.gate][bit.index] + wire(bit);
    const double after = time_after(gate, operand, position);
    return after > 0 && time + after > budget_ && time > registered_wire(bit, gate) + kRoundingSlack;
  }

  int earliest_stage(const Gate& gate, const Edge& edge) const {
    const int ready = gates_[edge.source].ready_stage();
    // A delay of n ticks may be read up to n - 1 stages before it is written.
    if (gate.kind == GateKind::Delay) return gate.in_loop ? ready - (gate.index - 1) : ready;
    const int stage = ready - gate.need(edge.operand).offset;
    const Bus& bits = gate.operands[edge.operand];
    for (int i = 0; stage >= gate.stage && i < std::ssize(bits); ++i) {
      if (bits[i].gate == edge.source && is_late(gate, edge.operand, i)) return stage + 1;
    }
    return stage;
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

  /// Whether a gate's result is later than a pipeline register's would be.
  bool takes_time(std::size_t id) const {
    return std::ranges::any_of(settles_[id], [](float time) { return time > 0; }) ||
           (timing_.has_margin && std::ranges::any_of(loads_[id], [](int loads) { return loads > kMostAddressLoads; }));
  }

  /// Static gates run ahead of the first input, so that control and weights are waiting when it comes.
  bool update_fronts() {
    const std::pair before{first_data_stage_, netlist_.issue_stage};
    for (std::size_t id = 0; id < gates_.size(); ++id) {
      const Gate& gate = gates_[id];
      if (gate.is_static && gate.kind != GateKind::Label) {
        first_data_stage_ = std::max(first_data_stage_, gate.ready_stage() + (takes_time(id) ? 1 : 0));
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
  const Timing& timing_;
  float budget_;
  std::vector<std::vector<Edge>> edges_;
  /// When each bit of each result settles in its stage, and the latest that it may.
  std::vector<BitTimes> settles_;
  std::vector<BitTimes> latest_;
  std::vector<std::vector<int>> loads_;
  /// The first stage that reads each gate.
  std::vector<int> wanted_at_;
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
