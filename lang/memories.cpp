// The Kernel calls that make ROMs, RAMs, host memories and scalars, and the reads and writes of a Memory.
#include "headrace/unchecked.hpp"
#include "lang/builder.hpp"

namespace headrace {
namespace {

MemoryInfo filled_memory(Builder& builder, MemoryKind kind, const std::vector<double>& values, Type type) {
  if (values.empty() || values.size() % type.lanes() != 0) {
    builder.fail("{} values do not make whole words of {}", values.size(), type.name());
  }
  MemoryInfo memory{.kind = kind, .type = type, .depth = static_cast<int>(values.size() / type.lanes())};
  memory.contents.reserve(values.size());
  for (const double value : values) {
    memory.contents.push_back(static_cast<std::int64_t>(builder.encode_checked(value, type)));
  }
  return memory;
}

}  // namespace

Stream Memory::read(const Operand& address) const {
  const Builder::Call call(builder_, Builder::where(address));
  const MemoryInfo& memory = call->graph.memories[index_];
  const auto [word, in_range] = call->bounded_index(address, memory.depth, "an address");
  if (word.lanes() != 1 && (memory.type.lanes() != 1 || memory.kind == MemoryKind::Ram)) {
    call->fail("only a ROM or host memory of scalars takes a vector of addresses");
  }
  const Type type = memory.type.lanes(memory.type.lanes() * word.lanes());
  const Stream value = call->add({.op = Op::Read, .type = type, .index = index_}, {word});
  return in_range ? select(*in_range, value, 0) : value;
}

void Memory::write(const Operand& address, const Operand& value, const Operand& enable) const {
  const Builder::Call call(builder_, Builder::where(address));
  const MemoryInfo& memory = call->graph.memories[index_];
  if (memory.kind != MemoryKind::Ram) call->fail("a kernel can write only to a Kernel::ram()");
  if (const std::vector<int> others = call->graph.writes_of(index_); others.size() == kMostWritePorts) {
    call->fail("a RAM has two write ports, and {} and {} have them; select between the writes",
               call->graph.nodes[others[0]].where.text(), call->graph.nodes[others[1]].where.text());
  }
  const auto [word, in_range] = call->bounded_index(address, memory.depth, "an address");
  if (word.lanes() != 1) call->fail("type mismatch: a write address has {} lanes and must have one", word.lanes());
  const Stream wanted = call->scalar_condition(enable, "a write enable");
  call->add({.op = Op::Write, .index = index_},
            {in_range ? wanted && *in_range : wanted, word, call->coerce(value, memory.type, "the written value")});
}

Memory Kernel::rom(const std::vector<double>& values, Type type, Location where) {
  const Builder::Call call(builder_, where);
  return call->add_memory(filled_memory(*call, MemoryKind::Rom, values, type));
}

Memory Kernel::host_memory(std::string_view name, const std::vector<double>& initial, Type type, Location where) {
  const Builder::Call call(builder_, where);
  if (name.empty()) call->fail("a host memory or scalar needs a name");
  MemoryInfo memory = filled_memory(*call, MemoryKind::Host, initial, type);
  memory.name = name;
  return call->add_memory(std::move(memory));
}

Stream Kernel::scalar(std::string_view name, Type type, double initial, Location where) {
  const Builder::Call call(builder_, where);
  const Memory word = host_memory(name, std::vector<double>(type.lanes(), initial), type);
  call->graph.memories.back().is_scalar = true;
  return word.read(0).named(name);
}

Memory Kernel::ram(Type type, int depth, std::optional<double> initial, Location where) {
  const Builder::Call call(builder_, where);
  MemoryInfo memory{.kind = MemoryKind::Ram, .type = type, .depth = depth};
  if (initial) memory.contents = {static_cast<std::int64_t>(call->encode_checked(*initial, type))};
  return call->add_memory(std::move(memory));
}

Memory unchecked_ram(const Stream& like, int depth, Location where) {
  const Builder::Call call(like, where);
  return call->add_memory({.kind = MemoryKind::Ram, .type = like.type(), .depth = depth, .reads_are_guarded = true});
}

Stream Kernel::cyclic_rom(const std::vector<double>& values, Type type, Location where) {
  const Builder::Call call(builder_, where);
  if (static_cast<int>(values.size()) == type.lanes()) return constants(values, type);
  const Memory words = rom(values, type);
  call->needs_more_ticks(1, true, "a cyclic ROM never leaves its first word");
  return words.read(counter(static_cast<int>(values.size() / type.lanes())));
}

Stream Kernel::cyclic_ram(const Operand& value, int depth, const Operand& write) {
  const Builder::Call call(builder_, Builder::where(value));
  if (depth < 1) call->fail("a cyclic RAM needs a depth of at least 1, not {}", depth);
  const Stream fresh = call->stream(value);
  Stream current = declare(fresh.type());
  current.connect(select(call->condition(write, "a cyclic RAM's write"), fresh, current.offset(-depth, 0)));
  return current;
}

}  // namespace headrace
