// Rewrites of a kernel's graph that only hardware needs. They build what gates cannot do at once out of plainer ops.
#pragma once

#include <memory>
#include <vector>

#include "lang/builder.hpp"
#include "manager/device/family.hpp"

namespace headrace {

/// The graphs to try for a kernel, best first. A null one stands for the kernel's own.
std::vector<std::shared_ptr<const Graph>> hardware_forms(const Graph& graph, const MemoryShapes& shapes);

/// Builds a RAM with two write ports from two RAMs with one.
void split_write_ports(Graph& graph, const MemoryShapes& shapes, int forwarded_ticks);
/// Keeps the flags that say which words of a large RAM are written in a smaller RAM, and not in flip-flops.
void store_written_flags(Graph& graph, const MemoryShapes& shapes, int forwarded_ticks);
/// Lets a deep RAM be read, changed and written on every tick, by taking its latest writes from registers.
void forward_writes(Graph& graph, const MemoryShapes& shapes, int forwarded_ticks);
/// Turns a kernel whose events end at run time into one that never ends, with loops for its counters.
void count_ticks_in_loops(Graph& graph);

/// Lets a rewrite add nodes with the language's own operators. They are blamed on the line of the node `cause`.
class Rewriter {
 public:
  explicit Rewriter(Graph& graph);

  Builder* operator->() const { return builder_.get(); }
  Builder& operator*() const { return *builder_; }
  /// Runs `add` with a copy of a node and its operands.
  void at(int cause, const std::function<void(const Node&, const std::vector<Stream>&)>& add);
  /// Makes a node's readers read `value`.
  void replace(int id, const Stream& value);
  /// Puts the graph back, in order.
  void finish();

 private:
  Graph& graph_;
  std::shared_ptr<Builder> builder_;
};

}  // namespace headrace
