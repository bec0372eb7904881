// Kernel, through which a kernel's description makes its ports, counters, memories and state.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "headrace/stream.hpp"

namespace headrace {

/// A memory inside a kernel. Reads see the writes of earlier ticks. Past its depth, reads give zero and writes
/// are dropped.
class Memory {
 public:
  /// A word of the memory. A memory of scalars that the kernel does not write also takes a vector of addresses.
  Stream read(const Operand& address) const;
  /// One of the two write ports of a Kernel::ram(). If both write one word on one tick, the later call wins.
  void write(const Operand& address, const Operand& value, const Operand& enable = true) const;

 private:
  friend class Builder;
  Memory(std::shared_ptr<Builder> builder, int index) : builder_(std::move(builder)), index_(index) {}
  std::shared_ptr<Builder> builder_;
  int index_;
};

/// From state `from`, go to state `to` on the tick after one on which `when` is true.
struct Transition {
  int from;
  Operand when;
  int to;
};

struct AccumulateOptions {
  /// The type of the sum. Without one, floats keep their format and fixed point grows to hold a whole event.
  std::optional<Type> type = std::nullopt;
  Rounding rounding = Rounding::Truncate;
  Overflow overflow = Overflow::Wrap;
  /// Independent sums that take turns, tick by tick. A float adder needs as many as it has pipeline stages.
  int interleave = 1;
};

/// One counter's range, for Kernel::counters().
struct Extent {
  // NOLINTNEXTLINE(google-explicit-constructor): implicit conversion is how the call learns its line.
  Extent(int count, Location where = Location::current()) : count(count), where(where) {}
  int count;
  Location where;
};

/// What a kernel's description is written against. A tick is one step of a kernel, in which every Stream has one value.
/// An event is one unit of work, such as an image. A kernel runs some ticks for each event, and its state starts
/// afresh with each event unless it calls keep_state().
///
/// Numbers given for constants and memories are rounded to nearest even; one that does not fit is an error.
class Kernel {
 public:
  explicit Kernel(std::shared_ptr<Builder> builder) : builder_(std::move(builder)) {}

  /// Sets the ticks of one event as nested loops, outer to inner, and returns their indices. Call it once,
  /// before anything else that looks across ticks. Without it an event is one tick.
  template <class... Inner>
  std::array<Stream, 1 + sizeof...(Inner)> counters(Extent outer, Inner... inner) {
    const std::vector<Stream> chain = counter_chain({outer.count, static_cast<int>(inner)...}, outer.where);
    std::array<Stream, 1 + sizeof...(Inner)> indices;
    for (std::size_t i = 0; i < indices.size(); ++i) indices[i] = chain[i];
    return indices;
  }
  std::vector<Stream> counter_chain(const std::vector<int>& extents, Location where = Location::current());
  /// counters() with one loop.
  Stream ticks(int count, Location where = Location::current());
  /// ticks() with a count that the host sets: an integer made of scalars and constants, from 1 to 2^48.
  Stream ticks(const Stream& count, Location where = Location::current());
  /// counter_chain() with extents that the host sets.
  std::vector<Stream> nested_ticks(const std::vector<Operand>& extents, Location where = Location::current());
  /// In place of ticks(): an input that takes a word on every tick, and whose packets (as tlast marks them) are the
  /// events.
  Stream packet_input(std::string_view name, Type type, Location where = Location::current());
  /// The index of this tick in its event. Like the next two calls, it comes after the ticks are set.
  Stream tick(Location where = Location::current());
  Stream is_first_tick(Location where = Location::current());
  Stream is_last_tick(Location where = Location::current());

  /// (tick / stride) % extent, where tick counts from the start of the event.
  Stream counter(int extent, int stride = 1, Location where = Location::current());
  /// How many earlier ticks had `enable` true, modulo `extent`.
  Stream count(const Operand& enable, int extent);
  struct Count {
    Stream value;
    /// True on the ticks on which it is enabled at its last value, so that it is 0 on the next.
    Stream wraps;
  };
  /// count() with a limit of up to 2^64 that may be a stream. The limit is read on the step that leaves 0, and holds
  /// until the count wraps. One below 1 counts as 1.
  Count count_to(const Operand& limit, const Operand& enable = true);
  /// Nested count_to()s, outer to inner: each steps when the next one wraps.
  std::vector<Count> count_chain(const std::vector<Operand>& limits, const Operand& enable = true);
  /// Past offsets, loops and RAM carry on from one event to the next. Call it first.
  void keep_state(Location where = Location::current());

  /// Takes a word on each tick with `enable` true. On other ticks it holds the last word, zero before the first.
  Stream input(std::string_view name, Type type, const Operand& enable = true, Location where = Location::current());
  void output(std::string_view name, const Operand& value, const Operand& enable = true);
  /// An output of one word, on each event's last tick. Session::scalar_output() gives the latest.
  void scalar_output(std::string_view name, const Operand& value);
  /// An output that drives a stream of off-chip memory: each command moves `words` words from the element `first`.
  void off_chip_commands(std::string_view name, const Operand& first, const Operand& words,
                         const Operand& enable = true);
  /// A value that the host sets between runs. Its name is shared by the whole design.
  Stream scalar(std::string_view name, Type type, double initial = 0, Location where = Location::current());

  Stream constant(const Operand& number, Type type);
  /// A vector with a lane for each value.
  Stream constants(const std::vector<double>& values, Type type, Location where = Location::current());
  /// A stream whose value is given later by Stream::connect(). A loop must pass through a past offset.
  Stream declare(Type type, Location where = Location::current());

  /// A ROM with words of `type`; `values` holds lane after lane, word after word.
  Memory rom(const std::vector<double>& values, Type type, Location where = Location::current());
  /// A ROM that the host can rewrite between runs. Its name is shared by the whole design.
  Memory host_memory(std::string_view name, const std::vector<double>& initial, Type type,
                     Location where = Location::current());
  /// A RAM of `depth` words. Without `initial`, a read that could meet an unwritten word is an error when the design is
  /// built.
  Memory ram(Type type, int depth, std::optional<double> initial = std::nullopt, Location where = Location::current());
  /// One word of `values` a tick, round and round from the start of the event.
  Stream cyclic_rom(const std::vector<double>& values, Type type, Location where = Location::current());
  /// `value` when `write` is true, and otherwise what this gave `depth` ticks ago (zero at first).
  Stream cyclic_ram(const Operand& value, int depth, const Operand& write);

  /// A running sum that includes this tick. It starts from `initial` on the first tick and when `restart` is true.
  Stream accumulate(const Operand& value, const Operand& restart = false, const Operand& initial = 0,
                    const AccumulateOptions& options = {});
  /// The current state, starting from 0. Of the transitions that apply, the first wins.
  Stream state_machine(int states, const std::vector<Transition>& transitions, Location where = Location::current());

  /// Logs a line on ticks with `enable` true; each "{}" in `text` stands for one value. It is not synthesised.
  void print(const Operand& enable, std::string_view text, const std::vector<Stream>& values = {});

 private:
  std::shared_ptr<Builder> builder_;
};

}  // namespace headrace
