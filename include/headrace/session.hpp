// Session, which runs a design on the host's data in the emulator, the interpreter or Verilator.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "headrace/design.hpp"

namespace headrace {

enum class Engine { Emulator, Interpreter, Verilator };

struct SessionOptions {
  Engine engine = Engine::Emulator;
  /// Emulator threads; 0 for every core.
  int threads = 0;
  /// Verilator: the chance that a port idles on a cycle, in [0, 1), and the seed that decides when.
  double stall = 0;
  std::uint32_t seed = 1;
  /// A VCD file to write: by cycle from Verilator, and by tick from the other engines.
  std::filesystem::path waveform = {};
  /// Verilator: fill RunReport::unread too, at the cost of interpreting a design that may leave values.
  bool counts_unread = false;
};

/// Values that a stream still held when its reader had run every event.
struct Unread {
  /// An input of the design, or a kernel's output.
  std::string source;
  /// The input that did not take them, as "kernel.port".
  std::string reader;
  std::size_t values = 0;
};

struct RunReport {
  std::size_t events = 0;
  /// These cycles are simulated, and counted on the ports by Verilator. The latency is the worst event's, from its
  /// first input word to its last output word; the interval needs two events.
  std::optional<std::int64_t> latency_cycles;
  std::optional<double> interval_cycles;
  /// Like the latency, but counted up to the event's first output word.
  std::optional<std::int64_t> first_output_cycles;
  /// What Kernel::print() wrote, kernel by kernel.
  std::vector<std::string> log;
  /// The simulated cycles from the run's first input word to the end of its last event.
  std::optional<std::int64_t> cycles;
  /// The values left in streams. There are none unless an enable depends on data.
  std::vector<Unread> unread;
};

/// Runs a design. The same calls drive every engine, and give the same bits.
///
/// Input values are rounded to nearest even, and saturate at a fixed-point port; a NaN there is an error.
/// "Bits" are a value's raw pattern, sign-extended if it is signed fixed point.
class Session {
 public:
  /// Compiles the design, or finds it in the cache.
  explicit Session(const Design& design, const SessionOptions& options = {});
  Session(Session&&) noexcept;
  Session& operator=(Session&&) noexcept;
  ~Session();

  const Design& design() const;

  /// A scalar or a memory keeps its values until it is set again.
  void set_scalar(std::string_view name, double value);
  void set_memory(std::string_view name, const std::vector<double>& values);
  void set_memory_bits(std::string_view name, const std::vector<std::int64_t>& bits);

  /// Appends values to an input, event after event.
  void queue(std::string_view name, const std::vector<double>& values);
  void queue_bits(std::string_view name, const std::vector<std::int64_t>& bits);
  /// The next run reads or writes the caller's memory, with no copy. An output must fit its element exactly.
  void attach_input(std::string_view name, std::span<const float> values);
  void attach_input(std::string_view name, std::span<const double> values);
  void attach_output(std::string_view name, std::span<float> values);
  void attach_output(std::string_view name, std::span<double> values);

  /// Runs from reset, and empties the queues. Without `events`, the amount of input decides.
  /// Throws Stalled if the outputs cannot all deliver that many events.
  RunReport run(std::optional<std::size_t> events = std::nullopt);

  /// The last run's values. output() refuses values that a double cannot hold exactly.
  std::vector<double> output(std::string_view name) const;
  std::vector<std::int64_t> output_bits(std::string_view name) const;
  /// How many words each event gave.
  std::vector<std::size_t> output_words(std::string_view name) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace headrace
