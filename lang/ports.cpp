// The Kernel calls that make inputs and outputs.
#include <algorithm>

#include "headrace/unchecked.hpp"
#include "lang/builder.hpp"

namespace headrace {
namespace {

Pace pace_of(const Builder& builder, int enable) {
  const Node& node = builder.graph.nodes[enable];
  if (node.op == Op::Constant && node.values[0] == 1) return Pace::EveryTick;
  if (node.op == Op::Ended && node.size == 0) return Pace::LastTick;
  const auto ends_event = [&](int operand) {
    const Pace pace = pace_of(builder, operand);
    return pace != Pace::Unknown && pace != Pace::FirstTick;
  };
  if (node.op == Op::Or && std::ranges::any_of(node.operands, ends_event)) return Pace::SomeTicksAndLast;
  const bool is_first = node.op == Op::Equal && std::ranges::count(builder.tick_indices, node.operands[0]) > 0 &&
                        builder.graph.nodes[node.operands[1]].values == std::vector<Bits>{0};
  return is_first ? Pace::FirstTick : Pace::Unknown;
}

int add_port(Builder& builder, std::vector<KernelPort>& ports, std::string_view name, Type type, const Stream& enable) {
  if (name.empty()) builder.fail("a port needs a name");
  for (const KernelPort& port : ports) {
    if (port.name == name) builder.fail("there is already a port '{}', at {}", name, port.where.text());
  }
  const bool is_wide = type.width() > kWidestPort;
  ports.push_back({std::string(name),
                   is_wide ? in_halves(type) : type,
                   {builder.where().file, builder.where().line},
                   pace_of(builder, builder.id(enable)),
                   is_wide ? std::optional(type) : std::nullopt});
  return static_cast<int>(ports.size()) - 1;
}

Stream joined_halves(const Stream& halves, Type wide) {
  const auto half = [&](int which) {
    std::vector<int> picks(wide.lanes());
    for (int lane = 0; lane < wide.lanes(); ++lane) picks[lane] = 2 * lane + which;
    return halves.shuffle(picks);
  };
  const Stream high = half(1).cast(fixed_type(wide.is_signed(), wide.width() - kWidestPort, 0));
  return (high << kWidestPort | half(0)).reinterpret(wide);
}

Stream split_in_halves(const Stream& wide) {
  const Stream integer = wide.scaled(wide.type().fraction_bits());
  const Type half = Type::uinteger(kWidestPort);
  std::vector<int> picks;
  for (int lane = 0; lane < wide.lanes(); ++lane) picks.insert(picks.end(), {lane, wide.lanes() + lane});
  return concat({integer.cast(half), integer.scaled(-kWidestPort).cast(half)}).shuffle(picks);
}

Stream add_input(Builder& builder, std::string_view name, Type type, const Stream& take) {
  const int index = add_port(builder, builder.graph.inputs, name, type, take);
  const Stream word = builder.add({.op = Op::Input, .type = builder.graph.inputs[index].type, .index = index}, {take});
  return word.type() == type ? word : joined_halves(word, type);
}

}  // namespace

Stream Kernel::input(std::string_view name, Type type, const Operand& enable, Location where) {
  const Builder::Call call(builder_, where);
  const Stream take = call->scalar_condition(enable, "an input's enable");
  const Stream word = add_input(*call, name, type, take);
  return (Builder::number(enable) == 1 ? word : word.hold(take, 0)).named(name);
}

Stream unchecked_input(std::string_view name, Type type, const Stream& enable, Location where) {
  const Builder::Call call(enable, where);
  return add_input(*call, name, type, call->scalar_condition(enable, "an input's enable"));
}

void Kernel::output(std::string_view name, const Operand& value, const Operand& enable) {
  const Builder::Call call(builder_, Builder::where(value));
  const Stream word = call->stream(value);
  const Stream give = call->scalar_condition(enable, "an output's enable");
  const int index = add_port(*call, call->graph.outputs, name, word.type(), give);
  call->add({.op = Op::Output, .index = index},
            {give, call->graph.outputs[index].wide_type ? split_in_halves(word) : word});
}

void Kernel::scalar_output(std::string_view name, const Operand& value) {
  const Builder::Call call(builder_, Builder::where(value));
  output(name, value, is_last_tick());
  call->graph.outputs.back().is_scalar = true;
}

void Kernel::off_chip_commands(std::string_view name, const Operand& first, const Operand& words,
                               const Operand& enable) {
  const Builder::Call call(builder_, Builder::where(first));
  const Type field = off_chip_command_type().element();
  // A number that no field holds becomes the highest, which lies outside every array and so is an error in any engine.
  const auto as_field = [&](const Operand& given, std::string_view role) {
    const Stream number = call->integer(given, role);
    if (number.lanes() != 1) call->fail("type mismatch: {} has {} lanes and must have one", role, number.lanes());
    const Stream held = number.cast(field, Rounding::Truncate, Overflow::Saturate);
    return number.type().is_signed() ? select(number < 0, constant(field.highest(), field), held) : held;
  };
  output(name, concat({as_field(first, "a command's first element"), as_field(words, "a command's words")}), enable);
}

}  // namespace headrace
