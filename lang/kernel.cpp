// The Kernel calls for constants, declared streams, sums, state machines and prints.
#include <algorithm>

#include "lang/builder.hpp"

namespace headrace {
namespace {

Type accumulator_type(Builder& builder, const Stream& value, const Operand& initial, int interleave) {
  if (value.type().is_float()) return value.type();
  if (builder.graph.keeps_state) builder.fail("a sum that runs across events needs a type");
  builder.timing_is_fixed = true;
  const Type term = common_type(value.type(), builder.aligned(value, initial).second.type(), builder.where());
  const std::int64_t ticks = builder.graph.has_fixed_length() ? builder.graph.ticks : builder.most_run_time_ticks;
  const std::int64_t terms = (ticks + interleave - 1) / interleave + (Builder::number(initial) == 0 ? 0 : 1);
  return fixed_type(term.is_signed(), term.integer_bits() + ceil_log2(terms), term.fraction_bits(), builder.where());
}

}  // namespace

void Kernel::keep_state(Location where) {
  const Builder::Call call(builder_, where);
  if (call->timing_is_fixed) call->fail("call keep_state() before any sum or offset");
  call->graph.keeps_state = true;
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
  call->needs_more_ticks(1, false, "a state machine never leaves state 0");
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
