// Evaluates a graph's nodes in order, and keeps the rings of its delays and the contents of its RAMs.
#include "lang/stepper.hpp"

#include <algorithm>

namespace headrace {

Stepper::Stepper(const Graph& graph, const std::vector<bool>& active)
    : graph_(graph),
      ops_(graph.size()),
      scalar_operands_(graph.size()),
      values_(graph.size()),
      history_(graph.size()),
      memories_(graph.memories.size()) {
  for (int id = 0; id < graph.size(); ++id) {
    if (!active.empty() && !active[id]) continue;
    const Node& node = graph.nodes[id];
    values_[id] = node.values;
    values_[id].resize(node.type.lanes());
    if (node.op == Op::Delay) history_[id].resize(static_cast<std::size_t>(node.size) * node.type.lanes());
    if (node.op != Op::Constant) order_.push_back(id);
    if (node.op == Op::Delay || node.op == Op::Write) stores_.push_back(id);
    if (info(node.op).lanewise) ops_[id] = scalar_op(graph, node);
  }
  for (const int id : order_) {
    const Node& node = graph.nodes[id];
    for (std::size_t i = 0; info(node.op).lanewise && node.type.lanes() == 1 && i < 3; ++i)
      scalar_operands_[id][i] = values_[node.operands[std::min(i, node.operands.size() - 1)]].data();
  }
  clear_rams();
}

void Stepper::set_memory(int index, const std::vector<std::int64_t>& contents) { memories_[index] = contents; }

void Stepper::clear_rams() {
  for (std::size_t index = 0; index < memories_.size(); ++index) {
    const MemoryInfo& memory = graph_.memories[index];
    if (memory.kind != MemoryKind::Ram) continue;
    memories_[index].assign(static_cast<std::size_t>(memory.depth) * memory.type.lanes(),
                            memory.contents.empty() ? 0 : memory.contents[0]);
  }
}

void Stepper::read_memory(const Node& node, std::vector<Bits>& result) const {
  const MemoryInfo& memory = graph_.memories[node.index];
  const std::vector<std::int64_t>& stored = memories_[node.index].empty() ? memory.contents : memories_[node.index];
  const std::vector<Bits>& addresses = values_[node.operands[0]];
  const std::size_t lanes = memory.type.lanes();
  auto next = result.begin();
  for (const Bits address : addresses) {
    for (std::size_t lane = 0; lane < lanes; ++lane)
      *next++ = address < memory.depth ? from_stored(stored[address * lanes + lane], memory.type) : 0;
  }
}

bool Stepper::evaluate_node(int id, const Reader& read) {
  const Node& node = graph_.nodes[id];
  std::vector<Bits>& result = values_[id];
  switch (node.op) {
    case Op::Counter: result[0] = tick_ < node.lag ? 0 : (tick_ - node.lag) / node.stride % node.size; break;
    case Op::Warm: result[0] = age_ >= node.size ? 1 : 0; break;
    case Op::Tick: result[0] = std::max<std::int64_t>(tick_ - node.lag, 0) % (std::int64_t{1} << kTickBits); break;
    case Op::Ended: result[0] = length_ && tick_ >= *length_ - 1 + node.size ? 1 : 0; break;
    case Op::Input:
      if (enabled(node)) return read(node.index, result);
      std::fill(result.begin(), result.end(), 0);
      break;
    case Op::Delay: std::copy_n(&history_[id][age_ % node.size * result.size()], result.size(), result.begin()); break;
    case Op::Read: read_memory(node, result); break;
    case Op::Pick: {
      const std::vector<Bits>& from = values_[node.operands[0]];
      const Bits group = values_[node.operands[1]][0];
      const bool exists = group < static_cast<Bits>(from.size() / result.size());
      for (std::size_t i = 0; i < result.size(); ++i) result[i] = exists ? from[group * result.size() + i] : 0;
      break;
    }
    case Op::Length:
    case Op::Output:
    case Op::Print:
    case Op::Write: break;
    default: evaluate_lanes(graph_, id, values_);
  }
  return true;
}

bool Stepper::evaluate(const Reader& read) {
  for (; resume_at_ < order_.size(); ++resume_at_) {
    const int id = order_[resume_at_];
    // Most nodes are single lanes of control.
    if (const auto& [a, b, c] = scalar_operands_[id]; a != nullptr) {
      values_[id][0] = headrace::evaluate(ops_[id], *a, *b, *c);
    } else if (!evaluate_node(id, read)) {
      return false;
    }
  }
  return true;
}

void Stepper::advance() {
  for (const int id : stores_) {
    const Node& node = graph_.nodes[id];
    if (node.op == Op::Delay) {
      const std::vector<Bits>& word = values_[node.operands[0]];
      std::copy(word.begin(), word.end(), &history_[id][age_ % node.size * word.size()]);
    } else if (enabled(node)) {
      const Bits address = values_[node.operands[1]][0];
      const std::vector<Bits>& word = values_[node.operands[2]];
      if (address >= graph_.memories[node.index].depth) continue;
      for (std::size_t i = 0; i < word.size(); ++i) {
        memories_[node.index][address * word.size() + i] = static_cast<std::int64_t>(word[i]);
      }
    }
  }
  resume_at_ = 0;
  ++age_;
  ++tick_;
  if (graph_.has_fixed_length() ? tick_ < graph_.ticks : !length_ || tick_ < *length_ + graph_.added_ticks()) return;
  tick_ = 0;
  length_.reset();
  if (graph_.keeps_state) return;
  age_ = 0;
  clear_rams();
}

}  // namespace headrace
