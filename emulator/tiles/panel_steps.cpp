// Each piece of a long sum is done for all the columns before the next, which goes on from the stored totals.
#include "emulator/tiles/panel_steps.hpp"

namespace headrace {
namespace {

/// On AMD's Zen 3, a loop that runs on through more cache lines than this loses a fifth of its speed.
constexpr int kTermsAtOnce = 64;
/// Fewer columns cost less than a look at their terms.
constexpr int kFewestStretchedColumns = 16;

bool are_consecutive(std::span<const int> pattern) {
  return std::ranges::adjacent_find(pattern, [](int a, int b) { return b - a != runtime::kSlotScale; }) ==
         pattern.end();
}

}  // namespace

void add_panel_steps(TileProgram& program, const Recipe& recipe, const StoredMatrix& matrix,
                     const runtime::Panel& whole, bool follows_padding) {
  const int all_columns = whole.output_stride;
  const int width = panel_columns(all_columns, recipe.carrier);
  const int pieces = recipe.packing.lanes == 1 && all_columns > 1 ? (whole.terms + kTermsAtOnce - 1) / kTermsAtOnce : 1;
  const int length = (whole.terms + pieces - 1) / pieces;
  const bool has_stretches =
      follows_padding && whole.rows == 1 && !recipe.op.result.is_float() && all_columns >= kFewestStretchedColumns;
  if (has_stretches) {
    program.steps.emplace_back(StretchesStep{recipe.carrier, whole.terms, program.tables[whole.bases], whole.pattern});
    program.most_stretches = std::max(program.most_stretches, whole.terms);
  }
  for (int done = 0; done < whole.terms; done += length) {
    runtime::Panel panel = whole;
    panel.terms = std::min(length, whole.terms - done);
    panel.pattern += done;
    panel.resumes = done > 0 ? 1 : 0;
    const bool is_in_order = are_consecutive(std::span(program.tables).subspan(panel.pattern, panel.terms));
    for (int first = 0; first < all_columns; first += width) {
      const int columns = std::min(width, all_columns - first);
      panel.weights = whole.weights + first * matrix.rows + done * columns;
      panel.output = whole.output + first;
      program.steps.emplace_back(SumsStep{matrix.pool, columns, static_cast<int>(program.panels.size()),
                                          recipe.is_fused, is_in_order,
                                          has_stretches ? std::optional(done) : std::nullopt});
      program.panels.push_back(panel);
    }
  }
}

}  // namespace headrace
