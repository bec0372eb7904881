// The pass that removes future offsets, by finding how early each node must run and delaying all the others.
#include <algorithm>

#include "lang/analysis/dependence.hpp"
#include "lang/passes.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// Each node's lead: how many ticks before the outputs it must run. Nodes run as late as they can, so that one delay
/// line on a stream serves all its offsets.
std::vector<int> find_leads(const Graph& graph) {
  std::vector<int> leads(graph.size());
  // Without a loop that looks ahead, each sweep settles one more backward edge.
  for (int sweep = 0;; ++sweep) {
    std::optional<int> raised_by;
    const auto raise = [&](int id, int lead, int cause) {
      if (leads[id] >= lead) return;
      leads[id] = std::min(lead, 2 * kMostTicks);
      if (!raised_by || graph.nodes[cause].op == Op::Ahead) raised_by = cause;
    };
    for (int id = graph.size() - 1; id >= 0; --id) {
      const Node& node = graph.nodes[id];
      for (const int write : node.op == Op::Read ? graph.writes_of(node.index) : std::vector<int>()) {
        raise(write, leads[id] + graph.memories[node.index].write_lead, id);
        raise(id, leads[write] - graph.memories[node.index].write_lead, id);
      }
      const int gain = node.op == Op::Ahead ? node.size : node.op == Op::Delay ? 1 - node.size : 0;
      for (const int operand : node.operands) raise(operand, leads[id] + gain, id);
    }
    if (!raised_by) return leads;
    if (sweep > 2 * graph.size()) {
      fail_at(graph.nodes[*raised_by].where.location(),
              "a loop through this future offset needs its own result; its past offsets must reach further back");
    }
  }
}

class Retimer {
 public:
  Retimer(Graph& graph, std::vector<int> leads)
      : graph_(graph),
        leads_(std::move(leads)),
        flush_(*std::max_element(leads_.begin(), leads_.end())),
        event_ticks_(graph.ticks) {}

  void run() {
    if (flush_ == 0) return;
    graph_.ticks += flush_;
    const int original_size = graph_.size();
    const std::vector<bool> timeless = timeless_nodes(graph_);
    // Only the packet can tell where its event ends, so nothing may run earlier than its input does.
    if (graph_.length == EventLength::Packet) leads_[graph_.find(Op::Input, graph_.packet_input).value()] = flush_;
    for (int id = 0; id < original_size; ++id) {
      Node node = graph_.nodes[id];
      shift(node, leads_[id], timeless);
      graph_.nodes[id] = std::move(node);
    }
    for (MemoryInfo& memory : graph_.memories) memory.write_lead = 0;
    order_nodes(graph_);
  }

 private:
  void shift(Node& node, int lead, const std::vector<bool>& timeless) {
    const int lag = flush_ - lead;
    if (node.op == Op::Counter || node.op == Op::Tick) node.lag = lag;
    if (node.op == Op::Warm || node.op == Op::Ended) node.size += lag;
    if (node.op == Op::Delay) {
      node.size += leads_[node.operands[0]] - lead;
      return;
    }
    if (node.op == Op::Ahead) {
      lead += node.size;
      node.op = Op::Wire;
    }
    for (int& operand : node.operands) {
      const int early = leads_[operand] - lead;
      if (early == 0 || timeless[operand]) continue;
      operand = add({.op = Op::Delay, .type = graph_.nodes[operand].type, .operands = {operand}, .size = early}, node);
    }
    if (has_effect(node.op)) {
      node.operands[0] = add({.op = Op::And, .operands = {inside_event(lag, node), node.operands[0]}}, node);
    }
  }

  /// True on the ticks that belong to the event, for a node that starts `lag` ticks late.
  int inside_event(int lag, const Node& user) {
    const int started = add({.op = Op::Warm, .size = lag}, user);
    const int ended = add({.op = graph_.has_fixed_length() ? Op::Warm : Op::Ended, .size = lag + event_ticks_}, user);
    return add({.op = Op::Xor, .operands = {started, ended}}, user);
  }

  int add(Node node, const Node& user) {
    node.where = user.where;
    return graph_.add(std::move(node));
  }

  Graph& graph_;
  std::vector<int> leads_;
  int flush_;
  int event_ticks_;
};

}  // namespace

void retime(Graph& graph) {
  if (graph.size() > 0) Retimer(graph, find_leads(graph)).run();
}

}  // namespace headrace
