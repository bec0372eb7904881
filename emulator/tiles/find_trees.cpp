// The pass that rewrites nests of selects, and walks through tables of splits, as Decision terms.
#include <bit>

#include "emulator/tiles/term_rewriter.hpp"
#include "emulator/tiles/tree_tracer.hpp"

namespace headrace {
namespace {

/// The largest trees that the outputs need, by their roots.
std::map<int, TracedTree> traced_trees(const EventGraph& event) {
  TreeTracer tracer(event);
  std::map<int, TracedTree> trees;
  std::vector<bool> is_needed(event.size());
  for (const std::vector<int>& output : event.outputs) {
    for (const int term : output) is_needed[term] = true;
  }
  for (int term = event.size() - 1; term >= 0; --term) {
    if (!is_needed[term]) continue;
    const bool ends_a_tree = event.is_op(term, Op::Select) || event.kind(term) == Recipe::Kind::Lookup;
    std::optional<TracedTree> tree =
        ends_a_tree && event.recipe(term).op.result.width() <= 64 ? tracer.trace(term) : std::nullopt;
    if (!tree) {
      for (const int operand : event.operands(term)) is_needed[operand] = true;
      continue;
    }
    for (const TracedTree::Split& split : tree->splits) is_needed[split.term] = true;
    trees[term] = std::move(*tree);
  }
  return trees;
}

class TreeWriter {
 public:
  TreeWriter(EventGraph& event, TermRewriter& rewriter) : event_(event), rewriter_(rewriter) {}

  /// A leaf's mark has its value above its number if both fit, and else is its place in a table.
  int write(const TracedTree& tree, const Term& root) {
    const Type type = event_.recipes[root.recipe].op.result;
    const int number_bits = static_cast<int>(std::bit_width(tree.leaves.size() - 1));
    Range values;
    for (const Bits leaf : tree.leaves) values = values.with(Range::of(leaf));
    std::vector<int> marks;
    if (!type.is_float() && std::ldexp(values.magnitude() + 1, number_bits) < 0x1p31) {
      for (const Bits leaf : tree.leaves)
        marks.push_back(static_cast<int>(leaf * (1 << number_bits) + std::ssize(marks)));
      const int mark = decision(tree, marks);
      const int value = rewriter_.apply({Op::ShiftRight, Type::integer(32), {Type::integer(32), Type::uinteger(5)}}, 0,
                                        {mark, rewriter_.constant(number_bits)}, 0);
      event_.terms[value].range = values;
      return value;
    }
    const auto [recipe, table] = leaf_table(type);
    for (const Bits leaf : tree.leaves) {
      marks.push_back(table->depth++);
      table->contents.push_back(static_cast<std::int64_t>(leaf));
    }
    event_.recipes[recipe].op.operands[0] = index_type(table->depth);
    const int mark = decision(tree, marks);
    return rewriter_.add({.recipe = recipe,
                          .operands = {mark, rewriter_.constant(0), kNoTerm},
                          .range = type.is_float() ? root.range : values});
  }

 private:
  int add_recipe(const Recipe& recipe) {
    event_.recipes.push_back(recipe);
    return static_cast<int>(event_.recipes.size()) - 1;
  }

  std::pair<int, MemoryInfo*> leaf_table(Type type) {
    const auto [entry, is_new] = leaf_tables_.try_emplace(type.name());
    if (is_new) {
      MemoryInfo* const table = event_.memories.emplace_back(std::make_shared<MemoryInfo>()).get();
      table->kind = MemoryKind::Rom;
      table->type = type;
      table->depth = 0;
      entry->second = {add_recipe({Recipe::Kind::Lookup, {Op::Read, type, {Type(), Type::uinteger(31)}}, {}, table}),
                       table};
    }
    return entry->second;
  }

  int compared_term(const TracedTree::Split& split) {
    const int term = rewriter_.new_position(split.term);
    if (!split.negates) return term;
    const auto [entry, is_new] = negations_.try_emplace(term);
    if (is_new) entry->second = rewriter_.apply({Op::Negate, Type::float32(), {Type::float32()}}, 0, {term}, 0);
    return entry->second;
  }

  int decision(const TracedTree& traced, const std::vector<int>& marks) {
    DecisionTree tree;
    for (const TracedTree::Split& split : traced.splits) {
      tree.terms.push_back(compared_term(split));
      tree.splits.push_back({split.threshold, marks[split.left], marks[split.right]});
    }
    std::optional<int>& recipe = decision_recipes_[traced.compares_floats ? 1 : 0];
    const Type compared = traced.compares_floats ? Type::float32() : Type::integer(32);
    if (!recipe) recipe = add_recipe({Recipe::Kind::Decision, {Op::Select, Type::integer(32), {compared}}});
    const auto [lowest, highest] = std::ranges::minmax(marks);
    event_.trees.push_back(std::move(tree));
    return rewriter_.add({.recipe = *recipe,
                          .index = static_cast<int>(event_.trees.size()) - 1,
                          .range = {1.0 * lowest, 1.0 * highest}});
  }

  EventGraph& event_;
  TermRewriter& rewriter_;
  std::array<std::optional<int>, 2> decision_recipes_;
  std::map<std::string, std::pair<int, MemoryInfo*>> leaf_tables_;
  std::map<int, int> negations_;
};

}  // namespace

void find_trees(EventGraph& event) {
  const std::map<int, TracedTree> trees = traced_trees(event);
  if (trees.empty()) return;
  TermRewriter rewriter(event);
  TreeWriter writer(event, rewriter);
  rewriter.run([&](int old, const Term& term) {
    const auto tree = trees.find(old);
    return tree == trees.end() ? rewriter.add(term) : writer.write(tree->second, term);
  });
}

}  // namespace headrace
