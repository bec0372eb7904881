// Expands each node into gates, with special forms for memories, matrix products and running sums.
#include "manager/gates/expand_kernel.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>

#include "lang/analysis/dependence.hpp"
#include "manager/gates/constant_matrix.hpp"
#include "manager/gates/expand_matmul.hpp"
#include "manager/gates/expand_op.hpp"
#include "manager/gates/lane_groups.hpp"
#include "manager/gates/shift_add.hpp"
#include "manager/gates/sum_merger.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

constexpr std::int64_t kFewestBlockRomBits = 8192;
/// Where latency counts, a table that is read once stays in LUTs up to about the price of a block RAM.
constexpr std::int64_t kMostUrgentLutRomBits = 20480;
/// A shallower ROM has few different columns, which synthesis builds once with their registers.
constexpr int kFewestWordsOfDistinctColumns = 13;

/// The nodes of a loop of the form total = wrap((restart ? start : total one tick ago) + term).
struct RunningSum {
  int restart;
  int start;
  int term;
};

/// Whether an op is big enough to be a cell, which is a module of its own.
bool deserves_cell(const ScalarOp& op) {
  if (op.op == Op::Divide || op.op == Op::Sqrt || op.op == Op::MultiplyAdd) return true;
  const bool has_float = op.result.is_float() || op.operands[0].is_float();
  return has_float && (op.op == Op::Add || op.op == Op::Subtract || op.op == Op::Multiply || op.op == Op::Cast);
}

std::string cell_name(const ScalarOp& op) {
  std::string name(info(op.op).name);
  name[0] = static_cast<char>(std::tolower(name[0]));
  name += "_" + type_tag(op.operands[0]);
  if (op.op != Op::Cast && op.result.is_float()) return name;
  if (op.op != Op::Cast) return fmt::format("{}_{}_{}", name, type_tag(op.operands[1]), type_tag(op.result));
  const int point = (op.result.is_float() ? op.operands[0] : op.result).fraction_bits();
  return fmt::format("{}_to_{}_{}{}_r{}_o{}", name, type_tag(op.result), point < 0 ? 'm' : 'p', std::abs(point),
                     static_cast<int>(op.rounding), static_cast<int>(op.overflow));
}

class Expander {
 public:
  Expander(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells,
           const Surroundings& around)
      : graph_(graph),
        rates_(rates),
        cells_(cells),
        around_(around),
        circuit_(timing, graph.ticks == 1 && timing.has_margin),
        delays_(timing.device.delays),
        is_static_(static_nodes(graph)),
        readers_(graph.size()),
        feeds_only_products_(graph.size(), true),
        lanes_(graph.size()),
        sums_(graph, is_static_, circuit_, lanes_) {
    for (int id = 0; id < graph.size(); ++id) {
      const Node& node = graph.nodes[id];
      for (const int operand : node.operands) {
        ++readers_[operand];
        if (is_static_[id] || (node.op != Op::MatMul && node.op != Op::Multiply)) feeds_only_products_[operand] = false;
      }
    }
  }

  Netlist run() {
    circuit_.set_origin(0, true);
    last_tick_ =
        graph_.ticks == 1 ? Bus{kOne} : circuit_.place({.kind = GateKind::LastTick, .width = 1, .delay = delays_.lut});
    const std::map<int, LaneGroup> groups = find_lane_groups(graph_, is_static_);
    std::vector<bool> is_grouped(graph_.size());
    for (const auto& [result, group] : groups) {
      for (const int id : group.nodes) is_grouped[id] = true;
    }
    const std::optional<int> end_event = graph_.find(Op::EndEvent, 0);
    std::vector<int> waiting;
    for (int id = 0; id < graph_.size(); ++id) {
      circuit_.set_origin(id, is_static_[id]);
      if (groups.contains(id)) lane_group(id, groups.at(id));
      const Node& node = graph_.nodes[id];
      // These need the event's last tick, which is not known yet if a node decides it.
      if (end_event && !has_value(node.op) && node.op != Op::EndEvent) {
        waiting.push_back(id);
        continue;
      }
      if (!is_grouped[id]) expand(id);
      if (node.label.empty() || has_effect(node.op)) continue;
      for (int lane = 0; lane < node.type.lanes(); ++lane) {
        circuit_.place({.kind = GateKind::Label, .operands = {lanes_[id][lane].bits(node.type.width())}, .lane = lane});
      }
    }
    for (const int id : waiting) {
      circuit_.set_origin(id, false);
      expand(id);
    }
    for (Gate& gate : circuit_.netlist().gates) {
      if (gate.kind == GateKind::Delay && gate.operands.empty()) {
        gate.operands = {lanes_[graph_.nodes[gate.node.value()].operands[0]][gate.lane].bits(gate.width)};
      }
    }
    Netlist netlist = std::move(circuit_.netlist());
    remove_dead_gates(netlist);
    return netlist;
  }

 private:
  const Num& scalar(const Node& node, int position) const { return lanes_[node.operands[position]][0]; }
  const Num& lane_of(int id, int lane) const { return lanes_[id][lanes_[id].size() == 1 ? 0 : lane]; }
  Bus all_bits(int id) const {
    Bus bits;
    for (const Num& lane : lanes_[id]) {
      const Bus own = lane.bits(graph_.nodes[id].type.width());
      bits.insert(bits.end(), own.begin(), own.end());
    }
    return bits;
  }

  template <class Make>
  void for_each_lane(int id, Make make) {
    std::vector<Num> lanes(graph_.nodes[id].type.lanes());
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) lanes[lane] = make(static_cast<int>(lane));
    lanes_[id] = std::move(lanes);
  }

  void expand(int id) {
    const Node& node = graph_.nodes[id];
    const int width = node.type.width();
    if (sums_.merge(id)) return;
    switch (node.op) {
      case Op::Constant: return for_each_lane(id, [&](int lane) { return Num::constant(node.values[lane]); });
      case Op::Counter:
        lanes_[id] = {Num::of_unsigned(circuit_.place({.kind = GateKind::Counter, .width = width}))};
        return;
      case Op::Warm: lanes_[id] = {Num::of(warm(node.size))}; return;
      case Op::Input: return input(id);
      case Op::Framing: lanes_[id] = {Num::of(packet_ends_)}; return;
      case Op::EndEvent:
        last_tick_ = scalar(node, 0).bits(1);
        events_clear_rams_ = scalar(node, 1).value() == 1;
        return;
      case Op::Output: return output(node);
      case Op::Print: return print(node);
      case Op::Delay: return delay(id);
      case Op::Read: return read(id);
      case Op::Write: return write(node);
      case Op::Pick: return pick(id);
      case Op::Pipeline:
        return for_each_lane(id, [&](int lane) {
          Gate gate{.kind = GateKind::Register, .width = width, .latency = node.size, .combinational = node.size == 0};
          gate.operands = {lane_of(node.operands[0], lane).bits(width)};
          return Num::of(circuit_.place(std::move(gate)), node.type);
        });
      default: break;
    }
    if (node.op == Op::MatMul && (node.size > 1 || node.stride == kShiftAdd) && !node.type.is_float())
      return matmul(id);
    if (const std::optional<RunningSum> sum = running_sum(id)) return accumulate(id, *sum);
    expand_lanes(graph_, id, lanes_, [&](const ScalarOp& op) {
      return [this, op](const Num& a, const Num& b, const Num& c) { return apply(op, a, b, c); };
    });
  }

  Num apply(const ScalarOp& op, const Num& a, const Num& b, const Num& c) {
    if (!deserves_cell(op) || (op.op == Op::Divide && b.value() && !op.result.is_float())) {
      return expand_op(circuit_, op, a, b, c);
    }
    const std::vector<Type> ports(op.operands.begin(), op.operands.begin() + info(op.op).operands.value());
    return cells_.instantiate(
        circuit_, cell_name(op), ports, op.result, {a, b, c},
        [&](Circuit& inner, const auto& in) { return expand_op(inner, op, in[0], in[in.size() / 2], in.back()); });
  }

  /// Whether so many bits of a group's inputs are constant or repeat that a general cell would waste logic on them.
  bool has_narrow_lanes(const LaneGroup& group) const {
    constexpr double kFewestSignalsInCell = 0.7;
    double signals = 0;
    double bits = 0;
    for (const int input : group.inputs) {
      for (const Num& lane : lanes_[input]) {
        signals += lane.signal_bits();
        bits += graph_.nodes[input].type.width();
      }
    }
    return signals < kFewestSignalsInCell * bits;
  }

  void lane_group(int id, const LaneGroup& group) {
    // A cell hides its adders from the sums before it, and has stages of its own.
    if (circuit_.favours_latency() ||
        std::ranges::any_of(group.inputs, [&](int input) { return sums_.is_open(input); })) {
      for (const int node : group.nodes) {
        circuit_.set_origin(node, false);
        expand(node);
      }
      return;
    }
    const std::string name = fmt::format("lane{}", cells_.cells().size());
    std::vector<Type> ports;
    for (const int input : group.inputs) ports.push_back(graph_.nodes[input].type.element());
    const auto body = [&](Circuit& circuit, const std::vector<Num>& in) {
      return expand_lane_group(circuit, graph_, group, in);
    };
    // A group that is only wiring needs no module.
    Circuit trial(circuit_.timing());
    std::vector<Num> operands;
    for (const Type port : ports)
      operands.push_back(Num::of(trial.place({.kind = GateKind::Port, .width = port.width()}), port));
    body(trial, operands);
    const bool is_cell = trial.netlist().gates.size() > ports.size() && !has_narrow_lanes(group);
    for_each_lane(id, [&](int lane) {
      std::ranges::transform(group.inputs, operands.begin(), [&](int input) { return lane_of(input, lane); });
      return is_cell ? cells_.instantiate(circuit_, name, ports, graph_.nodes[id].type.element(), operands, body)
                     : body(circuit_, operands);
    });
  }

  Bit warm(int ticks) {
    if (ticks == 0) return kOne;
    if (!graph_.keeps_state && ticks >= graph_.ticks) return kZero;
    return circuit_.place({.kind = GateKind::Warm, .width = 1, .index = ticks})[0];
  }

  /// An enable decides whether the whole front of the pipeline moves, so it must settle early.
  Need handshake() const { return {0, 3 * delays_.lut}; }

  void input(int id) {
    const Node& node = graph_.nodes[id];
    const int width = node.type.width();
    const std::optional<int> framing = graph_.find(Op::Framing, 0);
    const bool is_packet = framing && graph_.nodes[*framing].operands[0] == id;
    Bus word = circuit_.place({.kind = GateKind::Input,
                               .width = width * node.type.lanes() + (is_packet ? 1 : 0),
                               .operands = {scalar(node, 0).bits(1)},
                               .index = node.index,
                               .delay = 2 * delays_.lut,
                               .combinational = false,
                               .needs = {handshake()},
                               .settles = around_.input_times.empty() ? BitTimes() : around_.input_times[node.index]});
    if (!around_.input_sources.empty()) word = from_sources(std::move(word), around_.input_sources[node.index]);
    if (is_packet) packet_ends_ = word.back();
    for_each_lane(id, [&](int lane) {
      return Num::of(Bus(word.begin() + lane * width, word.begin() + (lane + 1) * width), node.type);
    });
  }

  void output(const Node& node) {
    const bool varies = rates_.outputs[node.index].data_dependent;
    const Bus enable = scalar(node, 0).bits(1);
    circuit_.place({.kind = GateKind::Reserve,
                    .operands = {varies ? Bus{kOne} : enable},
                    .index = node.index,
                    .needs = {handshake()}});
    Gate gate{.kind = GateKind::Output, .operands = {enable, all_bits(node.operands[1])}, .index = node.index};
    const bool is_plain = !around_.is_output_plain.empty() && around_.is_output_plain[node.index];
    gate.needs = {{0, delays_.lut}, {0, is_plain ? 0 : delays_.lut}};
    if (varies) {
      gate.operands.push_back(last_tick_);
      gate.needs.emplace_back();
    }
    circuit_.place(std::move(gate));
  }

  void print(const Node& node) {
    Gate gate{.kind = GateKind::Print, .operands = {scalar(node, 0).bits(1), last_tick_}, .index = node.index};
    for (std::size_t i = 1; i < node.operands.size(); ++i) {
      for (const Num& lane : lanes_[node.operands[i]])
        gate.operands.push_back(lane.bits(graph_.nodes[node.operands[i]].type.width()));
    }
    circuit_.place(std::move(gate));
  }

  void delay(int id) {
    const Node& node = graph_.nodes[id];
    const bool in_loop = depends_on(node.operands[0], id);
    for_each_lane(id, [&](int lane) {
      return Num::of(
          circuit_.place({.kind = GateKind::Delay,
                          .width = node.type.width(),
                          .index = node.size,
                          .lane = lane,
                          .delay = node.size == 1                                            ? 0
                                   : node.size > circuit_.timing().family().memory.lut_words ? delays_.block_ram
                                                                                             : delays_.lut,
                          .combinational = false,
                          .needs = {{}},
                          .in_loop = in_loop}),
          node.type);
    });
  }

  bool depends_on(int id, int ancestor) const { return fan_in(graph_, {id})[ancestor]; }

  /// One lane of a ROM, less the bits that every word agrees on.
  Num read_rom(Gate gate, const MemoryInfo& memory, const Num& address) {
    const auto at = [&](Bits word) {
      return from_stored(memory.contents[word * memory.type.lanes() + gate.lane], memory.type);
    };
    if (address.value()) return Num::constant(*address.value() < memory.depth ? at(*address.value()) : 0);
    Bits lowest = at(0);
    Bits highest = lowest;
    for (int word = 1; word < memory.depth; ++word) {
      lowest = std::min(lowest, at(word));
      highest = std::max(highest, at(word));
    }
    if (lowest == highest) return Num::constant(lowest);
    gate.width = std::max(Num::constant(lowest).width(), Num::constant(highest).width()) - (lowest < 0 ? 0 : 1);
    if (gate.combinational)
      gate.address_loads = gate.width * ((memory.depth - 1) / circuit_.family().memory.lut_words + 1);
    Bus bits = circuit_.place(std::move(gate));
    return lowest < 0 ? Num::of_signed(std::move(bits)) : Num::of_unsigned(std::move(bits));
  }

  void read(int id) {
    const Node& node = graph_.nodes[id];
    const MemoryInfo& memory = graph_.memories[node.index];
    const int address_bits = index_type(memory.depth).width();
    const std::optional<int> write = graph_.find(Op::Write, node.index);
    // A write that depends on a read must share its cycle, so that read cannot wait for a register.
    const auto feeds_write = [&] {
      return write && (circuit_.timing().has_margin ? feeds_at_once(graph_, id, *write) : depends_on(*write, id));
    };
    const DeviceFamily& family = circuit_.family();
    const bool is_rom = memory.kind == MemoryKind::Rom;
    const std::int64_t bits = std::int64_t{memory.depth} * node.type.width() * node.type.lanes();
    const int lut_levels = 1 + std::max(address_bits - family.lut_inputs + 1, 0) / 2;
    const bool is_urgent = circuit_.favours_latency() && node.type.lanes() == 1;
    const bool is_small_table = is_rom && !is_static_[id] &&
                                lut_levels * delays_.lut < circuit_.timing().budget() - delays_.lut &&
                                std::int64_t{memory.depth} * memory.type.width() * memory.type.lanes() * 64 <
                                    (is_urgent ? kMostUrgentLutRomBits : kFewestBlockRomBits) * family.memory.lut_words;
    const bool registered = memory.depth > family.memory.lut_words && !is_small_table &&
                            (memory.forwarded_ticks > 0 || !feeds_write()) &&
                            !(is_rom && is_in_loop_of_one_tick(graph_, id));
    Gate port{.kind = GateKind::Read, .width = node.type.width(), .index = node.index};
    port.in_block_ram = registered && is_rom && bits >= kFewestBlockRomBits;
    port.follows_readers = is_rom && is_static_[id] && !registered && feeds_only_products_[id] &&
                           memory.depth >= kFewestWordsOfDistinctColumns && circuit_.timing().has_margin &&
                           2 * delays_.lut + circuit_.timing().fan_out(kMostAddressLoads) <= circuit_.timing().budget();
    if (port.follows_readers) circuit_.set_origin(id, false);
    port.forwarded_ticks = memory.forwarded_ticks;
    port.timeless = memory.kind == MemoryKind::Host && memory.depth == 1;
    port.latency =
        registered || (is_rom && is_static_[id] && !port.follows_readers && !depends_on(node.operands[0], id)) ? 1 : 0;
    port.combinational = port.latency == 0;
    port.delay = registered ? delays_.block_ram : port.timeless || port.latency > 0 ? 0 : delays_.lut * lut_levels;
    if (port.latency > 0) port.needs = {{0, delays_.lut}};

    Bit written = kOne;
    if (memory.kind == MemoryKind::Ram && !memory.contents.empty()) {
      Gate flag = port;
      flag.kind = GateKind::Written;
      flag.width = 1;
      flag.operands = {scalar(node, 0).bits(address_bits)};
      written = write ? circuit_.place(std::move(flag))[0] : kZero;
    }
    for_each_lane(id, [&](int lane) {
      const Num& address = lane_of(node.operands[0], lane);
      Gate gate = port;
      gate.lane = lane % memory.type.lanes();
      gate.operands = {port.timeless ? Bus{kZero} : address.bits(address_bits)};
      if (is_rom) return read_rom(std::move(gate), memory, address);
      if (memory.kind == MemoryKind::Ram && !write && memory.contents.empty()) return Num();
      Num stored = Num::of(circuit_.place(std::move(gate)), node.type);
      if (written == kOne) return stored;
      return circuit_.mux(written, stored, Num::constant(from_stored(memory.contents[0], memory.type)));
    });
  }

  void write(const Node& node) {
    const MemoryInfo& memory = graph_.memories[node.index];
    Gate gate{.kind = GateKind::Write, .index = node.index};
    const bool forgets = !memory.contents.empty() && events_clear_rams_;
    gate.operands = {scalar(node, 0).bits(1), all_bits(node.operands[1]), forgets ? last_tick_ : Bus{kZero}};
    for (const Num& lane : lanes_[node.operands[2]]) gate.operands.push_back(lane.bits(memory.type.width()));
    circuit_.place(std::move(gate));
  }

  void pick(int id) {
    const Node& node = graph_.nodes[id];
    const std::vector<Num>& from = lanes_[node.operands[0]];
    for_each_lane(id, [&](int lane) {
      std::vector<Num> options;
      for (std::size_t i = lane; i < from.size(); i += node.type.lanes()) options.push_back(from[i]);
      return circuit_.choose(all_bits(node.operands[1]), options);
    });
  }

  void matmul(int id) {
    const Node& node = graph_.nodes[id];
    const std::vector<Num>& rows = lanes_[node.operands[0]];
    const std::vector<Num>& matrix = lanes_[node.operands[1]];
    const auto is_shifted = [](const Num& weight) { return weight.value() && weight.width() <= kWidestShiftedWeight; };
    if (std::ranges::all_of(matrix, is_shifted) && node.type.width() <= OpenSum::kWidest)
      return sums_.give(id, multiply_by_constants(circuit_, rows, matrix, node.size, node.stride));
    const MatrixShape shape{graph_.operand_type(node, 0).element(), graph_.operand_type(node, 1).element(),
                            node.type.element(), node.size, node.stride};
    lanes_[id] = multiply_matrices(circuit_, cells_, shape, rows, matrix);
  }

  std::optional<RunningSum> running_sum(int id) const {
    const Node& total = graph_.nodes[id];
    if (total.op != Op::Cast || total.type.is_float() || total.overflow != Overflow::Wrap) return std::nullopt;
    const Node& add = graph_.nodes[total.operands[0]];
    if (add.op != Op::Add || add.type.is_float() || add.type.fraction_bits() != total.type.fraction_bits())
      return std::nullopt;
    const Node& previous = graph_.nodes[add.operands[0]];
    if (previous.op != Op::Select) return std::nullopt;
    const int delay = previous.operands[2];
    const bool loops =
        graph_.nodes[delay].op == Op::Delay && graph_.nodes[delay].size == 1 && graph_.nodes[delay].operands[0] == id;
    if (!loops || readers_[delay] != 1 || readers_[add.operands[0]] != 1 || readers_[total.operands[0]] != 1)
      return std::nullopt;
    const RunningSum sum{previous.operands[0], previous.operands[1], add.operands[1]};
    // The registered sum comes a cycle late, which a second loop through it might not afford.
    return fan_in(graph_, {sum.restart, sum.start, sum.term})[id] ? std::nullopt : std::optional(sum);
  }

  void accumulate(int id, const RunningSum& sum) {
    const Type type = graph_.nodes[id].type;
    const int width = type.width();
    for_each_lane(id, [&](int lane) {
      const Num& term = lane_of(sum.term, lane);
      Gate gate{.kind = GateKind::Accumulate, .width = width, .latency = 1, .combinational = false};
      gate.operands = {term.bits(width), lane_of(sum.restart, lane).bits(1), lane_of(sum.start, lane).bits(width)};
      gate.in_dsp = circuit_.can_add_in_dsp(term, width);
      const double adder = gate.in_dsp ? delays_.dsp_adder : circuit_.timing().adder(width);
      const double steering = gate.in_dsp ? adder : adder + delays_.lut / 2;
      gate.needs = {{0, gate.in_dsp ? 0 : adder}, {0, steering}, {0, steering}};
      return Num::of(circuit_.place(std::move(gate)), type);
    });
  }

  const Graph& graph_;
  const KernelRates& rates_;
  CellLibrary& cells_;
  const Surroundings& around_;
  Circuit circuit_;
  Delays delays_;
  std::vector<bool> is_static_;
  std::vector<int> readers_;
  std::vector<bool> feeds_only_products_;
  std::vector<std::vector<Num>> lanes_;
  SumMerger sums_;
  Bus last_tick_;
  bool events_clear_rams_ = !graph_.keeps_state;
  Bit packet_ends_;
};

}  // namespace

Netlist expand_kernel(const Graph& graph, const KernelRates& rates, const Timing& timing, CellLibrary& cells,
                      const Surroundings& around) {
  return Expander(graph, rates, timing, cells, around).run();
}

}  // namespace headrace
