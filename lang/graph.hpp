// Graph, the dataflow graph of one kernel, from which both the emulator and the Verilog are compiled.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lang/number.hpp"
#include "lang/ops.hpp"

namespace headrace {

/// The limit of an offset, a FIFO and a network's interval.
constexpr int kMostTicks = 1 << 24;
constexpr int kLongestFixedEvent = 1 << 30;
/// The bits of a tick's index, in an event whose length is decided at run time.
constexpr int kTickBits = 48;
constexpr std::size_t kMostWritePorts = 2;
constexpr std::int64_t kMostStoredValues = std::int64_t{1} << 28;

/// A Location that owns its text, so that it can be loaded from a file.
struct SourceLine {
  std::string file;
  int line = 0;

  Location location() const { return {file.c_str(), line}; }
  std::string text() const { return file + ":" + std::to_string(line); }
  bool operator==(const SourceLine&) const = default;
};

/// One op. lang/ops.hpp says which fields each op uses.
struct Node {
  Op op = Op::Constant;
  Type type = {};
  std::vector<int> operands = {};
  int size = 0;
  int index = 0;
  int stride = 1;
  int lag = 0;
  Op reducer = Op::Add;
  Rounding rounding = Rounding::Truncate;
  Overflow overflow = Overflow::Wrap;
  std::vector<int> picks = {};
  std::vector<Bits> values = {};
  std::string label = {};
  SourceLine where = {};

  bool operator==(const Node&) const = default;
};

/// On which ticks a port moves a word, as far as that is known where an event's length is not.
enum class Pace { Unknown, EveryTick, FirstTick, LastTick, SomeTicksAndLast };

struct KernelPort {
  std::string name;
  Type type;
  SourceLine where;
  Pace pace = Pace::Unknown;
  /// The author's type, if its lanes have over 64 bits. `type` then has two lanes for each, low half first.
  std::optional<Type> wide_type = {};
  /// Kernel::scalar_output() made it, so hardware keeps its latest word in a register.
  bool is_scalar = false;

  bool operator==(const KernelPort&) const = default;
};

/// A word of Kernel::off_chip_commands(): the first element, and the number of words.
inline Type off_chip_command_type() { return Type::uinteger(48).lanes(2); }

enum class MemoryKind { Rom, Host, Ram };

struct MemoryInfo {
  MemoryKind kind = MemoryKind::Rom;
  Type type = {};
  int depth = 1;
  /// ROM and host memory: every lane of every word. RAM: the one value that unwritten lanes have, if any.
  std::vector<std::int64_t> contents = {};
  /// Only a host memory has a name.
  std::string name = {};
  SourceLine where = {};
  // `reads_are_guarded` exempts a RAM from check_ram_reads(). `write_lead` is how many ticks before its reads retime()
  // must run its write, for a dynamic offset. Neither matters once a kernel is finished.
  bool reads_are_guarded = false;
  int write_lead = 0;
  /// Only in a graph made for hardware: a read may miss the writes of this many ticks, since logic forwards them.
  int forwarded_ticks = 0;
  /// Kernel::scalar() made it. Its initial value is then in the Verilog itself, and not in a file beside it.
  bool is_scalar = false;

  bool operator==(const MemoryInfo&) const = default;
};

/// What ends an event: a count of ticks fixed at build time, the Length node, or the last word of an input's packet.
enum class EventLength { Fixed, Scalar, Packet };

/// A kernel. Once finished, a node's operands come before it, except that of a Delay.
struct Graph {
  /// The ticks of an event, with those that future offsets add. If its length is not fixed, the fewest it can have.
  int ticks = 1;
  EventLength length = EventLength::Fixed;
  /// The input whose packets are the events, with EventLength::Packet.
  int packet_input = 0;
  bool keeps_state = false;
  std::vector<Node> nodes;
  std::vector<KernelPort> inputs;
  std::vector<KernelPort> outputs;
  std::vector<MemoryInfo> memories;
  std::vector<std::string> prints;

  int size() const { return static_cast<int>(nodes.size()); }
  int add(Node node) {
    nodes.push_back(std::move(node));
    return size() - 1;
  }
  Type operand_type(const Node& node, int position) const { return nodes[node.operands[position]].type; }
  bool has_fixed_length() const { return length == EventLength::Fixed; }
  bool ends_with_packet(int input) const { return length == EventLength::Packet && packet_input == input; }
  /// The ticks that future offsets add to an event whose length is not fixed.
  int added_ticks() const { return ticks - 1; }
  /// The first node of that op with this index, if there is one.
  std::optional<int> find(Op op, int index) const;
  /// A RAM's Write nodes. Of two that write one word on one tick, the later wins.
  std::vector<int> writes_of(int memory) const;
  bool operator==(const Graph&) const = default;
};

/// "fir.cpp:12: Add 'total'", for messages.
std::string describe(const Node& node);

/// The length of an event: "64 ticks", or "a packet's ticks + 2".
std::string ticks_text(const Graph& graph);

/// A print's text with each "{}" replaced; `values` holds the lanes of the node's values, one after another.
std::string print_text(const Graph& graph, const Node& print, const std::vector<Bits>& values);

}  // namespace headrace
