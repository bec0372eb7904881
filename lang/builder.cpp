// Adds nodes, folds constants, and turns numbers and streams into operands of the types that an op needs.
#include "lang/builder.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "lang/passes.hpp"
#include "lang/scalar_op.hpp"
#include "support/warn.hpp"

namespace headrace {

Graph build_graph(const std::function<void(Kernel&)>& describe, Warnings warnings) {
  const auto builder = std::make_shared<Builder>();
  Kernel kernel(builder);
  describe(kernel);
  builder->finished = true;
  Graph graph = builder->graph;
  for (std::vector<KernelPort>* ports : {&graph.inputs, &graph.outputs}) {
    for (KernelPort& port : *ports) port.pace = graph.has_fixed_length() ? Pace::Unknown : port.pace;
  }
  finish(graph);
  if (warnings == Warnings::Deliver) builder->warn_of_short_events();
  return graph;
}

Builder::Call::Call(const std::shared_ptr<Builder>& builder, Location where) : builder_(builder) {
  if (!builder) fail_at(where, "this needs a stream, and has only numbers or a Stream that was never assigned");
  if (builder->finished) fail_at(where, "this stream belongs to a kernel that is already finished");
  if (builder->call_depth_++ == 0) builder->where_ = where;
}

Builder::Call::Call(std::initializer_list<const Operand*> operands)
    : Call(
          [&] {
            for (const Operand* operand : operands) {
              if (operand->stream_.builder_) return operand->stream_.builder_;
            }
            return std::shared_ptr<Builder>();
          }(),
          (*operands.begin())->where_) {}

std::optional<long double> Builder::number(const Operand& operand) {
  return operand.is_number_ ? std::optional(operand.number_) : std::nullopt;
}

Type Builder::type(const Stream& stream) {
  if (!stream.builder_) throw Error("a Stream was used before it was assigned");
  return stream.builder_->graph.nodes[stream.node_].type;
}

int Builder::id(const Stream& stream) const {
  if (!stream.builder_) fail("a Stream is used before it was assigned");
  if (stream.builder_.get() != this) fail("this stream belongs to another kernel; connect kernels in the manager");
  return stream.node_;
}

Stream Builder::stream_of(int id) {
  Stream made;
  made.builder_ = shared_from_this();
  made.node_ = id;
  return made;
}

Stream Builder::add(Node node, const std::vector<Stream>& operands) {
  bool foldable = info(node.op).lanewise || node.op == Op::Gather;
  for (const Stream& operand : operands) {
    node.operands.push_back(id(operand));
    foldable = foldable && graph.nodes[operand.node_].op == Op::Constant;
  }
  node.where = {where_.file, where_.line};
  Stream result = stream_of(graph.add(std::move(node)));
  if (foldable) {
    Node& added = graph.nodes.back();
    folded_lanes_.resize(graph.size());
    for (const int operand : added.operands) folded_lanes_[operand] = graph.nodes[operand].values;
    evaluate_lanes(graph, result.node_, folded_lanes_);
    for (const int operand : added.operands) folded_lanes_[operand] = {};
    added = {.type = added.type, .values = std::move(folded_lanes_.back()), .where = added.where};
  }
  return result;
}

Stream Builder::lanewise(Op op, Type result, const std::vector<Stream>& operands) {
  int lanes = 1;
  for (const Stream& operand : operands) {
    if (operand.lanes() != 1 && lanes != 1 && operand.lanes() != lanes) {
      fail("type mismatch: vectors of {} and {} lanes", lanes, operand.lanes());
    }
    lanes = std::max(lanes, operand.lanes());
  }
  return add({.op = op, .type = result.lanes(lanes)}, operands);
}

Stream Builder::constant(std::vector<Bits> values, Type type) {
  const Type vector = type.lanes(static_cast<int>(values.size()), where_);
  return add({.op = Op::Constant, .type = vector, .values = std::move(values)});
}

Bits Builder::encode_checked(long double value, Type type) const {
  const std::optional<Bits> bits = encode_in_range(value, type);
  if (!bits) fail("{} does not fit {}", static_cast<double>(value), type.element().name());
  return *bits;
}

Memory Builder::add_memory(MemoryInfo memory) {
  if (memory.type.width() > kWidestPort) fail("a memory holds up to 64 bits a lane, not {}", memory.type.name());
  if (memory.depth < 1 || std::int64_t{memory.depth} * memory.type.lanes() > kMostStoredValues) {
    fail("a memory holds 1 to {} values, not {} words of {}", kMostStoredValues, memory.depth, memory.type.name());
  }
  memory.where = {where_.file, where_.line};
  graph.memories.push_back(std::move(memory));
  return {shared_from_this(), static_cast<int>(graph.memories.size()) - 1};
}

Type Builder::exact_type(long double number) const {
  constexpr int kMostSignificantBits = 32;
  if (!std::isfinite(number)) fail("{} has no fixed-point value", static_cast<double>(number));
  int fraction = 0;
  long double scaled = number;
  for (; scaled != std::floor(scaled); scaled *= 2) ++fraction;
  const long double magnitude = scaled < 0 ? -scaled - 1 : scaled;
  const int width = (magnitude == 0 ? 0 : std::ilogb(magnitude) + 1) + (scaled < 0 || scaled == 0 ? 1 : 0);
  if (fraction > 0 && width > kMostSignificantBits) {
    fail("{} is not exact in fixed point; give it a type with Kernel::constant()", static_cast<double>(number));
  }
  return fixed_type(number < 0, width - fraction, fraction, where_);
}

Stream Builder::stream(const Operand& operand, Type peer) {
  if (!operand.is_number_) {
    id(operand.stream_);
    return operand.stream_;
  }
  const Type type = peer.is_float() ? peer : exact_type(operand.number_);
  return constant({encode(operand.number_, type)}, type);
}

std::pair<Stream, Stream> Builder::streams(const Operand& a, const Operand& b) {
  const Stream x = stream(a, b.is_number_ ? Type() : stream(b).type());
  const Stream y = stream(b, x.type());
  if ((x.type().is_float() || y.type().is_float()) && x.type().element() != y.type().element()) {
    fail("type mismatch: {} and {}; cast one of them", x.type().name(), y.type().name());
  }
  return {x, y};
}

std::pair<Stream, Stream> Builder::aligned(const Operand& a, const Operand& b) {
  auto [x, y] = streams(a, b);
  if (x.type().is_float()) return {x, y};
  const auto adopt = [&](const Operand& operand, Stream& own, Type peer) {
    if (operand.is_number_ && decode(encode(operand.number_, peer), peer) == operand.number_)
      own = own.cast(peer.element());
  };
  adopt(a, x, y.type());
  adopt(b, y, x.type());
  const int fraction = std::max(x.type().fraction_bits(), y.type().fraction_bits());
  const auto align = [&](const Stream& value) {
    return value.cast(fixed_type(value.type().is_signed(), value.type().integer_bits(), fraction, where_));
  };
  return {align(x), align(y)};
}

Stream Builder::coerce(const Operand& operand, Type type, std::string_view role) {
  Stream value = operand.is_number_ ? constant({encode_checked(operand.number_, type)}, type) : stream(operand);
  const Type has = value.type();
  const bool widens = !has.is_float() && !type.is_float() && common_type(has, type, where_) == type.element();
  if ((has.element() != type.element() && !widens) || (has.lanes() != 1 && has.lanes() != type.lanes())) {
    fail("type mismatch: {} is {} and must be {}; cast it", role, has.name(), type.name());
  }
  value = value.cast(type.element());
  return has.lanes() == type.lanes() ? value : value.repeat(type.lanes());
}

Stream Builder::condition(const Operand& operand, std::string_view role) {
  Stream value = stream(operand);
  if (value.type().element() != Type::boolean()) {
    fail("type mismatch: {} is {} and must be a condition; compare it with something", role, value.type().name());
  }
  return value;
}

Stream Builder::scalar_condition(const Operand& operand, std::string_view role) {
  Stream value = condition(operand, role);
  if (value.lanes() != 1) fail("type mismatch: {} has {} lanes and must have one", role, value.lanes());
  return value;
}

Stream Builder::fixed(const Operand& operand, std::string_view role) {
  Stream value = stream(operand);
  if (value.type().is_float()) fail("type mismatch: {} is {} and must be fixed point", role, value.type().name());
  return value;
}

Stream Builder::integer(const Operand& operand, std::string_view role) {
  const Stream value = stream(operand);
  const Type type = value.type();
  if (type.is_float() || type.fraction_bits() > 0) {
    fail("type mismatch: {} is {} and must be an integer; cast it", role, type.name());
  }
  return value.cast(fixed_type(type.is_signed(), type.integer_bits(), 0, where_));
}

std::pair<Stream, std::optional<Stream>> Builder::bounded_index(const Operand& index, int count,
                                                                std::string_view role) {
  const Stream value = integer(index, role);
  std::optional<Stream> in_range;
  const Node& source = graph.nodes[id(value)];
  const bool counts_inside = source.op == Op::Counter && source.size <= count;
  if (value.type().highest() >= count && !counts_inside) in_range = value < count;
  if (value.type().is_signed()) in_range = in_range ? *in_range && value >= 0 : value >= 0;
  return {value.cast(index_type(count)), in_range};
}

Stream Builder::delay(const Stream& value, int ticks) {
  if (std::int64_t{ticks} * value.lanes() > kMostStoredValues) fail("an offset of {} ticks stores too much", ticks);
  return add({.op = Op::Delay, .type = value.type(), .size = ticks}, {value});
}

void Builder::needs_more_ticks(std::int64_t ticks, bool within_event, std::string outcome) {
  if (call_depth_ == 1) tick_needs_.push_back({ticks, within_event, std::move(outcome), where_});
}

void Builder::warn_of_short_events() const {
  if (!graph.has_fixed_length()) return;
  // A C++ loop makes the same mistake many times over.
  std::set<std::pair<std::string, int>> lines;
  for (const TickNeed& need : tick_needs_) {
    if (need.ticks < graph.ticks || (graph.keeps_state && !need.within_event)) continue;
    if (!lines.emplace(need.where.file, need.where.line).second) continue;
    const std::string_view advice = !need.within_event ? "set more ticks, or call keep_state()"
                                    : graph.keeps_state
                                        ? "set more ticks, or use count(), which carries on across events"
                                        : "set more ticks";
    warn("{}:{}: {}, since an event has {} tick{}; {}", need.where.file, need.where.line, need.outcome, graph.ticks,
         graph.ticks == 1 ? "" : "s", advice);
  }
}

}  // namespace headrace
