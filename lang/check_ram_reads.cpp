// The pass that follows an event's static addresses to prove that no RAM word is read before it is written.
#include <algorithm>

#include "lang/analysis/demand.hpp"
#include "lang/analysis/sequence_math.hpp"
#include "lang/passes.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;

constexpr Int kNever = kLargestInSequence;

/// Calls `visit(tick, value)` for the values that are not zero, in order, while it returns true. It leaves out the
/// repetitions of a loop that bring no new value.
template <class Visit>
bool visit_new_values(const Sequence& values, Int first_tick, Int added, const Visit& visit) {
  for (const Sequence::Part& part : values.parts()) {
    for (Int time = 0; time < (part.step == 0 ? 1 : part.times); ++time) {
      const Int tick = first_tick + part.first + time * part.period();
      const Int base = added + part.base + time * part.step;
      if (!(part.body ? visit_new_values(*part.body, tick, base, visit) : base == 0 || visit(tick, base))) return false;
    }
  }
  return true;
}

/// Each word's first write, of those that data does not decide.
struct FirstWrites {
  std::vector<Int> ticks;
  /// The tick by which every word has one.
  Int all_done = kNever;
  bool data_decides = false;
};

FirstWrites first_writes(const Graph& graph, StaticValues& values, int memory) {
  const int depth = graph.memories[memory].depth;
  FirstWrites first{std::vector<Int>(depth, kNever)};
  for (const int write : graph.writes_of(memory)) {
    const Sequence* enable = values.of(graph.nodes[write].operands[0]);
    const Sequence* address = values.of(graph.nodes[write].operands[1]);
    first.data_decides = first.data_decides || enable == nullptr || address == nullptr;
    if (enable == nullptr || address == nullptr) continue;
    int improved = 0;
    visit_new_values(*enable * (*address + 1), 0, 0, [&](Int tick, Int code) {
      if (code <= depth && tick < first.ticks[code - 1]) {
        first.ticks[code - 1] = tick;
        ++improved;
      }
      return improved < depth;
    });
  }
  first.all_done = std::ranges::max(first.ticks);
  return first;
}

void check_read(const Graph& graph, StaticValues& values, const Node& read, const Sequence& demanded) {
  const FirstWrites first = first_writes(graph, values, read.index);
  const Int at_risk = std::min<Int>(first.all_done + 1, graph.ticks);
  const Sequence early = demanded.slice(0, at_risk);
  if (early.highest() == 0) return;
  const Sequence* address = values.of(read.operands[0]);
  const auto fail_on_data = [&](Int tick) {
    fail_at(read.where.location(),
            "on tick {} this may read unwritten RAM, since data decides an address or a write; give the RAM an "
            "initial value, or write every word first",
            tick);
  };
  if (address == nullptr) return fail_on_data(first_nonzero(early).value());
  visit_new_values(early * (address->slice(0, at_risk) + 1), 0, 0, [&](Int tick, Int code) {
    if (code > std::ssize(first.ticks) || first.ticks[code - 1] < tick) return true;
    if (first.data_decides) fail_on_data(tick);
    fail_at(read.where.location(), "on tick {} this reads unwritten RAM, at address {}", tick, code - 1);
  });
}

}  // namespace

void check_ram_reads(const Graph& graph) {
  std::vector<int> reads;
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (node.op != Op::Read) continue;
    const MemoryInfo& memory = graph.memories[node.index];
    if (memory.kind != MemoryKind::Ram || !memory.contents.empty() || memory.reads_are_guarded) continue;
    if (graph.writes_of(node.index).empty()) fail_at(node.where.location(), "this reads a RAM that is never written");
    if (!graph.has_fixed_length()) {
      fail_at(node.where.location(),
              "this may read unwritten RAM, since the event's length is decided at run time; give the RAM an initial "
              "value");
    }
    reads.push_back(id);
  }
  if (reads.empty()) return;
  StaticValues values(graph);
  const std::vector<Sequence> demanded = demanded_ticks(graph, values);
  for (const int id : reads) check_read(graph, values, graph.nodes[id], demanded[id]);
}

}  // namespace headrace
