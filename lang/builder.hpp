// Builder, which records the calls of a kernel's description as a graph and checks their operands.
#pragma once

#include <functional>
#include <initializer_list>
#include <memory>
#include <utility>

#include "headrace/kernel.hpp"
#include "lang/graph.hpp"
#include "support/fail.hpp"

namespace headrace {

enum class Warnings { Deliver, Drop };

/// Runs a kernel's description, and returns its finished graph.
Graph build_graph(const std::function<void(Kernel&)>& describe, Warnings warnings = Warnings::Drop);

/// The graph behind a Kernel and its Streams while the description runs.
class Builder : public std::enable_shared_from_this<Builder> {
 public:
  /// One call into the public API. Calls nest, and nodes and errors get the outermost one's line.
  class Call {
   public:
    Call(const std::shared_ptr<Builder>& builder, Location where);
    Call(const Stream& stream, Location where) : Call(stream.builder_, where) {}
    /// Takes the kernel from the first operand that is a stream, and the line from the first operand.
    Call(std::initializer_list<const Operand*> operands);
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call() { --builder_->call_depth_; }

    Builder* operator->() const { return builder_.get(); }
    Builder& operator*() const { return *builder_; }

   private:
    std::shared_ptr<Builder> builder_;
  };

  Graph graph;
  bool finished = false;
  /// Something has relied on the event's length, or on keeps_state, so they can no longer change.
  bool timing_is_fixed = false;
  /// The most ticks that an event can have, if that is decided at run time.
  std::int64_t most_run_time_ticks = std::int64_t{1} << kTickBits;
  /// The nodes that are the index of a tick in such an event.
  std::vector<int> tick_indices;

  static Location where(const Operand& operand) { return operand.where_; }
  static std::optional<long double> number(const Operand& operand);
  static Type type(const Stream& stream);
  Location where() const { return where_; }
  Kernel kernel() { return Kernel(shared_from_this()); }
  int id(const Stream& stream) const;
  Stream stream_of(int id);

  template <class... Args>
  [[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) const {
    fail_at(where_, format, std::forward<Args>(args)...);
  }

  /// Adds a node, or the constant that it comes to.
  Stream add(Node node, const std::vector<Stream>& operands = {});
  /// A lanewise node whose element is `result`.
  Stream lanewise(Op op, Type result, const std::vector<Stream>& operands);
  Stream constant(std::vector<Bits> values, Type type);
  Bits encode_checked(long double value, Type type) const;
  Memory add_memory(MemoryInfo memory);

  /// A number becomes a constant of the narrowest type that is exact, or of `peer` if that is a float.
  Stream stream(const Operand& operand, Type peer = {});
  /// Both operands as streams of one family: the same float, or fixed point.
  std::pair<Stream, Stream> streams(const Operand& a, const Operand& b);
  /// streams() with one binary point. A number takes its peer's type if it fits.
  std::pair<Stream, Stream> aligned(const Operand& a, const Operand& b);
  /// A value of exactly this type, widened and repeated over lanes if need be. A number is rounded.
  Stream coerce(const Operand& operand, Type type, std::string_view role);
  Stream condition(const Operand& operand, std::string_view role);
  Stream scalar_condition(const Operand& operand, std::string_view role);
  Stream fixed(const Operand& operand, std::string_view role);
  Stream integer(const Operand& operand, std::string_view role);
  /// An index narrowed to index_type(count), and the condition that it was in range, unless it always is.
  std::pair<Stream, std::optional<Stream>> bounded_index(const Operand& index, int count, std::string_view role);

  Stream warm(int ticks) { return add({.op = Op::Warm, .size = ticks}); }
  Stream delay(const Stream& value, int ticks);

  /// Notes that the author's own call does nothing of use unless state lasts for more than `ticks` ticks, or with
  /// `within_event` unless an event does. `outcome` says what happens otherwise.
  void needs_more_ticks(std::int64_t ticks, bool within_event, std::string outcome);
  void warn_of_short_events() const;

 private:
  struct TickNeed {
    std::int64_t ticks;
    bool within_event;
    std::string outcome;
    Location where;
  };

  Type exact_type(long double number) const;

  Location where_ = Location::current();
  int call_depth_ = 0;
  std::vector<TickNeed> tick_needs_;
  /// Room for constant folding, kept so that a fold does not cost as much as the graph is long.
  std::vector<std::vector<Bits>> folded_lanes_;
};

}  // namespace headrace
