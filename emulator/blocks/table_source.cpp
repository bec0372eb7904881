// Only the tables that data reads are stored. Those of one period are filled in one loop, which computes the rest.
#include "emulator/blocks/table_source.hpp"

namespace headrace {
namespace {

constexpr std::string_view kFillingText = R"(    if ({is_stale}) {{
{places}      for (int t = 0; t < {period}; ++t) {{
{values}{stores}        keep_scalar();
      }}
{repeats}    }}
)";

std::string value_on_tick(const BlockPlan& plan, const BlockNames& names, int id) {
  const Node& node = plan.graph.nodes[id];
  if (info(node.op).lanewise) return names.computed(id);
  const std::int64_t period = std::int64_t{node.size} * node.stride;
  const std::string value = node.op == Op::Read   ? fmt::format("{}[v{}]", names.memory(node), node.operands[0])
                            : node.op == Op::Warm ? fmt::format("t >= {}", node.size)
                                                  : fmt::format("(I64(t) + {}) / {} % {}", period - node.lag % period,
                                                                node.stride, node.size);
  return fmt::format("const {} v{} = {};", names.carrier(id), id, value);
}

}  // namespace

TableSource table_source(const BlockPlan& plan, const BlockNames& names) {
  const Graph& graph = plan.graph;
  std::map<int, std::vector<int>> tables_by_period;
  for (int id = 0; id < graph.size(); ++id) {
    if (plan.roles[id] == Role::Table && names.is_shared(id)) tables_by_period[plan.periods[id]].push_back(id);
  }
  TableSource source;
  for (const auto& [period, tables] : tables_by_period) {
    const std::vector<bool> cone = fan_in(graph, tables);
    bool follows_host = false;
    std::string values;
    for (int id = 0; id < graph.size(); ++id) {
      if (!cone[id]) continue;
      const Node& node = graph.nodes[id];
      follows_host = follows_host || (node.op == Op::Read && graph.memories[node.index].kind == MemoryKind::Host);
      if (plan.roles[id] == Role::Table) values += "        " + value_on_tick(plan, names, id) + "\n";
    }
    std::string places;
    std::string stores;
    std::string repeats;
    for (const int id : tables) {
      source.members += fmt::format("  Cycle<{}> table{};\n", names.element(id), id);
      places += fmt::format("      auto* const p{0} = table{0}.prepare({1}, kBlock);\n", id, period);
      stores += fmt::format("        p{0}[t] = v{0};\n", id);
      repeats += fmt::format("      table{}.repeat();\n", id);
    }
    source.filling += fmt::format(
        kFillingText, fmt::arg("is_stale", follows_host ? "true" : fmt::format("table{}.is_empty()", tables[0])),
        fmt::arg("period", period), fmt::arg("places", places), fmt::arg("values", values), fmt::arg("stores", stores),
        fmt::arg("repeats", repeats));
  }
  return source;
}

}  // namespace headrace
