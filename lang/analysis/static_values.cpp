// Applies each op to whole sequences. Only wide values, and loops with no pattern, are stepped through tick by tick.
#include "lang/analysis/static_values.hpp"

#include <algorithm>

#include "lang/analysis/recurrence.hpp"
#include "lang/analysis/sequence_math.hpp"
#include "lang/scalar_op.hpp"
#include "lang/stepper.hpp"

namespace headrace {
namespace {

using Int = Sequence::Int;

/// A value is too wide for a Sequence, or an op has too many operands.
struct NoClosedForm {};

constexpr int kWidestShift = 59;

Int narrow(Bits value) {
  if (value >= kLargestInSequence || value <= -kLargestInSequence) throw NoClosedForm();
  return static_cast<Int>(value);
}

Bits magnitude(const Sequence& a) { return std::max(-a.lowest(), a.highest()); }

Sequence product(const Sequence& a, const Sequence& b) {
  narrow(magnitude(a) * magnitude(b));
  return a * b;
}

Sequence chosen(const Sequence& flags, const Sequence& if_set, const Sequence& otherwise) {
  if (flags.is_constant()) return flags.lowest() != 0 ? if_set : otherwise;
  return otherwise + flags * (if_set - otherwise);
}

Sequence shifted_up(const Sequence& a, Int bits) {
  if (std::abs(bits) > kWidestShift) throw NoClosedForm();
  return bits < 0 ? floor_divide(a, Int{1} << -bits) : product(a, Sequence::constant(Int{1} << bits, a.size()));
}

bool fits(const Sequence& a, Type type) {
  return a.lowest() >= soft::lowest(format_of(type)) && a.highest() <= soft::highest(format_of(type));
}

Sequence wrapped(const Sequence& a, Type type) {
  if (fits(a, type)) return a;
  if (type.width() > kWidestShift) throw NoClosedForm();
  const Int lowest = narrow(soft::lowest(format_of(type)));
  return modulo(a + -lowest, Int{1} << type.width()) + lowest;
}

/// Nothing for an op whose result on a ramp is not made of ramps.
std::optional<Sequence> in_closed_form(const ScalarOp& op, const Sequence& a, const Sequence& b) {
  const auto bitwise = [&](const Sequence& x, const Sequence& y) {
    return pointwise(x, y, [&](Int p, Int q) { return narrow(evaluate(op, p, q)); });
  };
  switch (op.op) {
    case Op::Add: return a + b;
    case Op::Subtract: return a - b;
    case Op::Multiply: return product(a, b);
    case Op::Divide:
      if (b.is_constant() && b.lowest() > 0 && a.lowest() >= 0) return floor_divide(a, b.lowest());
      break;
    case Op::Less: return less(a, b);
    case Op::LessEqual: return less(a, b + 1);
    case Op::Equal: return less(a, b + 1) - less(a, b);
    case Op::Min: return minimum(a, b);
    case Op::Max: return a + b - minimum(a, b);
    case Op::And:
      // Bits above those of the smaller operand cannot matter, and without them the other one repeats.
      if (const Int top = std::min(a.highest(), b.highest()); a.lowest() >= 0 && b.lowest() >= 0) {
        const Int span = Int{1} << ceil_log2(top + 1);
        if (b.is_constant() && b.lowest() == span - 1) return modulo(a, span);
        return bitwise(modulo(a, span), modulo(b, span));
      }
      break;
    case Op::ShiftLeft:
    case Op::ShiftRight:
      if (b.is_constant()) return shifted_up(a, op.op == Op::ShiftLeft ? b.lowest() : -b.lowest());
      break;
    case Op::Cast: {
      const int shift = op.result.fraction_bits() - op.operands[0].fraction_bits();
      if (shift < 0 && op.rounding != Rounding::Truncate) break;
      const Sequence rounded = shifted_up(a, shift);
      if (op.overflow == Overflow::Wrap) return wrapped(rounded, op.result);
      if (op.overflow != Overflow::SaturateSymmetric && fits(rounded, op.result)) return rounded;
      break;
    }
    case Op::Reinterpret: return wrapped(a, op.result);
    case Op::MultiplyAdd:
    case Op::Sqrt:
    case Op::Negate:
    case Op::Abs:
    case Op::Or:
    case Op::Xor:
    case Op::Select:
    case Op::Logic:
    HEADRACE_STRUCTURAL_OP_CASES:
      break;
  }
  return std::nullopt;
}

Sequence apply(const ScalarOp& op, const Sequence& a, const Sequence& b, const Sequence& c) {
  if (op.op == Op::Select) return chosen(a, b, c);
  if (info(op.op).operands == 3) throw NoClosedForm();
  std::optional<Sequence> result;
  if (!op.result.is_float() && !op.operands[0].is_float()) result = in_closed_form(op, a, b);
  if (!result) result = pointwise(a, b, [&](Int x, Int y) { return narrow(evaluate(op, x, y)); });
  narrow(magnitude(*result));
  return *result;
}

Sequence counter_values(const Node& counter, int ticks) {
  const Int period = Int{counter.size} * counter.stride;
  const Sequence lap = Sequence::constant(0, counter.stride).repeated(counter.size, 1);
  return lap.repeated(ticks / period + 1, 0).slice(0, ticks).delayed(counter.lag);
}

}  // namespace

StaticValues::StaticValues(const Graph& graph)
    : graph_(graph), is_static_(static_nodes(graph)), knots_(find_knots(graph)), lanes_(graph.size()) {}

const Sequence* StaticValues::of(int id) {
  if (!is_static_[id] || graph_.nodes[id].type.lanes() != 1) return nullptr;
  if (const auto known = given_.find(id); known != given_.end()) return &known->second;
  const std::vector<bool> is_needed = fan_in(graph_, {id});
  try {
    for (const Knot& knot : knots_) {
      const auto is_missing = [&](int member) { return lanes_[member].empty(); };
      if (is_needed[knot.nodes[0]] && std::ranges::any_of(knot.nodes, is_missing)) work_out(knot);
    }
  } catch (const NoClosedForm&) {
    step_through({id});
  }
  return &(given_[id] = lanes_[id][0]);
}

Sequence StaticValues::may_be_true(int id) {
  if (const Sequence* known = of(id)) return *known;
  const Node& node = graph_.nodes[id];
  if (node.op != Op::And || node.type != Type::boolean()) return Sequence::constant(1, graph_.ticks);
  return may_be_true(node.operands[0]) * may_be_true(node.operands[1]);
}

void StaticValues::work_out(const Knot& knot) {
  try {
    if (!knot.is_loop) return evaluate(knot.nodes[0], lanes_, graph_.ticks);
    if (!solve_loop(knot)) step_through(knot.nodes);
  } catch (const NoClosedForm&) {
    for (const int id : knot.nodes) lanes_[id].clear();
    throw;
  }
}

void StaticValues::evaluate(int id, Lanes& lanes, Int count) const {
  const Node& node = graph_.nodes[id];
  std::vector<Sequence> result;
  const auto operand = [&](int position) -> const std::vector<Sequence>& { return lanes[node.operands[position]]; };
  if (node.op == Op::Constant) {
    for (const Bits value : node.values) result.push_back(Sequence::constant(narrow(value), count));
  } else if (node.op == Op::Counter) {
    result = {counter_values(node, graph_.ticks)};
  } else if (node.op == Op::Warm) {
    result = {Sequence::constant(1, count).delayed(node.size)};
  } else if (node.op == Op::Delay) {
    for (const Sequence& lane : operand(0)) result.push_back(lane.delayed(node.size));
  } else if (node.op == Op::Read) {
    const MemoryInfo& rom = graph_.memories[node.index];
    const int word = rom.type.lanes();
    for (int lane = 0; lane < node.type.lanes(); ++lane) {
      const Sequence& addresses = operand(0)[lane / word];
      result.push_back(pointwise(addresses, addresses, [&](Int address, Int) {
        return address < rom.depth ? narrow(from_stored(rom.contents[address * word + lane % word], rom.type)) : 0;
      }));
    }
  } else if (node.op == Op::Pick) {
    result.assign(node.type.lanes(), Sequence::constant(0, count));
    for (std::size_t from = 0; from < operand(0).size(); ++from) {
      const Sequence group = Sequence::constant(static_cast<Int>(from / result.size()), count);
      Sequence& lane = result[from % result.size()];
      lane = chosen(less(operand(1)[0], group + 1) - less(operand(1)[0], group), operand(0)[from], lane);
    }
  } else {
    return expand_lanes(graph_, id, lanes, [](const ScalarOp& op) {
      return [op](const Sequence& a, const Sequence& b, const Sequence& c) { return apply(op, a, b, c); };
    });
  }
  lanes[id] = std::move(result);
}

bool StaticValues::solve_loop(const Knot& knot) {
  std::vector<int> delays;
  std::vector<int> distances;
  for (const int id : knot.nodes) {
    const Node& node = graph_.nodes[id];
    if (node.op != Op::Delay) continue;
    delays.push_back(id);
    distances.insert(distances.end(), node.type.lanes(), node.size);
  }
  Lanes window(graph_.size());
  const LoopBody body = [&](Int first, Int count, const std::vector<Sequence>& delayed) {
    auto next = delayed.begin();
    for (const int id : knot.nodes) {
      const Node& node = graph_.nodes[id];
      for (const int operand : node.operands) {
        if (std::ranges::binary_search(knot.nodes, operand)) continue;
        window[operand].clear();
        for (const Sequence& lane : lanes_[operand]) window[operand].push_back(lane.slice(first, count));
      }
      if (node.op != Op::Delay) {
        evaluate(id, window, count);
        continue;
      }
      // A guess may leave the type, where the ops of the loop mean nothing.
      window[id].clear();
      for (int lane = 0; lane < node.type.lanes(); ++lane)
        window[id].push_back(node.type.is_float() ? *next++ : wrapped(*next++, node.type));
    }
    std::vector<Sequence> sources;
    for (const int id : delays) {
      const std::vector<Sequence>& source = window[graph_.nodes[id].operands[0]];
      sources.insert(sources.end(), source.begin(), source.end());
    }
    return sources;
  };
  std::optional<std::vector<Sequence>> solved = solve_recurrence(graph_.ticks, distances, body);
  if (!solved) return false;
  for (std::size_t i = 0; i < distances.size(); ++i) (*solved)[i] = (*solved)[i].delayed(distances[i]);
  body(0, graph_.ticks, *solved);
  for (const int id : knot.nodes) lanes_[id] = std::move(window[id]);
  return true;
}

void StaticValues::step_through(const std::vector<int>& ids) {
  Stepper stepper(graph_, fan_in(graph_, ids));
  for (const int id : ids) lanes_[id].assign(graph_.nodes[id].type.lanes(), {});
  for (int tick = 0; tick < graph_.ticks; ++tick) {
    stepper.evaluate({});
    for (const int id : ids) {
      for (std::size_t lane = 0; lane < lanes_[id].size(); ++lane)
        lanes_[id][lane].push_back(narrow(stepper.value(id)[lane]));
    }
    stepper.advance();
  }
}

}  // namespace headrace
