// The Kernel calls other than memories: ticks and counters, ports, constants, sums, state machines and prints.
#include <algorithm>

#include "headrace/unchecked.hpp"
#include "lang/builder.hpp"

namespace headrace {
namespace {

int add_port(Builder& builder, std::vector<KernelPort>& ports, std::string_view name, Type type) {
  if (name.empty()) builder.fail("a port needs a name");
  if (type.width() > kWidestPort) {
    builder.fail("port '{}' is {}, and a port holds up to 64 bits a lane; cast it", name, type.name());
  }
  for (const KernelPort& port : ports) {
    if (port.name == name) builder.fail("there is already a port '{}', at {}", name, port.where.text());
  }
  ports.push_back({std::string(name), type, {builder.where().file, builder.where().line}});
  return static_cast<int>(ports.size()) - 1;
}

Type accumulator_type(Builder& builder, const Stream& value, const Operand& initial, int interleave) {
  if (value.type().is_float()) return value.type();
  if (builder.graph.keeps_state) builder.fail("a sum that runs across events needs a type");
  builder.timing_is_fixed = true;
  const Type term = common_type(value.type(), builder.aligned(value, initial).second.type(), builder.where());
  const int terms = (builder.graph.ticks + interleave - 1) / interleave + (Builder::number(initial) == 0 ? 0 : 1);
  return fixed_type(term.is_signed(), term.integer_bits() + ceil_log2(terms), term.fraction_bits(), builder.where());
}

}  // namespace

std::vector<Stream> Kernel::counter_chain(const std::vector<int>& extents, Location where) {
  const Builder::Call call(builder_, where);
  if (call->timing_is_fixed || call->graph.ticks != 1) {
    call->fail("an event's ticks are set once, before any sum or future offset; use counter() for more counters");
  }
  std::vector<Stream> indices(extents.size());
  for (std::size_t i = extents.size(); i-- > 0;) {
    indices[i] = counter(extents[i], call->graph.ticks);
    if (extents[i] > kMostTicks / call->graph.ticks) call->fail("an event has at most {} ticks", kMostTicks);
    call->graph.ticks *= extents[i];
  }
  return indices;
}

Stream Kernel::ticks(int count, Location where) { return counter_chain({count}, where)[0]; }

Stream Kernel::counter(int extent, int stride, Location where) {
  const Builder::Call call(builder_, where);
  if (extent < 1 || stride < 1)
    call->fail("a counter needs a positive extent and stride, not {} and {}", extent, stride);
  if (extent == 1) return call->constant({0}, Type::boolean());
  return call->add({.op = Op::Counter, .type = index_type(extent), .size = extent, .stride = stride});
}

Stream Kernel::count(const Operand& enable, int extent) {
  const Builder::Call call(builder_, Builder::where(enable));
  if (extent < 1) call->fail("a counter needs a positive extent, not {}", extent);
  Stream current = declare(index_type(extent));
  Stream next = (current + 1).cast(current.type());
  if (extent != 1 << current.type().width()) next = select(current == extent - 1, 0, next);
  current.connect(select(call->scalar_condition(enable, "a counter's enable"), next, current).offset(-1, 0));
  return current;
}

void Kernel::keep_state(Location where) {
  const Builder::Call call(builder_, where);
  if (call->timing_is_fixed) call->fail("call keep_state() before any sum or offset");
  call->graph.keeps_state = true;
}

Stream Kernel::input(std::string_view name, Type type, const Operand& enable, Location where) {
  const Builder::Call call(builder_, where);
  const Stream take = call->scalar_condition(enable, "an input's enable");
  const int index = add_port(*call, call->graph.inputs, name, type);
  const Stream word = call->add({.op = Op::Input, .type = type, .index = index}, {take});
  return (Builder::number(enable) == 1 ? word : word.hold(take, 0)).named(name);
}

Stream unchecked_input(std::string_view name, Type type, const Stream& enable, Location where) {
  const Builder::Call call(enable, where);
  const Stream take = call->scalar_condition(enable, "an input's enable");
  return call->add({.op = Op::Input, .type = type, .index = add_port(*call, call->graph.inputs, name, type)}, {take});
}

void Kernel::output(std::string_view name, const Operand& value, const Operand& enable) {
  const Builder::Call call(builder_, Builder::where(value));
  const Stream word = call->stream(value);
  const Stream give = call->scalar_condition(enable, "an output's enable");
  call->add({.op = Op::Output, .index = add_port(*call, call->graph.outputs, name, word.type())}, {give, word});
}

Stream Kernel::constant(const Operand& number, Type type) {
  const Builder::Call call(builder_, Builder::where(number));
  if (!Builder::number(number)) call->fail("constant() takes a number; cast a stream");
  return call->coerce(number, type, "a constant");
}

Stream Kernel::constants(const std::vector<double>& values, Type type, Location where) {
  const Builder::Call call(builder_, where);
  if (type.lanes() != 1 && static_cast<int>(values.size()) != type.lanes()) {
    call->fail("{} values do not make a {}", values.size(), type.name());
  }
  std::vector<Bits> lanes(values.size());
  std::transform(values.begin(), values.end(), lanes.begin(), [&](double v) { return call->encode_checked(v, type); });
  return call->constant(std::move(lanes), type);
}

Stream Kernel::declare(Type type, Location where) {
  const Builder::Call call(builder_, where);
  return call->add({.op = Op::Wire, .type = type});
}

Stream Kernel::accumulate(const Operand& value, const Operand& restart, const Operand& initial,
                          const AccumulateOptions& options) {
  const Builder::Call call(builder_, Builder::where(value));
  if (options.interleave < 1) call->fail("interleave must be at least 1, not {}", options.interleave);
  const Stream term = call->stream(value);
  const Type type = options.type ? *options.type : accumulator_type(*call, term, initial, options.interleave);
  const Stream start = Builder::number(initial)
                           ? constant(initial, type.element())
                           : call->stream(initial).cast(type.element(), options.rounding, options.overflow);
  Stream total = declare(type.lanes(std::max(term.lanes(), start.lanes())));
  const Stream fresh = call->condition(restart, "an accumulator's restart") || !call->warm(options.interleave);
  const Stream previous = select(fresh, start, call->delay(total, options.interleave));
  total.connect((previous + term).cast(type.element(), options.rounding, options.overflow));
  return total;
}

Stream Kernel::state_machine(int states, const std::vector<Transition>& transitions, Location where) {
  const Builder::Call call(builder_, where);
  if (states < 1) call->fail("a state machine needs at least one state");
  // A transition's condition may read the state through a declared stream, so the state is a plain delay.
  Stream state = declare(index_type(states));
  std::vector<Operand> next_from(states, state);
  for (auto transition = transitions.rbegin(); transition != transitions.rend(); ++transition) {
    if (std::min(transition->from, transition->to) < 0 || std::max(transition->from, transition->to) >= states) {
      call->fail("a transition from {} to {} leaves states 0 to {}", transition->from, transition->to, states - 1);
    }
    next_from[transition->from] = select(call->scalar_condition(transition->when, "a transition's condition"),
                                         constant(transition->to, state.type()), next_from[transition->from]);
  }
  next_from.resize(std::size_t{1} << state.type().width(), state);
  state.connect(mux(state, next_from).offset(-1, 0));
  return state;
}

void Kernel::print(const Operand& enable, std::string_view text, const std::vector<Stream>& values) {
  const Builder::Call call(builder_, Builder::where(enable));
  std::size_t holes = 0;
  for (std::size_t at = text.find("{}"); at != std::string_view::npos; at = text.find("{}", at + 2)) ++holes;
  if (holes != values.size()) call->fail("the text has {} places for {} values", holes, values.size());
  std::vector<Stream> operands{call->scalar_condition(enable, "a print's enable")};
  operands.insert(operands.end(), values.begin(), values.end());
  call->graph.prints.emplace_back(text);
  call->add({.op = Op::Print, .index = static_cast<int>(call->graph.prints.size()) - 1}, operands);
}

}  // namespace headrace
