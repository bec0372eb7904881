// The pass that turns shifts by different amounts, as a scale for each column makes, into products that one loop
// computes.
#include <set>

#include "emulator/tiles/term_rewriter.hpp"

namespace headrace {

void merge_shifts(EventGraph& event) {
  // With fewer, a loop for each is as fast.
  constexpr std::size_t kFewestAmounts = 3;
  struct Group {
    int first_recipe;
    std::set<int> amounts = {};
  };
  const std::vector<int> uses = event.use_counts();
  // Shifts belong together if they lead to the same step.
  std::map<int, Group> by_reader;
  std::vector<std::pair<int, const Group*>> shifts(event.size());
  for (int reader = 0; reader < event.size(); ++reader) {
    if (uses[reader] == 0 || event.kind(reader) != Recipe::Kind::Op) continue;
    for (const int term : event.operands(reader)) {
      const std::optional<int> amount = uses[term] == 1 ? event.lossless_shift(term) : std::nullopt;
      if (!amount) continue;
      Group& group = by_reader.try_emplace(event.terms[reader].recipe, Group{event.terms[term].recipe}).first->second;
      if (event.recipes[group.first_recipe].op.result != event.recipe(term).op.result) continue;
      group.amounts.insert(*amount);
      shifts[term] = {*amount, &group};
    }
  }
  const auto is_worth_it = [](const Group& group) { return group.amounts.size() >= kFewestAmounts; };
  if (std::ranges::none_of(by_reader, [&](const auto& entry) { return is_worth_it(entry.second); })) return;
  TermRewriter rewriter(event);
  rewriter.run([&](int old, const Term& term) {
    const auto [amount, group] = shifts[old];
    if (group == nullptr || !is_worth_it(*group)) return rewriter.add(term);
    const Type type = event.recipes[term.recipe].op.result;
    return rewriter.apply({Op::Multiply, type, {type, Type::integer(64)}}, group->first_recipe,
                          {term.operands[0], rewriter.constant(Bits{1} << amount)}, term.index);
  });
}

}  // namespace headrace
