// The Kernel calls that set an event's ticks, and the counters of ticks and of enables.
#include "lang/counters.hpp"

#include <algorithm>
#include <cmath>

#include "lang/analysis/dependence.hpp"

namespace headrace {
namespace {

constexpr int kWidestCount = 64;

void check_ticks_are_unset(Builder& builder) {
  if (builder.timing_is_fixed || builder.graph.ticks != 1 || !builder.graph.has_fixed_length())
    builder.fail("an event's ticks are set once, before any sum or future offset; use counter() for more counters");
}

/// An integer of one lane, with negative values taken as 0.
Stream natural(Builder& builder, const Operand& operand, std::string_view role) {
  const Stream value = builder.integer(operand, role);
  if (value.lanes() != 1) builder.fail("type mismatch: {} has {} lanes and must have one", role, value.lanes());
  const int bits = std::max(value.type().width() - (value.type().is_signed() ? 1 : 0), 1);
  return value.cast(Type::uinteger(bits), Rounding::Truncate, Overflow::Saturate);
}

void set_run_time_ticks(Builder& builder, const Stream& count) {
  check_ticks_are_unset(builder);
  if (!timeless_nodes(builder.graph)[builder.id(count)])
    builder.fail(
        "an event's ticks must follow from scalars and constants alone; for a length in the data use packet_input()");
  builder.graph.length = EventLength::Scalar;
  builder.most_run_time_ticks = std::int64_t{1} << std::min(count.type().width(), kTickBits);
  builder.add({.op = Op::Length}, {count});
}

}  // namespace

Kernel::Count restarting_count(Builder& builder, const Operand& limit, const Stream& enable, const Stream& is_fresh) {
  const Stream bound = natural(builder, limit, "a counter's limit");
  const std::optional<long double> number = Builder::number(limit);
  if (number && *number < 1) builder.fail("a counter needs a positive limit, not {}", static_cast<double>(*number));
  const int bits =
      number ? std::max(soft::bit_length(static_cast<soft::Magnitude>(*number) - 1), 1) : bound.type().width();
  if (bits > kWidestCount)
    builder.fail("a counter has up to {} bits, and this limit needs {}; cast it", kWidestCount, bits);
  const Type type = Type::uinteger(bits);
  Kernel k = builder.kernel();
  Kernel::Count count{k.declare(type), k.declare(Type::boolean())};

  // The sum and the comparison both start from the previous value, so that no loop holds one after the other.
  const Stream restarts = is_fresh || builder.delay(count.wraps, 1);
  const Stream has_stepped = builder.delay(enable, 1);
  const Stream previous = builder.delay(count.value, 1);
  count.value.connect(select(restarts, 0, (previous + has_stepped).cast(type)));

  Stream before_last = (bound - 2).cast(type);
  Stream is_at_zero = restarts;
  if (!timeless_nodes(builder.graph)[builder.id(bound)]) {
    is_at_zero = k.declare(Type::boolean());
    is_at_zero.connect(restarts || (builder.delay(is_at_zero, 1) && !has_stepped));
    const Stream held = k.declare(type);
    const Stream earlier = builder.delay(held, 1);
    held.connect(select(is_at_zero, before_last, earlier));
    before_last = earlier;
  }
  const Stream is_last = k.declare(Type::boolean());
  is_last.connect(
      select(is_at_zero, bound <= 1, select(has_stepped, previous == before_last, builder.delay(is_last, 1))));
  count.wraps.connect(is_last && enable);
  return count;
}

std::vector<Stream> Kernel::counter_chain(const std::vector<int>& extents, Location where) {
  const Builder::Call call(builder_, where);
  check_ticks_are_unset(*call);
  std::vector<Stream> indices(extents.size());
  for (std::size_t i = extents.size(); i-- > 0;) {
    indices[i] = counter(extents[i], call->graph.ticks);
    if (extents[i] > kLongestFixedEvent / call->graph.ticks)
      call->fail("an event has at most {} ticks, unless a scalar gives their number", kLongestFixedEvent);
    call->graph.ticks *= extents[i];
  }
  return indices;
}

Stream Kernel::ticks(int count, Location where) { return counter_chain({count}, where)[0]; }

Stream Kernel::ticks(const Stream& count, Location where) {
  const Builder::Call call(builder_, where);
  set_run_time_ticks(*call, natural(*call, count, "an event's ticks"));
  return tick();
}

std::vector<Stream> Kernel::nested_ticks(const std::vector<Operand>& extents, Location where) {
  const Builder::Call call(builder_, where);
  Stream total = call->constant({1}, Type::boolean());
  for (const Operand& extent : extents) {
    total = total * natural(*call, extent, "an extent");
    // One bit more than a tick's index has is enough to tell that a length is too great.
    total = total.cast(Type::uinteger(std::min(total.type().width(), kTickBits + 1)), Rounding::Truncate,
                       Overflow::Saturate);
  }
  set_run_time_ticks(*call, total);
  std::vector<Stream> indices;
  for (const Count& count : count_chain(extents)) indices.push_back(count.value);
  return indices;
}

Stream Kernel::packet_input(std::string_view name, Type type, Location where) {
  const Builder::Call call(builder_, where);
  check_ticks_are_unset(*call);
  call->graph.length = EventLength::Packet;
  call->graph.packet_input = static_cast<int>(call->graph.inputs.size());
  return input(name, type);
}

Stream Kernel::tick(Location where) {
  const Builder::Call call(builder_, where);
  call->timing_is_fixed = true;
  if (call->graph.has_fixed_length()) return counter(call->graph.ticks);
  Stream index =
      call->add({.op = Op::Tick, .type = Type::uinteger(kTickBits)}).cast(index_type(call->most_run_time_ticks));
  call->tick_indices.push_back(call->id(index));
  return index;
}

Stream Kernel::is_first_tick(Location where) {
  const Builder::Call call(builder_, where);
  return tick() == 0;
}

Stream Kernel::is_last_tick(Location where) {
  const Builder::Call call(builder_, where);
  call->timing_is_fixed = true;
  return call->graph.has_fixed_length() ? tick() == call->graph.ticks - 1 : call->add({.op = Op::Ended});
}

Stream Kernel::counter(int extent, int stride, Location where) {
  const Builder::Call call(builder_, where);
  if (extent < 1 || stride < 1)
    call->fail("a counter needs a positive extent and stride, not {} and {}", extent, stride);
  if (extent == 1) return call->constant({0}, Type::boolean());
  call->needs_more_ticks(stride, true, "this counter never leaves 0");
  return call->add({.op = Op::Counter, .type = index_type(extent), .size = extent, .stride = stride});
}

Stream Kernel::count(const Operand& enable, int extent) {
  const Builder::Call call(builder_, Builder::where(enable));
  if (extent < 1) call->fail("a counter needs a positive extent, not {}", extent);
  if (extent > 1) call->needs_more_ticks(1, false, "this count never leaves 0");
  Stream current = declare(index_type(extent));
  Stream next = (current + 1).cast(current.type());
  if (extent != std::int64_t{1} << current.type().width()) next = select(current == extent - 1, 0, next);
  current.connect(select(call->scalar_condition(enable, "a counter's enable"), next, current).offset(-1, 0));
  return current;
}

Kernel::Count Kernel::count_to(const Operand& limit, const Operand& enable) {
  const Builder::Call call(builder_, Builder::where(limit));
  call->needs_more_ticks(1, false, "this count never leaves 0");
  const Stream steps = call->scalar_condition(enable, "a counter's enable");
  return restarting_count(*call, limit, steps, !call->warm(1));
}

std::vector<Kernel::Count> Kernel::count_chain(const std::vector<Operand>& limits, const Operand& enable) {
  const Builder::Call call(builder_, Builder::where(limits.empty() ? enable : limits[0]));
  call->needs_more_ticks(1, false, "these counts never leave 0");
  std::vector<Count> counts(limits.size());
  for (std::size_t i = limits.size(); i-- > 0;)
    counts[i] = count_to(limits[i], i + 1 == limits.size() ? enable : counts[i + 1].wraps);
  return counts;
}

}  // namespace headrace
