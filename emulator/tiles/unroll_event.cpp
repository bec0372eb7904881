// Unrolls an event by running the kernels on symbols instead of numbers, and folds constants on the way.
#include <deque>
#include <map>
#include <unordered_map>

#include "emulator/kernel_wiring.hpp"
#include "emulator/tiles/event_graph.hpp"
#include "lang/analysis/demand.hpp"
#include "lang/analysis/sequence_math.hpp"

namespace headrace {
namespace {

constexpr int kMostTerms = 48'000'000;
constexpr std::int64_t kMostNodeTicks = 800'000'000;
constexpr std::size_t kMostPortValues = 1 << 20;

struct CannotUnroll {};

/// Adds terms to an event graph, and leaves out whatever constants and ranges already decide.
class TermBuilder {
 public:
  explicit TermBuilder(EventGraph& event) : event_(event) {
    event.recipes.push_back({.kind = Recipe::Kind::Constant});
    constant(0);
  }

  EventGraph& event() { return event_; }

  int add_recipe(const Recipe& recipe) {
    event_.recipes.push_back(recipe);
    return static_cast<int>(event_.recipes.size()) - 1;
  }

  int add(const Term& term) {
    if (event_.size() == kMostTerms) throw CannotUnroll();
    event_.terms.push_back(term);
    avoids_minus_zero_.push_back(false);
    return event_.size() - 1;
  }

  int constant(Bits value) {
    if (value < 0 || value >= std::ssize(small_terms_)) return any_constant(value);
    int& term = small_terms_[static_cast<std::size_t>(value)];
    return term = term == kNoTerm ? any_constant(value) : term;
  }

  int any_constant(Bits value) {
    const auto [entry, is_new] = constant_terms_.try_emplace(value, event_.size());
    if (is_new) {
      add({.index = static_cast<int>(event_.constants.size()), .range = Range::of(value)});
      event_.constants.push_back(value);
    }
    return entry->second;
  }

  int apply(int recipe, std::array<int, 3> operands, int tick) {
    const ScalarOp& op = event_.recipes[recipe].op;
    OperandRanges ranges{};
    std::array<Bits, 3> values{};
    bool all_constant = true;
    for (int i = 0; i < 3; ++i) {
      if (i >= info(op.op).operands.value()) {
        operands[i] = kNoTerm;
        continue;
      }
      ranges[i] = event_.terms[operands[i]].range;
      all_constant = all_constant && event_.is_constant(operands[i]);
      if (all_constant) values[i] = event_.constant(operands[i]);
    }
    if (all_constant) return constant(evaluate(op, values[0], values[1], values[2]));
    if (const int same = unchanged_operand(op, operands, ranges); same != kNoTerm) return same;
    if (casts_both_alike(op, operands)) return choose_before_casting(recipe, operands, tick);
    const Range range = result_range(op, ranges);
    // A product with a zero weight stays, so that all columns of a matrix read the same terms.
    const bool is_arithmetic = op.op == Op::Add || op.op == Op::Subtract || op.op == Op::Multiply;
    if (!is_arithmetic && !op.result.is_float() && range.low == range.high && range.magnitude() < 0x1p52) {
      return constant(static_cast<std::int64_t>(range.low));
    }
    const int made = add({.recipe = recipe, .operands = operands, .index = tick, .range = range});
    // A float sum is minus zero only if both of its terms are.
    if (op.op == Op::Add && op.result.is_float()) {
      avoids_minus_zero_[made] = avoids_minus_zero(operands[0], op.result) || avoids_minus_zero(operands[1], op.result);
    }
    return made;
  }

 private:
  struct BitsHash {
    std::size_t operator()(Bits value) const { return static_cast<std::size_t>(value ^ value >> 64); }
  };

  bool avoids_minus_zero(int term, Type type) const {
    return event_.is_constant(term) ? event_.constant(term) != Bits{1} << (type.width() - 1) : avoids_minus_zero_[term];
  }

  /// Whether adding the float `addend` leaves `sum` as it is, as the zeros that pad an image do.
  bool adds_nothing(int sum, int addend, Type type) const {
    return event_.is_constant(addend) &&
           (!avoids_minus_zero(addend, type) || (addend == kZeroTerm && avoids_minus_zero(sum, type)));
  }

  /// Whether the op is a Max or a Min of two values that the same saturating cast has made.
  bool casts_both_alike(const ScalarOp& op, const std::array<int, 3>& operands) const {
    if ((op.op != Op::Max && op.op != Op::Min) || event_.terms[operands[0]].recipe != event_.terms[operands[1]].recipe)
      return false;
    const Recipe& cast = event_.recipe(operands[0]);
    return cast.kind == Recipe::Kind::Op && cast.op.op == Op::Cast && cast.op.overflow == Overflow::Saturate &&
           !cast.op.result.is_float() && !cast.op.operands[0].is_float();
  }

  /// Takes the Max or Min first and then casts. A saturating cast keeps the order of values, so only the chosen one
  /// needs it.
  int choose_before_casting(int recipe, const std::array<int, 3>& operands, int tick) {
    const int cast = event_.terms[operands[0]].recipe;
    const Type wide = event_.recipes[cast].op.operands[0];
    const auto [entry, is_new] = early_choices_.try_emplace({recipe, cast}, event_.recipes.size());
    if (is_new) add_recipe({.op = {event_.recipes[recipe].op.op, wide, {wide, wide}}});
    const int chosen = apply(
        entry->second, {event_.terms[operands[0]].operands[0], event_.terms[operands[1]].operands[0], kNoTerm}, tick);
    return apply(cast, {chosen, kNoTerm, kNoTerm}, tick);
  }

  /// The operand that the op would only copy, or kNoTerm.
  int unchanged_operand(const ScalarOp& op, const std::array<int, 3>& operands, const OperandRanges& ranges) const {
    const auto [a, b, c] = operands;
    if (op.op == Op::Select) return b == c ? b : !event_.is_constant(a) ? kNoTerm : event_.constant(a) != 0 ? b : c;
    if (op.op == Op::Add && op.result.is_float() && adds_nothing(a, b, op.result)) return a;
    if (op.result.is_float() || op.operands[0].is_float()) return kNoTerm;
    switch (op.op) {
      case Op::Add: return a == kZeroTerm ? b : b == kZeroTerm ? a : kNoTerm;
      case Op::Min: return ranges[0].high <= ranges[1].low ? a : ranges[1].high <= ranges[0].low ? b : kNoTerm;
      case Op::Max: return ranges[0].high <= ranges[1].low ? b : ranges[1].high <= ranges[0].low ? a : kNoTerm;
      case Op::Reinterpret: return always_fits(ranges[0], op.result, Overflow::Wrap) ? a : kNoTerm;
      case Op::Cast:
        return op.result.fraction_bits() == op.operands[0].fraction_bits() &&
                       always_fits(ranges[0], op.result, op.overflow)
                   ? a
                   : kNoTerm;
      default: return kNoTerm;
    }
  }

  static constexpr int kZeroTerm = 0;
  EventGraph& event_;
  std::unordered_map<Bits, int, BitsHash> constant_terms_;
  /// The same for the values of counters and conditions, which are looked up on every tick.
  std::vector<int> small_terms_ = std::vector<int>(4096, kNoTerm);
  std::vector<bool> avoids_minus_zero_;
  std::map<std::pair<int, int>, int> early_choices_;
};

Range range_of_contents(const MemoryInfo& memory) {
  if (memory.kind == MemoryKind::Host) return Range::of(memory.type);
  Range range{0, 0};
  for (const std::int64_t stored : memory.contents) range = range.with(Range::of(from_stored(stored, memory.type)));
  return range;
}

std::vector<std::vector<bool>> demand_flags(const Graph& graph) {
  StaticValues values(graph);
  std::vector<std::vector<bool>> flags;
  for (const Sequence& demanded : demanded_ticks(graph, values)) flags.push_back(each_flag(demanded));
  return flags;
}

/// Runs one event of one kernel on terms instead of numbers.
class KernelUnroller {
 public:
  KernelUnroller(const DesignData& design, int kernel, TermBuilder& builder, std::vector<std::deque<int>>& streams,
                 const std::vector<std::vector<int>>& parameters)
      : design_(design),
        wiring_(design, kernel),
        graph_(design.kernels[kernel].graph),
        builder_(builder),
        streams_(streams),
        parameters_(parameters),
        demanded_(demand_flags(graph_)),
        lanes_(graph_.size()),
        history_(graph_.size()),
        recipes_(graph_.size()),
        rams_(graph_.memories.size()) {
    for (int id = 0; id < graph_.size(); ++id) {
      const Node& node = graph_.nodes[id];
      lanes_[id].resize(node.type.lanes());
      for (std::size_t lane = 0; lane < node.values.size(); ++lane)
        lanes_[id][lane] = builder.constant(node.values[lane]);
      if (node.op == Op::Delay) history_[id].resize(static_cast<std::size_t>(node.size) * node.type.lanes());
    }
    for (std::size_t index = 0; index < rams_.size(); ++index) {
      const MemoryInfo& memory = graph_.memories[index];
      if (memory.kind != MemoryKind::Ram) continue;
      const Bits initial = memory.contents.empty() ? 0 : from_stored(memory.contents[0], memory.type);
      rams_[index].assign(static_cast<std::size_t>(memory.depth) * memory.type.lanes(), builder.constant(initial));
    }
  }

  /// Runs until the event ends or an input is empty. Returns whether it did any tick.
  bool run() {
    const int first = tick_;
    for (; tick_ < graph_.ticks; ++tick_) {
      for (; resume_at_ < graph_.size(); ++resume_at_) {
        if (!visit(resume_at_)) return tick_ > first;
      }
      resume_at_ = 0;
      commit();
    }
    return tick_ > first;
  }

 private:
  Bits known(int term) {
    if (!builder_.event().is_constant(term)) throw CannotUnroll();
    return builder_.event().constant(term);
  }
  int scalar(const Node& node, int position) const { return lanes_[node.operands[position]][0]; }

  int recipe_for(int id, const ScalarOp& op) {
    for (const int recipe : recipes_[id]) {
      if (builder_.event().recipes[recipe].op == op) return recipe;
    }
    return recipes_[id].emplace_back(builder_.add_recipe({.op = op}));
  }

  int choose(int id, Type type, int condition, int if_true, int if_false) {
    const Type element = type.element();
    return builder_.apply(recipe_for(id, {Op::Select, element, {Type::boolean(), element, element}}),
                          {condition, if_true, if_false}, tick_);
  }

  bool visit(int id) {
    const Node& node = graph_.nodes[id];
    if (node.op == Op::Input) return take_input(id);
    // Nothing can see a value on a tick where it is not demanded, so a stale one does no harm.
    if (!demanded_[id][tick_]) return true;
    std::vector<int>& result = lanes_[id];
    if (info(node.op).lanewise) {
      const int recipe = recipes_[id].empty() ? recipe_for(id, scalar_op(graph_, node)) : recipes_[id][0];
      expand_lanewise(node, result, lanes_, [&](int a, int b, int c) {
        return builder_.apply(recipe, {a, b, c}, tick_);
      });
      return true;
    }
    switch (node.op) {
      case Op::Constant: break;
      case Op::Counter:
        result[0] = builder_.constant(tick_ < node.lag ? 0 : (tick_ - node.lag) / node.stride % node.size);
        break;
      case Op::Warm: result[0] = builder_.constant(tick_ >= node.size ? 1 : 0); break;
      case Op::Delay:
        std::copy_n(&history_[id][tick_ % node.size * result.size()], result.size(), result.begin());
        break;
      case Op::Read: read(id); break;
      case Op::Pick: pick(id); break;
      default:
        expand_lanes(graph_, id, lanes_, [&](const ScalarOp& op) {
          return [this, recipe = recipe_for(id, op)](int a, int b, int c) {
            return builder_.apply(recipe, {a, b, c}, tick_);
          };
        });
    }
    return true;
  }

  bool take_input(int id) {
    const Node& node = graph_.nodes[id];
    if (known(scalar(node, 0)) == 0) return true;
    std::deque<int>& stream = streams_[wiring_.inputs[node.index]];
    if (stream.empty()) return false;
    for (int& lane : lanes_[id]) {
      lane = stream.front();
      stream.pop_front();
    }
    return true;
  }

  int stored_value(int index, Bits address, std::size_t lane) {
    const MemoryInfo& memory = graph_.memories[index];
    if (address >= memory.depth) return builder_.constant(0);
    const std::size_t at = address * memory.type.lanes() + lane;
    if (memory.kind == MemoryKind::Rom) return builder_.constant(from_stored(memory.contents[at], memory.type));
    return memory.kind == MemoryKind::Ram ? rams_[index][at] : parameters_[design_.parameter_index(memory.name)][at];
  }

  void read(int id) {
    const Node& node = graph_.nodes[id];
    const MemoryInfo& memory = graph_.memories[node.index];
    const std::size_t word = memory.type.lanes();
    for (std::size_t i = 0; i < lanes_[id].size(); ++i) {
      const int address = lanes_[node.operands[0]][i / word];
      if (builder_.event().is_constant(address) || memory.kind == MemoryKind::Ram) {
        lanes_[id][i] = stored_value(node.index, known(address), i % word);
        continue;
      }
      if (recipes_[id].empty()) {
        const auto parameter =
            memory.kind == MemoryKind::Host ? std::optional(design_.parameter_index(memory.name)) : std::nullopt;
        const ScalarOp op{Op::Read, memory.type.element(), {index_type(memory.depth), Type::uinteger(31)}};
        recipes_[id].push_back(builder_.add_recipe({Recipe::Kind::Lookup, op, parameter, &memory}));
        table_ranges_[id] = range_of_contents(memory);
      }
      const int lane = builder_.constant(static_cast<Bits>(i % word));
      lanes_[id][i] = builder_.add({.recipe = recipes_[id][0],
                                    .operands = {address, lane, kNoTerm},
                                    .index = tick_,
                                    .range = table_ranges_[id]});
    }
  }

  void pick(int id) {
    const Node& node = graph_.nodes[id];
    const std::vector<int>& from = lanes_[node.operands[0]];
    std::vector<int>& result = lanes_[id];
    const Type index = graph_.operand_type(node, 1);
    const int equal = recipe_for(id, {Op::Equal, Type::boolean(), {index, index}});
    const int groups = static_cast<int>(from.size() / result.size());
    const bool is_known = builder_.event().is_constant(scalar(node, 1));
    const int first = is_known ? static_cast<int>(known(scalar(node, 1))) : 0;
    std::fill(result.begin(), result.end(), builder_.constant(0));
    for (int group = first; group < (is_known ? std::min(first + 1, groups) : groups); ++group) {
      const int chosen = builder_.apply(equal, {scalar(node, 1), builder_.constant(group), kNoTerm}, tick_);
      for (std::size_t i = 0; i < result.size(); ++i)
        result[i] = choose(id, node.type, chosen, from[group * result.size() + i], result[i]);
    }
  }

  void write(int id) {
    const Node& node = graph_.nodes[id];
    const MemoryInfo& memory = graph_.memories[node.index];
    if (scalar(node, 0) == builder_.constant(0) || known(scalar(node, 1)) >= memory.depth) return;
    const std::vector<int>& word = lanes_[node.operands[2]];
    int* stored = &rams_[node.index][known(scalar(node, 1)) * word.size()];
    for (std::size_t i = 0; i < word.size(); ++i)
      stored[i] = choose(id, memory.type, scalar(node, 0), word[i], stored[i]);
  }

  void commit() {
    for (int id = 0; id < graph_.size(); ++id) {
      const Node& node = graph_.nodes[id];
      if (node.op == Op::Delay) {
        const std::vector<int>& word = lanes_[node.operands[0]];
        std::copy(word.begin(), word.end(), &history_[id][tick_ % node.size * word.size()]);
      } else if (node.op == Op::Write) {
        write(id);
      } else if (node.op == Op::Output && known(scalar(node, 0)) != 0) {
        const std::vector<int>& word = lanes_[node.operands[1]];
        for (const int link : wiring_.outputs[node.index])
          streams_[link].insert(streams_[link].end(), word.begin(), word.end());
      }
    }
  }

  const DesignData& design_;
  KernelWiring wiring_;
  const Graph& graph_;
  TermBuilder& builder_;
  std::vector<std::deque<int>>& streams_;
  const std::vector<std::vector<int>>& parameters_;
  std::vector<std::vector<bool>> demanded_;
  std::vector<std::vector<int>> lanes_;
  std::vector<std::vector<int>> history_;
  std::vector<std::vector<int>> recipes_;
  std::vector<std::vector<int>> rams_;
  std::map<int, Range> table_ranges_;
  int tick_ = 0;
  int resume_at_ = 0;
};

std::vector<int> add_leaves(TermBuilder& builder, Recipe::Kind kind, int source, Type type, std::size_t count) {
  const int recipe = builder.add_recipe({.kind = kind, .op = {.result = type.element()}, .source = source});
  std::vector<int> terms(count);
  for (std::size_t i = 0; i < count; ++i) {
    terms[i] = builder.add({.recipe = recipe, .index = static_cast<int>(i), .range = Range::of(type)});
  }
  return terms;
}

bool can_be_unrolled(const DesignData& design) {
  std::int64_t node_ticks = 0;
  std::size_t port_values = 0;
  for (const KernelData& kernel : design.kernels) {
    if (kernel.graph.keeps_state || !kernel.graph.prints.empty()) return false;
    node_ticks += std::int64_t{kernel.graph.ticks} * kernel.graph.size();
  }
  for (const Port& port : design.inputs) port_values += port.values_per_event();
  for (const Port& port : design.outputs) port_values += port.values_per_event();
  return design.has_static_rates() && node_ticks <= kMostNodeTicks && port_values <= kMostPortValues;
}

}  // namespace

std::optional<EventGraph> unroll_event(const DesignData& design) {
  if (!can_be_unrolled(design)) return std::nullopt;
  EventGraph event;
  TermBuilder builder(event);
  std::vector<std::deque<int>> streams(design.links.size());
  std::vector<std::vector<int>> parameters;
  try {
    for (const Parameter& parameter : design.parameters) {
      const int index = static_cast<int>(parameters.size());
      parameters.push_back(
          add_leaves(builder, Recipe::Kind::Parameter, index, parameter.type, parameter.initial.size()));
    }
    for (const Port& port : design.inputs) {
      const int index = static_cast<int>(event.inputs.size());
      event.inputs.push_back(add_leaves(builder, Recipe::Kind::Input, index, port.type, port.values_per_event()));
      for (const int link : design.links_from({kHost, index}))
        streams[link].assign(event.inputs[index].begin(), event.inputs[index].end());
    }
    std::deque<KernelUnroller> kernels;
    for (int k = 0; k < static_cast<int>(design.kernels.size()); ++k)
      kernels.emplace_back(design, k, builder, streams, parameters);
    for (bool moved = true; moved;) {
      moved = false;
      for (KernelUnroller& kernel : kernels) moved = kernel.run() || moved;
    }
  } catch (const CannotUnroll&) {
    return std::nullopt;
  }
  for (const Port& port : design.outputs) {
    const std::deque<int>& stream = streams[design.link_into({kHost, static_cast<int>(event.outputs.size())})];
    if (stream.size() != port.values_per_event()) return std::nullopt;
    event.outputs.emplace_back(stream.begin(), stream.end());
  }
  return event;
}

}  // namespace headrace
