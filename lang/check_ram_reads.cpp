// The pass that replays an event's static addresses to prove that no RAM word is read before it is written.
#include "lang/analysis.hpp"
#include "lang/passes.hpp"
#include "support/fail.hpp"

namespace headrace {

void check_ram_reads(const Graph& graph) {
  std::vector<int> reads;
  for (int id = 0; id < graph.size(); ++id) {
    if (graph.nodes[id].op != Op::Read) continue;
    const MemoryInfo& memory = graph.memories[graph.nodes[id].index];
    if (memory.kind == MemoryKind::Ram && memory.contents.empty() && !memory.reads_are_guarded) reads.push_back(id);
  }
  if (reads.empty()) return;

  const auto control = control_values(graph);
  const auto demanded = demanded_ticks(graph, control);
  for (const int id : reads) {
    const Node& read = graph.nodes[id];
    const int depth = graph.memories[read.index].depth;
    const std::optional<int> write = graph.find(Op::Write, read.index);
    if (!write) fail_at(read.where.location(), "this reads a RAM that is never written");
    const std::vector<std::int32_t>& read_address = control[read.operands[0]];
    const std::vector<std::int32_t>& write_enable = control[graph.nodes[*write].operands[0]];
    const std::vector<std::int32_t>& write_address = control[graph.nodes[*write].operands[1]];

    std::vector<bool> written(depth);
    int written_words = 0;
    for (int tick = 0; tick < graph.ticks && written_words < depth; ++tick) {
      if (demanded[id][tick]) {
        if (read_address.empty() || write_enable.empty() || write_address.empty()) {
          fail_at(read.where.location(),
                  "on tick {} this may read unwritten RAM, since data decides an address or a write; give the RAM an "
                  "initial value, or write every word first",
                  tick);
        }
        if (read_address[tick] < depth && !written[read_address[tick]]) {
          fail_at(read.where.location(), "on tick {} this reads unwritten RAM, at address {}", tick,
                  read_address[tick]);
        }
      }
      if (write_enable.empty() || write_address.empty() || write_enable[tick] == 0) continue;
      if (write_address[tick] < depth && !written[write_address[tick]]) {
        written[write_address[tick]] = true;
        ++written_words;
      }
    }
  }
}

}  // namespace headrace
