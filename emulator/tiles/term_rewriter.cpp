// Renumbers all that refers to a term: operands, sums, trees, tables, inputs and outputs.
#include "emulator/tiles/term_rewriter.hpp"

#include <utility>

namespace headrace {

void TermRewriter::run(const std::function<int(int, const Term&)>& replace) {
  using Kind = Recipe::Kind;
  const std::vector<int> uses = event_.use_counts();
  const std::vector<Term> old = std::exchange(event_.terms, {});
  new_positions_.assign(old.size(), kNoTerm);
  const auto renumber = [&](std::span<int> terms) {
    for (int& term : terms) term = term == kNoTerm ? term : new_positions_[term];
  };
  const auto renumber_parameter = [&](Weight& weight) {
    if (weight.parameter) weight.parameter = new_positions_[*weight.parameter];
  };
  for (int position = 0; position < std::ssize(old); ++position) {
    Term term = old[position];
    const Kind kind = event_.recipes[term.recipe].kind;
    if (uses[position] == 0 && kind != Kind::Input && kind != Kind::Parameter) continue;
    renumber(term.operands);
    renumber(event_.listed_operands(term));
    if (kind == Kind::Sum) {
      WeightedSum& sum = event_.sums[term.index];
      renumber(sum.terms);
      renumber_parameter(sum.start);
      std::ranges::for_each(sum.weights, renumber_parameter);
    }
    new_positions_[position] = replace(position, term);
  }
  std::ranges::for_each(event_.inputs, renumber);
  std::ranges::for_each(event_.outputs, renumber);
}

int TermRewriter::add(const Term& term) {
  event_.terms.push_back(term);
  return event_.size() - 1;
}

int TermRewriter::constant(Bits value) {
  const auto [entry, is_new] = constants_.try_emplace(value, event_.size());
  if (is_new) {
    add({.index = static_cast<int>(event_.constants.size()), .range = Range::of(value)});
    event_.constants.push_back(value);
  }
  return entry->second;
}

int TermRewriter::apply(const ScalarOp& op, int group, std::array<int, 3> operands, int index) {
  std::vector<int>& recipes = recipes_by_group_[group];
  auto recipe = std::ranges::find(recipes, op, [&](int known) { return event_.recipes[known].op; });
  if (recipe == recipes.end()) {
    recipe = recipes.insert(recipe, static_cast<int>(event_.recipes.size()));
    event_.recipes.push_back({.op = op});
  }
  OperandRanges ranges{};
  for (int i = 0; i < 3; ++i) {
    if (i >= info(op.op).operands.value()) operands[i] = kNoTerm;
    if (operands[i] != kNoTerm) ranges[i] = event_.terms[operands[i]].range;
  }
  return add({.recipe = *recipe, .operands = operands, .index = index, .range = result_range(op, ranges)});
}

}  // namespace headrace
