// Finds a graph's nodes, and makes the text of messages about them and of debug prints.
#include "lang/graph.hpp"

#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {

std::optional<int> Graph::find(Op op, int index) const {
  for (int id = 0; id < size(); ++id) {
    if (nodes[id].op == op && nodes[id].index == index) return id;
  }
  return std::nullopt;
}

std::vector<int> Graph::writes_of(int memory) const {
  std::vector<int> writes;
  for (int id = 0; id < size(); ++id) {
    if (nodes[id].op == Op::Write && nodes[id].index == memory) writes.push_back(id);
  }
  return writes;
}

std::string describe(const Node& node) {
  std::string what(info(node.op).name);
  if (node.op == Op::Delay) what = fmt::format("offset -{}", node.size);
  if (node.op == Op::Ahead) what = fmt::format("offset +{}", node.size);
  if (node.op == Op::Wire) what = "declared stream";
  return fmt::format("{}: {}{}", node.where.text(), what, node.label.empty() ? "" : " '" + node.label + "'");
}

std::string ticks_text(const Graph& graph) {
  if (graph.has_fixed_length()) return fmt::format("{} tick{}", graph.ticks, graph.ticks == 1 ? "" : "s");
  return (graph.length == EventLength::Packet ? "a packet's ticks" : "the host's ticks") +
         (graph.added_ticks() > 0 ? fmt::format(" + {}", graph.added_ticks()) : "");
}

std::string print_text(const Graph& graph, const Node& print, const std::vector<Bits>& values) {
  std::string text = graph.prints[print.index];
  std::size_t cursor = 0;
  std::size_t next_value = 0;
  for (std::size_t position = 1; position < print.operands.size(); ++position) {
    const Type type = graph.operand_type(print, static_cast<int>(position));
    std::vector<std::string> lanes(type.lanes());
    for (std::string& lane : lanes) lane = value_text(values.at(next_value++), type);
    const std::string shown = lanes.size() == 1 ? lanes[0] : "[" + join(lanes, ", ") + "]";
    cursor = text.find("{}", cursor);
    if (cursor == std::string::npos) break;
    text.replace(cursor, 2, shown);
    cursor += shown.size();
  }
  return text;
}

}  // namespace headrace
