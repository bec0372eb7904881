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

/// Runs a kernel's description, and returns its finished graph.
Graph build_graph(const std::function<void(Kernel&)>& describe);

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

  static Location where(const Operand& operand) { return operand.where_; }
  static std::optional<long double> number(const Operand& operand);
  static Type type(const Stream& stream);
  Location where() const { return where_; }
  Kernel kernel() { return Kernel(shared_from_this()); }
  int id(const Stream& stream) const;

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

 private:
  Type exact_type(long double number) const;

  Location where_ = Location::current();
  int call_depth_ = 0;
};

}  // namespace headrace
