// Prints a kernel's graph, with only the fields that each op uses.
#include "lang/print_graph.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "support/text.hpp"

namespace headrace {
namespace {

std::string field_text(const Graph& graph, const Node& node) {
  switch (node.op) {
    case Op::Constant:
      return list_text(node.values.size(), [&](std::size_t lane) { return value_text(node.values[lane], node.type); });
    case Op::Counter: return fmt::format("extent {}, stride {}, lag {}", node.size, node.stride, node.lag);
    case Op::Tick: return fmt::format("lag {}", node.lag);
    case Op::Warm:
    case Op::Ended:
    case Op::Delay:
    case Op::Ahead: return fmt::format("ticks {}", node.size);
    case Op::Input: return fmt::format("port '{}'", comment_text(graph.inputs[node.index].name));
    case Op::Output: return fmt::format("port '{}'", comment_text(graph.outputs[node.index].name));
    case Op::Print: return fmt::format("text '{}'", comment_text(graph.prints[node.index]));
    case Op::Read:
    case Op::Write: return fmt::format("memory {}", node.index);
    case Op::Gather:
      return "lanes " +
             list_text(node.picks.size(), [&](std::size_t lane) { return std::to_string(node.picks[lane]); });
    case Op::Reduce: return std::string(info(node.reducer).name);
    case Op::MatMul: return fmt::format("inner {}, cascade {}", node.size, node.stride);
    case Op::Pipeline: return fmt::format("registers {}", node.size);
    case Op::Cast:
      return fmt::format("{}, {}", kRoundingNames.at(static_cast<int>(node.rounding)),
                         kOverflowNames.at(static_cast<int>(node.overflow)));
    case Op::Length:
    case Op::Framing:
    case Op::EndEvent:
    case Op::Wire:
    case Op::Pick:
    case Op::Add:
    case Op::Subtract:
    case Op::Multiply:
    case Op::MultiplyAdd:
    case Op::Divide:
    case Op::Sqrt:
    case Op::Negate:
    case Op::Abs:
    case Op::Less:
    case Op::LessEqual:
    case Op::Equal:
    case Op::Min:
    case Op::Max:
    case Op::And:
    case Op::Or:
    case Op::Xor:
    case Op::ShiftLeft:
    case Op::ShiftRight:
    case Op::Select:
    case Op::Logic:
    case Op::Reinterpret: break;
  }
  return "";
}

}  // namespace

std::string graph_text(const Graph& graph) {
  std::string text = fmt::format("  {} an event{}\n", ticks_text(graph), graph.keeps_state ? ", keeps state" : "");
  for (std::size_t index = 0; index < graph.memories.size(); ++index) {
    const MemoryInfo& memory = graph.memories[index];
    const std::string sort = memory.kind == MemoryKind::Host
                                 ? fmt::format("host memory '{}'", comment_text(memory.name))
                             : memory.kind == MemoryKind::Ram ? "RAM"
                                                              : "ROM";
    text += fmt::format("  memory {}: {} of {} x {}\n", index, sort, memory.depth, memory.type.name());
  }
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    text += fmt::format("  %{}{} = {}", id, has_value(node.op) ? ": " + node.type.name() : "", info(node.op).name);
    for (const int operand : node.operands) text += fmt::format(" %{}", operand);
    if (const std::string fields = field_text(graph, node); !fields.empty()) text += " (" + fields + ")";
    text += fmt::format("  // {}{}\n", comment_text(node.where.text()),
                        node.label.empty() ? "" : " " + comment_text(node.label));
  }
  return text;
}

}  // namespace headrace
