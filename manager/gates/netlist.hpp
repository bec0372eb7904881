// Netlist, the bit-level form of a kernel that is pipelined, costed and printed as Verilog.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lang/graph.hpp"

namespace headrace {

/// One output bit of a gate, or a constant.
struct Bit {
  static constexpr int kConstant = -1;
  int gate = kConstant;
  int index = 0;

  bool is_constant() const { return gate == kConstant; }
  auto operator<=>(const Bit&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};
constexpr Bit kZero{Bit::kConstant, 0};
constexpr Bit kOne{Bit::kConstant, 1};

/// Bits, lowest first. Slicing, joining and extending are therefore free, and need no gate.
using Bus = std::vector<Bit>;

enum class GateKind : std::uint8_t {
  // Logic. Operands have the width of the result, except where noted.
  And,
  Or,
  Xor,
  Not,
  Any,       // (bits) to one bit
  Equal,     // (a, b) to one bit
  Mux,       // (one or two select bits, two or four options)
  Add,       // (a, b, carry in)
  Subtract,  // (a, b, borrow in)
  AddThree,  // (a, b, c), of which the last `index` are subtracted
  Multiply,  // signed (a, b) of their own widths, and perhaps an addend, in one DSP
  Logic,     // (a, b, function) of a DSP's width, in one DSP
  Register,  // (bits), after `latency` cycles
  Instance,  // of cell `index`
  Port,      // input `index` of a cell
  Result,    // the output of a cell

  // Things that move once a tick, and not once a cycle.
  Counter,     // as the graph's node
  Warm,        // `index` ticks have passed
  LastTick,    // of the event
  Delay,       // (source), `index` ticks ago
  Accumulate,  // (term, restart, start): a registered sum
  Read,        // (address) of lane `lane` of memory `index`
  Written,     // (address): whether RAM `index` has been written there
  Write,       // (enable, address, last tick, lanes...) of RAM `index`
  Input,       // (enable) from port `index`: all lanes, and for a packet its tlast
  Reserve,     // (enable): claims room in the FIFO of output `index`
  Output,      // (enable, lanes, and the last tick if its rate depends on data) to port `index`
  Print,       // (enable, last tick, values)
  Label,       // (bits) under the author's name, for waveforms
};

/// When a gate needs one of its operands.
struct Need {
  /// The operand is needed this many stages after the gate's own.
  int offset = 0;
  /// Nanoseconds of the gate's logic that follow the operand in that stage.
  double setup = 0;
};

struct Gate {
  GateKind kind = GateKind::And;
  int width = 0;
  std::vector<Bus> operands = {};
  int index = 0;
  int lane = 0;

  /// Registers inside the gate.
  int latency = 0;
  /// Nanoseconds to the output: from the operands if `combinational`, and else from the clock.
  double delay = 0;
  /// Along a carry chain, each bit takes this much more.
  double ripple = 0;
  bool combinational = true;
  /// When each operand is needed. If this is empty, all are needed in the gate's own stage, ahead of its delay.
  std::vector<Need> needs = {};
  /// When each bit settles, for an Input with no register before it, and for an Output once it is scheduled.
  std::vector<float> settles = {};
  /// A copy of a pipeline register, which takes a share of its loads.
  bool is_replica = false;
  /// The loads that each bit of a Read's address has.
  int address_loads = 1;
  /// A Read of weights, which moves to its readers' stage so that only its address needs registers.
  bool follows_readers = false;
  /// An adder that belongs in the DSP of the product that is its first operand.
  bool in_dsp = false;
  /// A Read of a ROM that is too large for LUTs.
  bool in_block_ram = false;
  /// For a RAM's port, the most stages by which its writes may follow its reads.
  int forwarded_ticks = 0;
  /// A Delay that its own source depends on.
  bool in_loop = false;
  /// Its value is the same on every tick of a run, so it is never pipelined.
  bool timeless = false;
  /// Its value is known without any input, so it can run ahead of the inputs.
  bool is_static = false;

  /// The graph's node, for names and messages. A gate inside a cell has none.
  std::optional<int> node = {};

  // schedule_pipeline() sets these two pipeline stages.
  int stage = 0;
  /// The stage in which a Delay takes its source, which may be later than the one in which it is read.
  int write_stage = 0;

  Need need(std::size_t operand) const { return needs.empty() ? Need{0, delay} : needs[operand]; }
  int need_stage(std::size_t operand) const {
    return kind == GateKind::Delay ? write_stage : stage + need(operand).offset;
  }
  int ready_stage() const { return stage + latency; }
};

/// A kernel or a cell as gates. Operands come first, except the source of a Delay.
///
/// A tick moves one stage a cycle. It can wait in the stages up to `issue_stage`, the last at which an input is
/// read; after that it runs to the end, because room for its outputs has been reserved.
struct Netlist {
  std::vector<Gate> gates;
  int issue_stage = 0;
  int last_stage = 0;
  /// The graph that the gates were made from, where that had to be rewritten for hardware.
  std::shared_ptr<const Graph> rewritten = {};

  /// The graph whose nodes and memories the gates name.
  const Graph& graph(const Graph& as_written) const { return rewritten ? *rewritten : as_written; }
  int size() const { return static_cast<int>(gates.size()); }
};

/// A cell is a pipelined submodule for one op, one dot product or one lane of a LaneGroup. It is built once, and
/// instantiated wherever it is needed.
struct Cell {
  std::string name;
  Netlist netlist;
  /// The Instance gate for it, less its operands.
  Gate instance;
  /// last_uses() of its ports.
  std::vector<std::vector<int>> port_uses;
};

/// Drops the gates that nothing observable depends on.
void remove_dead_gates(Netlist& netlist);

/// Comes before every stage, so that a bit which nothing reads needs no register.
constexpr int kNeverRead = -1;

/// For each gate and each of its bits, the last stage that reads it, or kNeverRead.
std::vector<std::vector<int>> last_uses(const Netlist& netlist);

}  // namespace headrace
