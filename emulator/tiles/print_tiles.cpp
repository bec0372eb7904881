// Spells out each kind of term in an event graph, and each kind of step in a tile program.
#include "emulator/tiles/print_tiles.hpp"

#include <fmt/core.h>

#include "emulator/paths.hpp"
#include "emulator/slices/sliced_event.hpp"
#include "emulator/slices/words.hpp"
#include "emulator/tiles/tile_program.hpp"
#include "support/overloaded.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

std::string terms_text(std::span<const int> terms) {
  return list_text(terms.size(), [&](std::size_t i) { return fmt::format("t{}", terms[i]); });
}

std::string term_text(const EventGraph& event, int term) {
  const Recipe& recipe = event.recipe(term);
  const int index = event.terms[term].index;
  const std::string operands = terms_text(event.operands(term));
  switch (recipe.kind) {
    case Recipe::Kind::Constant: return fmt::format("Constant {}", event.constant(term));
    case Recipe::Kind::Input: return fmt::format("value {} of input {}", index, recipe.source.value());
    case Recipe::Kind::Parameter: return fmt::format("value {} of parameter {}", index, recipe.source.value());
    case Recipe::Kind::Op: return fmt::format("{} {}", info(recipe.op.op).name, operands);
    case Recipe::Kind::Lookup: return "Lookup " + operands;
    case Recipe::Kind::Sum: return "Sum " + operands;
    case Recipe::Kind::Listed: return "Listed " + operands;
    case Recipe::Kind::Decision: return "Decision " + operands;
    case Recipe::Kind::Tables: return "Tables " + operands;
    case Recipe::Kind::Convert: return "Convert " + operands;
    case Recipe::Kind::Pack: break;
  }
  return "Pack " + operands;
}

std::string graph_lines(const EventGraph& event) {
  std::string text;
  for (int term = 0; term < event.size(); ++term) {
    const Recipe& recipe = event.recipe(term);
    const bool is_typed = !event.is_constant(term) && recipe.kind != Recipe::Kind::Pack;
    text +=
        fmt::format("t{}{} = {}\n", term,
                    is_typed ? fmt::format(": {} in {}", recipe.op.result.name(), carrier_name(recipe.carrier)) : "",
                    term_text(event, term));
  }
  for (std::size_t port = 0; port < event.outputs.size(); ++port)
    text += fmt::format("output {} = {}\n", port, terms_text(event.outputs[port]));
  return text;
}

std::string program_lines(const TileProgram& program) {
  const Overloaded step_text{
      [&](const FusedStep& step) {
        return fmt::format("compute expression {} of {} ops for {} terms{}, to slot {}", step.expression,
                           program.expressions[step.expression].lines.size(), step.count,
                           step.is_in_sums ? " in the sums' last pass" : "", step.first_output_slot);
      },
      [&](const SumsStep& step) {
        const runtime::Panel& panel = program.panels[step.panel];
        return fmt::format("multiply {} x {} values by {} x {} weights in {}, to slot {}", panel.rows, panel.terms,
                           panel.terms, step.columns, carrier_name(program.pools[step.pool].carrier), panel.output);
      },
      [](const StretchesStep& step) {
        return fmt::format("find which of {} terms are alike in every lane", step.terms);
      },
      [&](const SplitSumsStep& step) {
        const runtime::SplitProduct& product = program.split_products[step.product];
        return fmt::format(
            "multiply {0} x {1} values by {1} x {2} weights in digits of {3} bits{4}, to slot {5} of {6}", product.rows,
            2 * product.packs, product.columns, product.digit_bits,
            product.low_weight_bits > 0 ? ", with two for each weight" : "", product.output,
            carrier_name(step.carrier));
      },
      [](const ListedSumsStep& step) {
        return fmt::format("add up {} listed sums, to slot {}", step.count, step.first_output_slot);
      },
      [](const DecisionsStep& step) {
        return fmt::format("decide {} trees in {}, to slot {}", step.count, carrier_name(step.carrier),
                           step.first_output_slot);
      },
      [](const LookupsStep& step) {
        return fmt::format("look up {} results, to slot {}", step.count, step.first_output_slot);
      },
      [](const ParametersStep& step) {
        return fmt::format("load {} values of a parameter, to slot {}", step.count, step.first_output_slot);
      },
      [](const GuardStep& step) {
        return fmt::format("skip {} steps if {} inputs are zero", step.skipped_steps, step.count);
      },
      [](const RecallStep& step) {
        return fmt::format("recall {} results of skipped steps, to slot {}", step.count, step.first_slot);
      }};
  std::string text;
  for (std::size_t step = 0; step < program.steps.size(); ++step)
    text += fmt::format("step {}: {}\n", step, std::visit(step_text, program.steps[step]));
  return text;
}

std::string program_lines(EventGraph event, const std::vector<Port>& outputs) {
  finish_event(event, outputs);
  return program_lines(lay_out(event, make_bundles(event)));
}

std::string sliced_lines(slices::SlicedEvent sliced, const DesignData& design) {
  const slices::GateProgram& gates = sliced.gates;
  return fmt::format("bit-sliced, from {} tiles on:\n{}pass {} words through {} gates, to {} words\n{}",
                     sliced.fewest_tiles, program_lines(std::move(sliced.before), {slices::word_port()}),
                     gates.entering_words, gates.gates(), gates.leaving_words(),
                     program_lines(std::move(sliced.after), design.outputs));
}

}  // namespace

std::optional<std::string> event_graph_text(const DesignData& design) {
  std::optional<EventGraph> event =
      is_all_in_tiles(design, choose_paths(design)) ? simplified_event(design) : std::nullopt;
  if (!event) return std::nullopt;
  finish_event(*event, design.outputs);
  return graph_lines(*event);
}

std::optional<std::string> tile_program_text(const DesignData& design) {
  const std::vector<Stage> stages = choose_paths(design);
  std::optional<EventGraph> event = is_all_in_tiles(design, stages) ? simplified_event(design) : std::nullopt;
  if (!event) return std::nullopt;
  std::optional<slices::SlicedEvent> sliced = stages[0].tiles.has_gates ? slices::slice_event(*event) : std::nullopt;
  return program_lines(std::move(*event), design.outputs) + (sliced ? sliced_lines(std::move(*sliced), design) : "");
}

}  // namespace headrace
