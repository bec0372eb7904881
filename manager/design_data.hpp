// DesignData, the kernels, streams and host ports inside a Design, which every back end reads.
#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "headrace/design.hpp"
#include "lang/analysis/rates.hpp"
#include "manager/device/device.hpp"

namespace headrace {

constexpr int kHost = -1;
constexpr int kMostCopies = 64;

/// A port of a kernel, or of the host.
struct End {
  int kernel = kHost;
  int port = 0;

  bool is_host() const { return kernel == kHost; }
  bool operator==(const End&) const = default;
};

/// A stream. Every input has one, and an output has one for each reader.
struct Link {
  End from;
  End to;
  /// If absent, the schedule chooses it.
  std::optional<int> fifo_depth = {};
  SourceLine where = {};
};

struct KernelData {
  std::string name;
  Graph graph;
  /// In hardware, event e goes to copy e % copies.
  int copies = 1;
  SourceLine where = {};
  KernelRates rates = {};
};

/// A scalar or memory that the host sets. Kernels that use one name share it.
struct Parameter {
  std::string name;
  Type type;
  std::vector<std::int64_t> initial;
};

/// The raw contents of each of DesignData::parameters.
using ParameterValues = std::vector<std::vector<std::int64_t>>;

/// A stream from or to an off-chip array. To the kernels, the engines and the FIFOs its two ports are like the host's.
struct OffChipStream {
  int array = 0;
  bool writes = false;
  /// Its words are one of DesignData::inputs, or of the outputs if it writes. Its commands are one of the outputs.
  int data = 0;
  int commands = 0;
  /// For a write in place: the stream that reads the same elements first.
  std::optional<int> follows = {};
  /// Only its first event's commands have words, so hardware need not wait for the others.
  bool once = false;
};

struct HardwarePlan;

/// What a Design holds.
struct DesignData {
  std::string name;
  Timing timing;
  std::vector<KernelData> kernels;
  std::vector<Link> links;
  /// The host's ports, and those of the off-chip streams. Of the inputs, the host's come first.
  std::vector<Port> inputs;
  std::vector<Port> outputs;
  std::vector<OffChipArray> arrays;
  std::vector<OffChipStream> off_chip_streams;
  /// 0 until it is chosen.
  int memory_bus_bits = 0;
  /// How many AXI4-Stream channels each host port has side by side; event e uses channel e % channels.
  int input_channels = 1;
  std::vector<int> output_channels;
  /// Whether the hardware has a fixed latency and no handshakes, as Target::fixed_latency asks.
  bool fixed_latency = false;
  /// The directory that the design was loaded from; empty if it was built by this program.
  std::filesystem::path directory;
  /// What hardware_hash() was when the design was saved, so that a later release agrees with the saved Verilog.
  std::optional<std::uint64_t> stored_hash;
  /// The latency of the saved Verilog, which another release may have pipelined differently.
  std::optional<std::int64_t> stored_latency;

  // seal() fills in these.
  std::vector<Parameter> parameters;
  std::vector<Port> host_inputs;
  std::vector<Port> host_outputs;
  struct LazyPlan {
    std::mutex mutex;
    std::shared_ptr<const HardwarePlan> plan;
    /// Several files show hardware_hash(), which takes as long as saving the design.
    std::once_flag is_hashed;
    std::uint64_t hash = 0;
  };
  std::shared_ptr<LazyPlan> lazy_plan;

  Type type(const Link& link) const;
  /// A kernel's output or input.
  const KernelPort& port(End end, bool is_output) const;
  const PortRate& rate(End end, bool is_output) const;
  /// The words that a link moves in an event, or the most that it can; 1 if there is no most.
  int words(const Link& link) const;
  /// The same for people to read, with "n" where there is no most.
  std::string words_text(const Link& link) const;
  /// Whether the length of a kernel's event, which is decided at run time, decides how many words a link is given.
  bool is_unbounded(const Link& link) const;
  /// Whether a link's words are the packets that make its reader's events.
  bool carries_packets(const Link& link) const;
  /// Whether tlast tells the events of one of `inputs` apart.
  bool takes_packets(int input) const;
  /// The link into an input of a kernel, or into an output of the host.
  int link_into(End to) const;
  std::vector<int> links_from(End from) const;
  int parameter_index(std::string_view parameter) const;
  /// How many copies of the kernel, or channels of the host's port, a link has at its writing and its reading end.
  int writers(const Link& link) const;
  int readers(const Link& link) const;
  /// The first kernel that is the same hardware as this one, which may be itself. A print names its own kernel.
  int first_alike(int kernel) const;
  /// The events in a round, after which every copy and channel has had its turn.
  int events_per_round() const;

  const Port& data_port(const OffChipStream& stream) const { return (stream.writes ? outputs : inputs)[stream.data]; }
  /// The off-chip stream that one of `inputs` or `outputs` belongs to; null if it is the host's.
  const OffChipStream* stream_at(int port, bool is_input) const;
  /// The place of one of `off_chip_streams`.
  int index_of(const OffChipStream& stream) const { return static_cast<int>(&stream - off_chip_streams.data()); }
  /// The links that carry a stream's words to kernels; none if it writes.
  std::vector<int> links_read_from(const OffChipStream& stream) const {
    return stream.writes ? std::vector<int>() : links_from({kHost, stream.data});
  }
  /// The indices of those of `inputs` or `outputs` that are the host's.
  std::vector<int> ports_of_host(bool are_inputs) const;
  /// The kernel that gives a stream its commands.
  int commander(const OffChipStream& stream) const;
  /// Whether a kernel does nothing but give one stream its commands, as that of an OffChipAccess.
  bool only_commands(int kernel) const;

  /// "kernel.port", or a host port's name.
  std::string source_name(End from) const;
  std::string sink_name(End to) const;

  /// Whether every kernel's events have a length that is known at build time.
  bool has_fixed_lengths() const;
  /// Whether they have, and no enable of any port depends on data.
  bool has_static_rates() const;
  /// Whether each kernel takes, in an event, just the words that were given for that event.
  bool streams_keep_step() const;
  /// Whether nothing, neither state, unread words nor a place in off-chip memory, passes from one event to the next.
  bool has_independent_events() const;
};

/// What it means that a host port has no shape.
enum class EmptyShape { IsFlat, IsOneValue };

/// Checks wiring, types and rates, fills in what follows from them, and freezes the design. Host ports come with
/// a name and, if the user gave one, a shape; channels are chosen unless they are already there.
Design seal(DesignData design, EmptyShape empty = EmptyShape::IsFlat);

/// Manager::connect() and design.json write a depth that is left to the schedule as 0.
inline std::optional<int> given_fifo_depth(int depth) { return depth > 0 ? std::optional(depth) : std::nullopt; }

inline int words_per_event(const Port& port) { return static_cast<int>(port.values_per_event() / port.type.lanes()); }

/// A port's words or values in an event, for people to read: "8", "up to 8" or "any number of".
inline std::string amount_text(const Port& port, std::size_t count) {
  return port.has_run_time_length ? "any number of" : (port.data_dependent ? "up to " : "") + std::to_string(count);
}

/// The message of a Stalled: `starved` and `blocked` list the links that a reader or a writer waits on.
std::string stall_message(const DesignData& design, const std::vector<int>& starved, const std::vector<int>& blocked);

}  // namespace headrace
