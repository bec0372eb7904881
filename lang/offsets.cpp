// The Stream calls that look across ticks (offset, hold), close a loop (connect) or annotate (named, pipelined).
#include <algorithm>

#include "headrace/unchecked.hpp"
#include "lang/builder.hpp"

namespace headrace {
namespace {

// Up to this many distances, a multiplexer over static offsets is smaller than a RAM.
constexpr int kMostMuxedOffsets = 8;

void check_distance(Builder& builder, int ticks) {
  if (ticks < -kMostTicks || ticks > kMostTicks) builder.fail("an offset of {} ticks is too far", ticks);
  if (ticks <= 0) return;
  builder.timing_is_fixed = true;
  if (builder.graph.keeps_state) {
    builder.fail("a kernel that keeps state cannot look ahead; use past offsets and a later output");
  }
}

/// `value` where `inside` is true, and otherwise the boundary, which is first brought into the value's type.
Stream with_boundary(Builder& builder, const Stream& inside, const Stream& value, const Operand& boundary) {
  return select(inside, value, builder.coerce(boundary, value.type(), "the boundary value"));
}

Stream ahead(Builder& builder, const Stream& value, int ticks) {
  return builder.add({.op = Op::Ahead, .type = value.type(), .size = ticks}, {value});
}

void expect_inside_event(Builder& builder, int ticks) {
  builder.needs_more_ticks(std::abs(ticks), ticks > 0,
                           fmt::format("an offset of {} always gives its boundary value", ticks));
}

Stream offset_through_ram(Builder& builder, const Stream& value, const Stream& ticks, int lowest, int highest,
                          const Operand& boundary) {
  Kernel k = builder.kernel();
  // Reads see only earlier writes, so to look ahead the write port runs early.
  const int lead = highest > 0 ? highest + 1 : 0;
  const int reach = std::max(-lowest, 0);
  const int depth = 1 << std::max(ceil_log2(lead + reach), 1);
  const Memory ring = builder.add_memory(
      {.kind = MemoryKind::Ram, .type = value.type(), .depth = depth, .reads_are_guarded = true, .write_lead = lead});
  const Stream position = builder.graph.keeps_state ? k.count(true, depth) : k.counter(depth);
  ring.write(position, value);
  Stream found = ring.read((position + ticks).cast(index_type(depth)));
  if (highest == 0) found = select(ticks == 0, value, found);

  Stream inside = ticks >= lowest && ticks <= highest;
  builder.timing_is_fixed = builder.timing_is_fixed || !builder.graph.keeps_state;
  if (builder.graph.keeps_state || !builder.graph.has_fixed_length()) {
    const Stream age = k.declare(index_type(reach + 1));
    age.connect(select(age == reach, age, (age + 1).cast(age.type())).offset(-1, 0));
    inside = inside && age + ticks >= 0;
    if (highest > 0) {
      // How many of the next `highest` ticks lie past the event's end.
      const Stream past_end =
          k.accumulate(builder.add({.op = Op::Ended, .size = 1}), false, 0, {index_type(highest + 1)});
      inside = inside && ticks + ahead(builder, past_end, highest) <= highest;
    }
  } else {
    const Stream target = k.counter(builder.graph.ticks) + ticks;
    inside = inside && target >= 0 && target < builder.graph.ticks;
  }
  return with_boundary(builder, inside, found, boundary);
}

}  // namespace

Stream Stream::offset(int ticks, const Operand& boundary, Location where) const {
  const Builder::Call call(*this, where);
  check_distance(*call, ticks);
  if (ticks == 0) return *this;
  expect_inside_event(*call, ticks);
  if (ticks < 0) return with_boundary(*call, call->warm(-ticks), call->delay(*this, -ticks), boundary);
  if (!call->graph.has_fixed_length()) {
    const Stream inside = ahead(*call, !call->add({.op = Op::Ended, .size = 1}), ticks);
    return with_boundary(*call, inside, ahead(*call, *this, ticks), boundary);
  }
  const int remaining = call->graph.ticks - ticks;
  if (remaining <= 0) return call->coerce(boundary, type(), "the boundary value");
  const Stream later = ahead(*call, *this, ticks);
  return with_boundary(*call, !call->warm(remaining), later, boundary);
}

Stream Stream::offset(const Stream& ticks, int lowest, int highest, const Operand& boundary, Location where) const {
  const Builder::Call call(*this, where);
  if (lowest > highest) call->fail("an offset's range [{}, {}] is empty", lowest, highest);
  check_distance(*call, lowest);
  check_distance(*call, highest);
  // With 0 in range, the nearest offset that is of any use is 1.
  if (lowest != 0 || highest != 0)
    expect_inside_event(*call, lowest >= 0 ? std::max(lowest, 1) : std::min(highest, -1));
  const Stream distance = call->integer(ticks, "a dynamic offset");
  if (distance.lanes() != 1) call->fail("type mismatch: an offset has {} lanes and must have one", distance.lanes());
  if (highest - lowest >= kMostMuxedOffsets && type().width() <= kWidestPort) {
    return offset_through_ram(*call, *this, distance, lowest, highest, boundary);
  }
  std::vector<Operand> options;
  for (int step = lowest; step <= highest; ++step) options.emplace_back(offset(step, boundary));
  return with_boundary(*call, distance >= lowest && distance <= highest, mux(distance - lowest, options), boundary);
}

Stream Stream::hold(const Operand& store, const Operand& initial, Location where) const {
  const Builder::Call call(*this, where);
  const Stream fresh = call->condition(store, "hold's condition");
  Stream held = call->kernel().declare(type().lanes(std::max(lanes(), fresh.lanes())));
  held.connect(select(fresh, *this, held.offset(-1, initial)));
  return held;
}

void Stream::connect(const Operand& value) const {
  const Builder::Call call(*this, Builder::where(value));
  const int source = call->id(call->coerce(value, type(), "the connected value"));
  Node& wire = call->graph.nodes[node_];
  if (wire.op != Op::Wire) call->fail("only a stream from Kernel::declare() can be connected");
  if (!wire.operands.empty()) call->fail("the stream declared at {} is already connected", wire.where.text());
  wire.operands = {source};
}

Stream Stream::named(std::string_view name, Location where) const {
  const Builder::Call call(*this, where);
  call->graph.nodes[node_].label = name;
  return *this;
}

Stream Stream::pipelined(int registers, Location where) const {
  const Builder::Call call(*this, where);
  if (registers < 0 || registers > 1024) call->fail("ask for 0 to 1024 registers, not {}", registers);
  return registers == 0 ? *this : call->add({.op = Op::Pipeline, .type = type(), .size = registers}, {*this});
}

Stream unchecked_delay(const Stream& value, int ticks, Location where) {
  const Builder::Call call(value, where);
  if (ticks < 0 || ticks > kMostTicks) call->fail("a delay takes 0 to {} ticks, not {}", kMostTicks, ticks);
  return ticks == 0 ? value : call->delay(value, ticks);
}

}  // namespace headrace
