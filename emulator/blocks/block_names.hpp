// BlockNames, how the code generated for a BlockPlan names and keeps each node's values.
#pragma once

#include <string>

#include "emulator/blocks/block_plan.hpp"
#include "emulator/expression.hpp"

namespace headrace {

class BlockNames {
 public:
  explicit BlockNames(const BlockPlan& plan);

  /// The local that has a node's value on one tick.
  static std::string local(int id) { return fmt::format("v{}", id); }
  /// Its type, which is as narrow as its range allows so that a vector holds more of it.
  std::string_view carrier(int id) const;
  /// For a lanewise node: its value in terms of such locals, and the declaration of its own.
  std::string formula(int id) const;
  std::string computed(int id) const;
  /// The value of a timeless node, and the declaration of its local.
  std::string timeless(int id) const;
  std::string timeless_local(int id) const;

  /// The type of the array that has a data node's values, a pointer to the block's first, and the distance between
  /// them.
  std::string_view element(int id) const;
  std::string pointer(int id) const;
  int stride(int id) const;
  /// A runtime::Addresses for a Read or a Write.
  std::string addresses(int access) const;
  /// A runtime::Flags for any condition.
  std::string flags(int id) const;
  /// The runtime::Marks of an enable.
  static std::string marks(int id) { return fmt::format("marks{}", id); }
  /// The ticks by which a Delay reaches back.
  std::string distance(int delay) const;
  /// The array of a memory that a Read or a Write names.
  std::string memory(const Node& access) const;

  /// The ticks before the block that delays need of a node.
  int history(int id) const { return history_[id]; }
  /// Whether a step other than its own reads a node, or data reads control.
  bool is_shared(int id) const { return is_shared_[id]; }
  /// Whether a loop must store a node's values.
  bool has_strip(int id) const { return is_shared(id) || history(id) > 0; }
  /// The nodes of the control that data reads.
  const std::vector<int>& shared_control() const { return shared_control_; }
  /// Whether a Read has one word all through a plain block, and only loops take its word, so that one is enough.
  bool is_read_once(int id) const;
  /// The ticks of a block.
  int block() const { return block_; }

 private:
  const BlockPlan& plan_;
  const Graph& graph_;
  std::vector<int> history_;
  std::vector<bool> is_shared_;
  /// Read by a step that is no loop.
  std::vector<bool> needs_array_;
  std::vector<int> shared_control_;
  int block_ = 0;
};

}  // namespace headrace
