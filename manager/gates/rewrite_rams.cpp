// The rewrites that give RAMs a second write port, an initial value and a read-modify-write in every cycle.
#include <algorithm>

#include "lang/analysis/dependence.hpp"
#include "manager/gates/rewrite.hpp"

namespace headrace {
namespace {

/// Up to this depth, a flip-flop for each word costs less than a RAM of flags and its logic.
constexpr int kMostFlagRegisters = 256;
constexpr int kFlagBitsLog2 = 5;

std::vector<int> reads_of(const Graph& graph, int memory) {
  std::vector<int> reads;
  for (int id = 0; id < graph.size(); ++id) {
    if (graph.nodes[id].op == Op::Read && graph.nodes[id].index == memory) reads.push_back(id);
  }
  return reads;
}

/// Marks the deep RAMs whose write depends on a read of the same tick.
void mark_read_modify_writes(Graph& graph, const MemoryShapes& shapes, int forwarded_ticks) {
  for (int index = 0; index < std::ssize(graph.memories); ++index) {
    if (graph.memories[index].depth <= shapes.lut_words) continue;
    for (const int write : graph.writes_of(index)) {
      if (std::ranges::any_of(reads_of(graph, index), [&](int read) { return feeds_at_once(graph, read, write); }))
        graph.memories[index].forwarded_ticks = forwarded_ticks;
    }
  }
}

/// A RAM with an initial value, whose writes depend on reads.
int add_ram(Builder& builder, Type type, int depth, std::int64_t initial, const MemoryShapes& shapes,
            int forwarded_ticks) {
  builder.add_memory({.kind = MemoryKind::Ram,
                      .type = type,
                      .depth = depth,
                      .contents = {initial},
                      .forwarded_ticks = depth > shapes.lut_words ? forwarded_ticks : 0});
  return static_cast<int>(builder.graph.memories.size()) - 1;
}

Stream read(Builder& builder, int memory, const Stream& address) {
  return builder.add({.op = Op::Read, .type = builder.graph.memories[memory].type, .index = memory}, {address});
}

}  // namespace

// A word is the XOR of two banks. Each port writes its own bank, with what makes that XOR the new value.
void split_write_ports(Graph& graph, const MemoryShapes& shapes, int forwarded_ticks) {
  Rewriter rewriter(graph);
  for (int index = 0, count = static_cast<int>(rewriter->graph.memories.size()); index < count; ++index) {
    const std::vector<int> writes = rewriter->graph.writes_of(index);
    if (writes.size() < 2) continue;
    const std::vector<int> reads = reads_of(rewriter->graph, index);
    const MemoryInfo memory = rewriter->graph.memories[index];
    const Type bits = Type::uinteger(memory.type.width()).lanes(memory.type.lanes());
    std::array<int, 2> banks{};
    rewriter.at(writes[1], [&](const Node&, const std::vector<Stream>& later) {
      const std::int64_t initial = memory.contents.empty() ? 0 : memory.contents[0];
      banks = {add_ram(*rewriter, bits, memory.depth, initial, shapes, forwarded_ticks),
               add_ram(*rewriter, bits, memory.depth, 0, shapes, forwarded_ticks)};
      for (const int port : {0, 1}) {
        rewriter.at(writes[port], [&](const Node&, const std::vector<Stream>& own) {
          const Stream enable = port == 1 ? own[0] : own[0] && !(later[0] && later[1] == own[1]);
          const Stream value = own[2].reinterpret(bits) ^ read(*rewriter, banks[1 - port], own[1]);
          rewriter->add({.op = Op::Write, .index = banks[port]}, {enable, own[1], value});
        });
      }
    });
    for (const int id : reads) {
      rewriter.at(id, [&](const Node& node, const std::vector<Stream>& address) {
        const Stream first = read(*rewriter, banks[0], address[0]);
        rewriter.replace(id, (first ^ read(*rewriter, banks[1], address[0])).reinterpret(node.type));
      });
    }
  }
  rewriter.finish();
}

// The flags' own RAM has an initial value too, so its flags may go into a third. Only the last and smallest is cleared.
void store_written_flags(Graph& graph, const MemoryShapes& shapes, int forwarded_ticks) {
  mark_read_modify_writes(graph, shapes, forwarded_ticks);
  Rewriter rewriter(graph);
  for (int index = 0; index < std::ssize(rewriter->graph.memories); ++index) {
    const std::vector<int> writes = rewriter->graph.writes_of(index);
    if (writes.empty()) continue;
    const MemoryInfo memory = rewriter->graph.memories[index];
    // Flip-flops are cleared in the stage of the write, which is too late for reads that come earlier.
    if (memory.contents.empty() || (memory.depth <= kMostFlagRegisters && memory.forwarded_ticks == 0)) continue;
    rewriter->graph.memories[index].contents.clear();
    const int address_bits = index_type(memory.depth).width();
    const auto row = [&](const Stream& address) { return address.bits(kFlagBitsLog2, address_bits - kFlagBitsLog2); };
    int flags = 0;
    rewriter.at(writes[0], [&](const Node&, const std::vector<Stream>& write) {
      flags = add_ram(*rewriter, Type::uinteger(1 << kFlagBitsLog2), ((memory.depth - 1) >> kFlagBitsLog2) + 1, 0,
                      shapes, forwarded_ticks);
      const Stream place = row(write[1]);
      const Stream own_flag = 1 << write[1].bits(0, kFlagBitsLog2);
      rewriter->add({.op = Op::Write, .index = flags}, {write[0], place, read(*rewriter, flags, place) | own_flag});
    });
    for (const int id : reads_of(rewriter->graph, index)) {
      rewriter.at(id, [&](const Node& node, const std::vector<Stream>& address) {
        const Stream is_written =
            (read(*rewriter, flags, row(address[0])) >> address[0].bits(0, kFlagBitsLog2)).bits(0, 1);
        const Stream initial = rewriter->constant({from_stored(memory.contents[0], memory.type)}, node.type.element());
        rewriter.replace(id, select(is_written, read(*rewriter, index, address[0]), initial));
      });
    }
  }
  rewriter.finish();
}

void forward_writes(Graph& graph, const MemoryShapes& shapes, int forwarded_ticks) {
  mark_read_modify_writes(graph, shapes, forwarded_ticks);
  Rewriter rewriter(graph);
  for (int index = 0; index < std::ssize(rewriter->graph.memories); ++index) {
    if (rewriter->graph.memories[index].forwarded_ticks == 0) continue;
    // The enable, address and value of each recent tick's write, oldest first.
    std::vector<std::array<Stream, 3>> recent;
    rewriter.at(rewriter->graph.writes_of(index).at(0), [&](const Node&, const std::vector<Stream>& write) {
      for (int age = forwarded_ticks; age > 0; --age) {
        recent.push_back({rewriter->warm(age) && rewriter->delay(write[0], age), rewriter->delay(write[1], age),
                          rewriter->delay(write[2], age)});
      }
    });
    for (const int id : reads_of(rewriter->graph, index)) {
      rewriter.at(id, [&](const Node&, const std::vector<Stream>& address) {
        Stream word = read(*rewriter, index, address[0]);
        for (const auto& [enable, written_at, value] : recent)
          word = select(enable && written_at == address[0], value, word);
        rewriter.replace(id, word);
      });
    }
  }
  rewriter.finish();
}

}  // namespace headrace
