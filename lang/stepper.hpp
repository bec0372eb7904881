// Stepper, which interprets one kernel's graph a tick at a time.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "lang/scalar_op.hpp"

namespace headrace {

/// Evaluates a finished graph, or part of one, a tick at a time: the plain definition of the ops that hold state.
class Stepper {
 public:
  /// Fills in the next word of an input port, and returns false if there is none yet.
  using Reader = std::function<bool(int port, std::vector<Bits>& word)>;

  /// Evaluates the nodes marked in `active`, which must include their operands; all nodes if it is empty.
  explicit Stepper(const Graph& graph, const std::vector<bool>& active = {});
  Stepper(Stepper&&) = default;

  /// Computes this tick's values. False if it stopped at an input; call it again to go on from there.
  bool evaluate(const Reader& read);
  /// Stores what the next tick will see.
  void advance();

  void set_memory(int index, const std::vector<std::int64_t>& contents);
  /// Gives the ticks that the author declared for this event, if they are not fixed. It must come by the last of them.
  void set_length(std::int64_t ticks) { length_ = ticks; }
  bool knows_length() const { return length_.has_value(); }
  const std::vector<Bits>& value(int node) const { return values_[node]; }
  bool enabled(const Node& node) const { return values_[node.operands[0]][0] != 0; }
  std::int64_t tick() const { return tick_; }

 private:
  bool evaluate_node(int id, const Reader& read);
  void read_memory(const Node& node, std::vector<Bits>& result) const;
  void clear_rams();

  const Graph& graph_;
  std::vector<int> order_;
  /// The delays and the writes.
  std::vector<int> stores_;
  /// For each lanewise node.
  std::vector<ScalarOp> ops_;
  /// For those of one lane, where in `values_` the operands are.
  std::vector<std::array<const Bits*, 3>> scalar_operands_;
  std::size_t resume_at_ = 0;
  std::int64_t tick_ = 0;
  std::optional<std::int64_t> length_;
  std::int64_t age_ = 0;
  std::vector<std::vector<Bits>> values_;
  /// For each Delay, a ring of its operand's last words.
  std::vector<std::vector<Bits>> history_;
  /// RAMs, and host memories that have been set; others are read from the graph.
  std::vector<std::vector<std::int64_t>> memories_;
};

}  // namespace headrace
