// Lists the rewrites for hardware in the order that they run.
#include "manager/gates/rewrite.hpp"

#include <algorithm>

#include "lang/passes.hpp"

namespace headrace {

std::vector<std::shared_ptr<const Graph>> hardware_forms(const Graph& graph, const MemoryShapes& shapes) {
  const auto may_need_help = [&](const Node& node) {
    return node.op == Op::Write &&
           (graph.memories[node.index].depth > shapes.lut_words || graph.writes_of(node.index).size() > 1);
  };
  if (graph.has_fixed_length() && std::ranges::none_of(graph.nodes, may_need_help)) return {nullptr};
  std::vector<std::shared_ptr<const Graph>> forms;
  // A faster clock puts more stages between a read and its write. The last resort is a RAM in LUTs, read with no
  // register, which a read whose address depends on the one before needs.
  for (const int forwarded_ticks : {3, 6, 0}) {
    Graph form = graph;
    split_write_ports(form, shapes, forwarded_ticks);
    if (forwarded_ticks > 0) {
      store_written_flags(form, shapes, forwarded_ticks);
      forward_writes(form, shapes, forwarded_ticks);
    }
    count_ticks_in_loops(form);
    if (forms.empty() || form != (forms.back() ? *forms.back() : graph))
      forms.push_back(form == graph ? nullptr : std::make_shared<const Graph>(std::move(form)));
    if (forms.back() == nullptr) break;
  }
  return forms;
}

Rewriter::Rewriter(Graph& graph) : graph_(graph), builder_(std::make_shared<Builder>()) {
  builder_->graph = std::move(graph);
}

void Rewriter::at(int cause, const std::function<void(const Node&, const std::vector<Stream>&)>& add) {
  const Node node = builder_->graph.nodes[cause];
  const Builder::Call call(builder_, node.where.location());
  std::vector<Stream> operands;
  for (const int operand : node.operands) operands.push_back(builder_->stream_of(operand));
  add(node, operands);
}

void Rewriter::replace(int id, const Stream& value) {
  Node& node = builder_->graph.nodes[id];
  node.op = Op::Wire;
  node.operands = {builder_->id(value)};
}

void Rewriter::finish() {
  graph_ = std::move(builder_->graph);
  order_nodes(graph_);
}

}  // namespace headrace
