// Weighs the work of a job against a compiler's time, and walks the terms for a few events at a time.
#include "emulator/tiles/event_evaluator.hpp"

#include <set>

#include "emulator/kernel_shape.hpp"
#include "emulator/tiles/term_rewriter.hpp"

namespace headrace {
namespace {

/// Sums and differences of values this small cannot overflow.
constexpr std::int64_t kLargestWalked = std::int64_t{1} << 62;

/// A term is told apart from other kinds once for this many events.
constexpr std::size_t kEventsAbreast = 8;
using Lanes = std::array<std::int64_t, kEventsAbreast>;

/// A fixed-point Cast of the values that it only rounds: ((x + bias) >> down) << up, if that is in range before `up`.
struct PlainCast {
  std::int64_t bias;
  int down;
  int up;
  std::int64_t lowest;
  std::int64_t highest;
};

std::optional<PlainCast> plain_cast(const Recipe& recipe) {
  const ScalarOp& op = recipe.op;
  if (recipe.kind != Recipe::Kind::Op || op.op != Op::Cast || op.result.is_float() || op.operands[0].is_float())
    return std::nullopt;
  const int shift = op.operands[0].fraction_bits() - op.result.fraction_bits();
  const bool rounds_up = shift > 0 && op.rounding == Rounding::HalfUp;
  if (std::abs(shift) > 62 || (shift > 0 && !rounds_up && op.rounding != Rounding::Truncate)) return std::nullopt;
  const int up = std::max(-shift, 0);
  const auto highest =
      static_cast<std::int64_t>(std::min<Bits>(soft::highest(format_of(op.result)), kLargestWalked) >> up);
  // Symmetric saturation moves the lowest value of a signed type, so that one is left out.
  return PlainCast{rounds_up ? std::int64_t{1} << (shift - 1) : 0, std::max(shift, 0), up,
                   op.result.is_signed() ? -highest : 0, highest};
}

/// The values of a few events. The commonest ops have loops of their own, and the rest go through evaluate().
class Walk {
 public:
  explicit Walk(const EventGraph& event) : event_(event), values_(event.size()) {
    for (const Recipe& recipe : event.recipes) casts_.push_back(plain_cast(recipe));
    for (const WeightedSum& sum : event.sums) {
      std::vector<std::int64_t> own(sum.weights.size());
      std::ranges::transform(sum.weights, own.begin(), &Weight::value);
      weights_of_.push_back(distinct_weights_.insert(std::move(own)).first->data());
    }
  }

  /// Spare lanes repeat the last event.
  const std::vector<Lanes>& values_from(std::size_t first, std::size_t events,
                                        const std::vector<std::vector<Bits>>& inputs) {
    for (int term = 0; term < event_.size(); ++term) {
      const Recipe& recipe = event_.recipe(term);
      if (recipe.kind == Recipe::Kind::Input) {
        const int port = recipe.source.value();
        for (std::size_t lane = 0; lane < kEventsAbreast; ++lane) {
          const std::size_t row = std::min(first + lane, events - 1) * event_.inputs[port].size();
          values_[term][lane] = static_cast<std::int64_t>(inputs[port][row + event_.terms[term].index]);
        }
      } else if (recipe.kind == Recipe::Kind::Sum) {
        add_up(term);
      } else if (recipe.kind == Recipe::Kind::Constant) {
        values_[term].fill(static_cast<std::int64_t>(event_.constant(term)));
      } else if (recipe.kind == Recipe::Kind::Lookup) {
        apply(term, [&](Bits address, Bits lane, Bits) { return recipe.entry(address, lane); });
      } else if (!cast_plainly(term)) {
        apply_op(term, recipe.op);
      }
    }
    return values_;
  }

 private:
  template <class Function>
  void apply(int term, const Function& function) {
    static constexpr Lanes kAbsent{};
    const auto operand = [&](int position) -> const Lanes& {
      const int source = event_.terms[term].operands[position];
      return source == kNoTerm ? kAbsent : values_[source];
    };
    const Lanes& a = operand(0);
    const Lanes& b = operand(1);
    const Lanes& c = operand(2);
    for (std::size_t lane = 0; lane < kEventsAbreast; ++lane)
      values_[term][lane] = static_cast<std::int64_t>(function(a[lane], b[lane], c[lane]));
  }

  void apply_op(int term, const ScalarOp& op) {
    using Value = std::int64_t;
    if (op.op == Op::Select) return apply(term, [](Value a, Value b, Value c) { return a != 0 ? b : c; });
    if (!op.operands[0].is_float()) {
      if (op.op == Op::Add) return apply(term, [](Value a, Value b, Value) { return a + b; });
      if (op.op == Op::Subtract) return apply(term, [](Value a, Value b, Value) { return a - b; });
      if (op.op == Op::Multiply) return apply(term, [](Value a, Value b, Value) { return a * b; });
      if (op.op == Op::Less) return apply(term, [](Value a, Value b, Value) { return a < b; });
    }
    apply(term, [&](Bits a, Bits b, Bits c) { return evaluate(op, a, b, c); });
  }

  /// False if the term is no such cast, or if some lane overflows.
  bool cast_plainly(int term) {
    const std::optional<PlainCast>& cast = casts_[event_.terms[term].recipe];
    if (!cast) return false;
    bool all_fit = true;
    apply(term, [&, own = *cast](std::int64_t x, std::int64_t, std::int64_t) {
      const std::int64_t rounded = (x + own.bias) >> own.down;
      all_fit &= rounded >= own.lowest && rounded <= own.highest;
      return static_cast<std::uint64_t>(rounded) << own.up;
    });
    return all_fit;
  }

  void add_up(int term) {
    const WeightedSum& sum = event_.sum(term);
    const std::int64_t* weight = weights_of_[event_.terms[term].index];
    Lanes totals;
    totals.fill(sum.start.value);
    for (const int operand : sum.terms) {
#pragma GCC unroll 8
      for (std::size_t lane = 0; lane < kEventsAbreast; ++lane) totals[lane] += *weight * values_[operand][lane];
      ++weight;
    }
    values_[term] = totals;
  }

  const EventGraph& event_;
  std::vector<Lanes> values_;
  /// By recipe.
  std::vector<std::optional<PlainCast>> casts_;
  /// A convolution's rows share these, and so they stay in the processor's cache.
  std::set<std::vector<std::int64_t>> distinct_weights_;
  std::vector<const std::int64_t*> weights_of_;
};

/// Whether a Walk can compute the term, and hold its values.
bool is_walkable(const EventGraph& event, int term) {
  const auto is_small = [](Range range) { return range.magnitude() < static_cast<double>(kLargestWalked); };
  if (event.is_constant(term)) return is_small(Range::of(event.constant(term)));
  const Type type = event.recipe(term).op.result;
  return type.is_float() ? type.width() < 64 && event.kind(term) != Recipe::Kind::Sum
                         : is_small(event.terms[term].range);
}

}  // namespace

std::optional<EventEvaluator> EventEvaluator::for_short_job(const DesignData& design, std::size_t events) {
  // So many ops take about as long as compiling a small design does.
  constexpr double kMostOps = 1.5e8;
  constexpr double kProductsInAnOp = 16;
  const auto is_plain = [](const Port& port) { return !port.type.is_float() && port.type.width() <= kWidestPort; };
  const auto is_long = [&](double ops) { return ops * static_cast<double>(events) > kMostOps; };
  UnrollingCost cost;
  for (const KernelData& kernel : design.kernels) cost.add(kernel.graph);
  double port_values = 0;
  for (const Port& port : design.outputs) port_values += static_cast<double>(port.values_per_event());
  if (!design.parameters.empty() || !design.arrays.empty() || !design.has_fixed_lengths() ||
      !std::ranges::all_of(design.inputs, is_plain) || !std::ranges::all_of(design.outputs, is_plain) ||
      !cost.is_affordable(Effort::ForSaving) || is_long(port_values))
    return std::nullopt;
  std::optional<EventGraph> event = unroll_event(design);
  if (!event) return std::nullopt;
  find_sums(*event);
  TermRewriter live_terms(*event);
  live_terms.run([&](int /*old*/, const Term& term) { return live_terms.add(term); });
  double ops = event->size();
  for (int term = 0; term < event->size(); ++term) {
    if (!is_walkable(*event, term)) return std::nullopt;
    if (event->kind(term) == Recipe::Kind::Sum)
      ops += static_cast<double>(event->operands(term).size()) / kProductsInAnOp;
  }
  if (is_long(ops)) return std::nullopt;
  return EventEvaluator(std::move(*event));
}

std::vector<std::vector<std::int64_t>> EventEvaluator::run(const std::vector<std::vector<Bits>>& inputs,
                                                           std::size_t events) const {
  std::vector<std::vector<std::int64_t>> outputs(event_.outputs.size());
  for (std::size_t port = 0; port < outputs.size(); ++port) outputs[port].resize(events * event_.outputs[port].size());
  Walk walk(event_);
  for (std::size_t first = 0; first < events; first += kEventsAbreast) {
    const std::vector<Lanes>& values = walk.values_from(first, events, inputs);
    for (std::size_t port = 0; port < outputs.size(); ++port) {
      for (std::size_t number = first; number < std::min(first + kEventsAbreast, events); ++number) {
        std::ranges::transform(event_.outputs[port], outputs[port].data() + number * event_.outputs[port].size(),
                               [&](int term) { return values[term][number - first]; });
      }
    }
  }
  return outputs;
}

}  // namespace headrace
