// Weighs the work of a job against a compiler's time, and walks the terms for each event.
#include "emulator/tiles/event_evaluator.hpp"

#include "emulator/kernel_shape.hpp"
#include "emulator/tiles/term_rewriter.hpp"

namespace headrace {

std::optional<EventEvaluator> EventEvaluator::for_short_job(const DesignData& design, std::size_t events) {
  // So many ops take about as long as compiling a small design does.
  constexpr double kMostOps = 1.5e8;
  constexpr double kProductsInAnOp = 16;
  const auto is_plain = [](const Port& port) { return !port.type.is_float() && port.type.width() <= kWidestPort; };
  UnrollingCost cost;
  for (const KernelData& kernel : design.kernels) cost.add(kernel.graph);
  if (!design.parameters.empty() || !design.arrays.empty() || !design.has_fixed_lengths() ||
      !std::ranges::all_of(design.inputs, is_plain) || !std::ranges::all_of(design.outputs, is_plain) ||
      !cost.is_affordable(Effort::ForSaving))
    return std::nullopt;
  std::optional<EventGraph> event = unroll_event(design);
  if (!event) return std::nullopt;
  find_sums(*event);
  TermRewriter live_terms(*event);
  live_terms.run([&](int /*old*/, const Term& term) { return live_terms.add(term); });
  double ops = event->size();
  for (int term = 0; term < event->size(); ++term) {
    if (event->kind(term) != Recipe::Kind::Sum) continue;
    if (event->recipe(term).op.result.is_float()) return std::nullopt;
    ops += static_cast<double>(event->operands(term).size()) / kProductsInAnOp;
  }
  if (ops * static_cast<double>(events) > kMostOps) return std::nullopt;
  return EventEvaluator(std::move(*event));
}

std::vector<std::vector<std::int64_t>> EventEvaluator::run(const std::vector<std::vector<Bits>>& inputs,
                                                           std::size_t events) const {
  std::vector<std::vector<std::int64_t>> outputs(event_.outputs.size());
  std::vector<Bits> values(event_.size());
  for (std::size_t number = 0; number < events; ++number) {
    for (int term = 0; term < event_.size(); ++term) {
      if (event_.kind(term) != Recipe::Kind::Input) {
        values[term] = event_.value(term, values);
        continue;
      }
      const int port = event_.recipe(term).source.value();
      values[term] = inputs[port][number * event_.inputs[port].size() + event_.terms[term].index];
    }
    for (std::size_t port = 0; port < outputs.size(); ++port) {
      for (const int term : event_.outputs[port]) outputs[port].push_back(static_cast<std::int64_t>(values[term]));
    }
  }
  return outputs;
}

}  // namespace headrace
