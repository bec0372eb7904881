// A list scheduler that also allocates the banks' addresses and shares out their read ports.
#include "engines/logic/schedule.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <set>
#include <utility>

namespace headrace::boolean {
namespace {

// The bits of logic()'s function.
constexpr int kInvertsSecond = 1;
constexpr int kInvertsResult = 2;
constexpr int kOrFunction = 4;
constexpr int kXorFunction = 8;

/// Ready gates that are tried for each unit of a step. Ports are shared, so many do not fit beside the rest.
constexpr int kTriesPerUnit = 24;
constexpr int kNoNode = -1;

int function_of(const TwoInputGate& gate) {
  const bool differs = is_inverted(gate.a) != is_inverted(gate.b);
  if (gate.is_xor) return kXorFunction | (differs ? kInvertsResult : 0);
  // Only the second operand has an inverter, so an inverted first one goes by De Morgan's law.
  return (is_inverted(gate.a) ? kOrFunction | kInvertsResult : 0) | (differs ? kInvertsSecond : 0);
}

/// Schedules tasks in order of rank. The tasks are the gates and then the outputs, each of which is a gate that copies
/// its operand.
class Scheduler {
 public:
  /// Lower ranks go first. With `by_levels` they are levels, and a step takes only the lowest that is left.
  Scheduler(const Gates& circuit, int units, std::vector<int> ranks, bool by_levels)
      : circuit_(circuit),
        engine_{units},
        by_levels_(by_levels),
        tasks_(circuit.gates),
        ranks_(std::move(ranks)),
        readers_(circuit.nodes()),
        locations_(circuit.nodes()),
        banks_(units) {
    const Literal any = GateBuilder::input(0);
    for (const Literal output : circuit.outputs) {
      tasks_.push_back(node_of(output) == 0 ? TwoInputGate{true, any, any ^ output}
                                            : TwoInputGate{false, output, output});
    }
    ranks_.resize(tasks_.size(), std::numeric_limits<int>::max());
    waiting_.assign(tasks_.size(), 2);
    for (int task = 0; task < std::ssize(tasks_); ++task) {
      for (const Literal operand : {tasks_[task].a, tasks_[task].b}) readers_[node_of(operand)].push_back(task);
    }
    for (const std::vector<int>& readers : readers_) reads_left_.push_back(static_cast<int>(readers.size()));
    const auto first_use = [&](int node) {
      return ranks_[std::ranges::min(readers_[node], {}, [&](int task) { return ranks_[task]; })];
    };
    for (int node = circuit.inputs(); node > 0; --node) {
      if (!readers_[node].empty()) unloaded_.push_back(node);
    }
    std::ranges::stable_sort(unloaded_, std::greater(), first_use);
  }

  Program run() {
    Program program{engine_.units, circuit_.input_names, circuit_.output_names};
    while (!unloaded_.empty() || !ready_.empty())
      program.steps.push_back(next_step(static_cast<int>(program.steps.size())));
    return program;
  }

 private:
  struct Bank {
    std::vector<int> free_addresses;
    int size = 0;
    // In the present step: whether the bank's unit has work, and the node that each of its two ports offers.
    bool is_busy = false;
    std::array<int, 2> offers{};

    int live() const { return size - static_cast<int>(free_addresses.size()); }
  };

  bool is_output(int task) const { return task >= std::ssize(circuit_.gates); }

  /// Takes the two ports that the gate needs, if they are free or already offer its operands.
  bool claim_ports(const TwoInputGate& gate) {
    int& first = banks_[locations_[node_of(gate.a)].bank].offers[0];
    int& second = banks_[locations_[node_of(gate.b)].bank].offers[1];
    if ((first != kNoNode && first != node_of(gate.a)) || (second != kNoNode && second != node_of(gate.b)))
      return false;
    first = node_of(gate.a);
    second = node_of(gate.b);
    return true;
  }

  /// The idle one of the first `count` units whose bank is emptiest; `count` if all are busy.
  int idle_unit(int count) const {
    const auto load = [](const Bank& bank) { return std::pair{bank.is_busy, bank.live()}; };
    const auto found = std::ranges::min_element(banks_.begin(), banks_.begin() + count, {}, load);
    return found->is_busy ? count : static_cast<int>(found - banks_.begin());
  }

  int keep(int node, int unit) {
    Bank& bank = banks_[unit];
    if (bank.free_addresses.empty()) bank.free_addresses.push_back(bank.size++);
    locations_[node] = {unit, bank.free_addresses.back()};
    bank.free_addresses.pop_back();
    made_.push_back(node);
    return locations_[node].address;
  }

  void load_inputs(int index, Step& step) {
    const int lanes = engine_.data_lanes();
    const int first = index % (engine_.units / lanes) * lanes;
    for (int unit = first; unit < first + lanes && !unloaded_.empty(); ++unit, unloaded_.pop_back()) {
      banks_[unit].is_busy = true;
      step.push_back(
          {.unit = unit, .role = Role::Load, .result = keep(unloaded_.back(), unit), .port = unloaded_.back() - 1});
    }
  }

  bool try_task(int task, Step& step) {
    TwoInputGate& gate = tasks_[task];
    if (is_output(task) && idle_unit(engine_.data_lanes()) == engine_.data_lanes()) return false;
    if (!claim_ports(gate)) {
      std::swap(gate.a, gate.b);
      if (!claim_ports(gate)) return false;
    }
    const int unit = idle_unit(is_output(task) ? engine_.data_lanes() : engine_.units);
    banks_[unit].is_busy = true;
    Operation& made = step.emplace_back(Operation{unit, is_output(task) ? Role::Emit : Role::Gate, function_of(gate),
                                                  locations_[node_of(gate.a)], locations_[node_of(gate.b)]});
    // A step reads before it writes, so a result may take the place of its operand.
    for (const int node : {node_of(gate.a), node_of(gate.b)}) {
      if (--reads_left_[node] == 0 && !by_levels_)
        banks_[locations_[node].bank].free_addresses.push_back(locations_[node].address);
    }
    if (is_output(task)) made.port = task - static_cast<int>(circuit_.gates.size());
    if (!is_output(task)) made.result = keep(circuit_.first_gate() + task, unit);
    return true;
  }

  Step next_step(int index) {
    for (Bank& bank : banks_) {
      bank.is_busy = false;
      bank.offers = {kNoNode, kNoNode};
    }
    Step step;
    load_inputs(index, step);
    const int level = ready_.empty() || !step.empty() ? -1 : ready_.begin()->first;
    int tries = kTriesPerUnit * engine_.units;
    for (auto next = ready_.begin(); next != ready_.end() && std::ssize(step) < engine_.units && tries-- > 0;) {
      if (by_levels_ && next->first != level) break;
      next = try_task(next->second, step) ? ready_.erase(next) : std::next(next);
    }
    for (const int node : std::exchange(made_, {})) {
      for (const int task : readers_[node]) {
        if (--waiting_[task] == 0) ready_.emplace(ranks_[task], task);
      }
    }
    std::ranges::sort(step, {}, &Operation::unit);
    return step;
  }

  const Gates& circuit_;
  LogicEngine engine_;
  bool by_levels_;
  // These three are indexed by task.
  std::vector<TwoInputGate> tasks_;
  std::vector<int> ranks_;
  std::vector<int> waiting_;
  // These three are indexed by node.
  std::vector<std::vector<int>> readers_;
  std::vector<int> reads_left_;
  std::vector<BankAddress> locations_;

  std::vector<Bank> banks_;
  /// The inputs that are still to load, with the next one at the back.
  std::vector<int> unloaded_;
  std::vector<int> made_;
  std::set<std::pair<int, int>> ready_;
};

/// A rank for each gate that puts the critical path first: minus the longest path from the gate to an output.
std::vector<int> urgencies(const Gates& circuit) {
  std::vector<int> ranks(circuit.nodes());
  for (int node = circuit.nodes() - 1; node >= circuit.first_gate(); --node) {
    for (const Literal operand : {circuit.gate(node).a, circuit.gate(node).b})
      ranks[node_of(operand)] = std::min(ranks[node_of(operand)], ranks[node] - 1);
  }
  return {ranks.begin() + circuit.first_gate(), ranks.end()};
}

}  // namespace

Program schedule(const Gates& circuit, int units, Scheme scheme) {
  if (scheme == Scheme::Levels) {
    const std::vector<int> levels = circuit.levels();
    return Scheduler(circuit, units, {levels.begin() + circuit.first_gate(), levels.end()}, true).run();
  }
  // The critical path first gives the fewest steps, and depth first keeps the fewest values alive.
  Program urgent = Scheduler(circuit, units, urgencies(circuit), false).run();
  if (urgent.values() <= LogicEngine::kFewestValues) return urgent;
  std::vector<int> in_order(circuit.gates.size());
  std::iota(in_order.begin(), in_order.end(), 0);
  Program frugal = Scheduler(circuit, units, in_order, false).run();
  const bool saves_enough =
      1.0 * frugal.steps.size() / urgent.steps.size() < std::pow(1.0 * urgent.values() / frugal.values(), 0.25);
  return saves_enough || urgent.values() > LogicEngine::kMostValues ? frugal : urgent;
}

}  // namespace headrace::boolean
