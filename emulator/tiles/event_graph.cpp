// What the passes ask of an event's recipes and terms.
#include "emulator/tiles/event_graph.hpp"

namespace headrace {
namespace {

/// The terms that a Listed sum, a Decision or Tables read; null for other terms.
template <class Event>
auto* list_of(Event& event, const Term& term) {
  const Recipe::Kind kind = event.recipes[term.recipe].kind;
  if (kind == Recipe::Kind::Listed) return &event.listed_sums[term.index].terms;
  if (kind == Recipe::Kind::Decision) return &event.trees[term.index].terms;
  return kind == Recipe::Kind::Tables ? &event.table_sums[term.index].terms : nullptr;
}

}  // namespace

Bits Recipe::entry(Bits address, Bits lane) const {
  const Bits at = address * memory->type.lanes() + lane;
  return at >= 0 && at < std::ssize(memory->contents) ? from_stored(memory->contents[at], memory->type) : 0;
}

int Recipe::ignored_bits() const {
  if (kind != Kind::Op || op.op != Op::Cast || op.result.is_float() || op.operands[0].is_float()) return 0;
  const int shift = op.operands[0].fraction_bits() - op.result.fraction_bits();
  return std::max(op.rounding == Rounding::Truncate ? shift : op.rounding == Rounding::HalfUp ? shift - 1 : 0, 0);
}

ScalarOp on_shorter_operand(ScalarOp cast, int lost_bits) {
  cast.operands[0] = Type::fixed(32, 32 - cast.operands[0].fraction_bits() + lost_bits);
  return cast;
}

std::optional<int> EventGraph::lossless_shift(int term) const {
  const ScalarOp& op = recipe(term).op;
  if (!is_op(term, Op::Cast) || op.operands[0].is_float() || op.result.is_float()) return std::nullopt;
  const int shift = op.result.fraction_bits() - op.operands[0].fraction_bits();
  const Range operand = terms[terms[term].operands[0]].range;
  if (shift < 0 || shift >= 60 || !always_fits(rounded_range(op, operand), op.result, op.overflow)) return std::nullopt;
  return shift;
}

bool WeightedSum::has_parameters() const {
  return start.parameter || std::ranges::any_of(weights, [](const Weight& own) { return own.parameter.has_value(); });
}

bool EventGraph::is_own_product(const WeightedSum& sum, std::size_t position, const std::vector<int>& uses) const {
  const int term = sum.terms[position];
  return is_op(term, Op::Multiply) && uses[term] == 1 && sum.weights[position].value == 1 &&
         std::ranges::all_of(operands(term), [&](int factor) { return terms[factor].range.magnitude() < 0x1p31; });
}

std::span<int> EventGraph::listed_operands(const Term& term) {
  std::vector<int>* const list = list_of(*this, term);
  return list != nullptr ? *list : std::span<int>();
}

std::span<const int> EventGraph::operands(int term) const {
  if (kind(term) == Recipe::Kind::Sum) return sum(term).terms;
  if (const std::vector<int>* list = list_of(*this, terms[term])) return *list;
  const std::array<int, 3>& all = terms[term].operands;
  return {all.begin(), std::find(all.begin(), all.end(), kNoTerm)};
}

Bits EventGraph::value(int term, std::span<const Bits> values) const {
  const Recipe& own = recipe(term);
  const auto operand = [&](int position) {
    const int source = terms[term].operands[position];
    return source == kNoTerm ? 0 : values[source];
  };
  if (own.kind == Recipe::Kind::Op) return evaluate(own.op, operand(0), operand(1), operand(2));
  if (own.kind == Recipe::Kind::Constant) return constant(term);
  if (own.kind == Recipe::Kind::Lookup && !own.source) return own.entry(operand(0), operand(1));
  if (own.op.result.is_float()) return 0;
  if (own.kind == Recipe::Kind::Tables) {
    const TableSum& tables = table_sums[terms[term].index];
    Bits total = tables.start;
    for (std::size_t i = 0; i < tables.reads.size(); ++i) {
      const TableSum::Read& read = tables.reads[i];
      const Bits at = (values[tables.terms[i]] + read.addend) >> read.shift & read.mask;
      total += at >= 0 && at < read.size ? entries[read.entries][at] : 0;
    }
    return total;
  }
  if (own.kind == Recipe::Kind::Listed) {
    const ListedSum& listed = listed_sums[terms[term].index];
    Bits total = listed.start;
    auto next = listed.terms.begin();
    for (; listed.terms.end() - next > std::ssize(listed.weights); next += 2)
      total += values[next[0]] * values[next[1]];
    for (const int weight : listed.weights) total += weight * values[*next++];
    return total;
  }
  if (own.kind != Recipe::Kind::Sum) return 0;
  const WeightedSum& products = sum(term);
  std::int64_t total = products.start.value;
  for (std::size_t i = 0; i < products.terms.size(); ++i)
    total += products.weights[i].value * static_cast<std::int64_t>(values[products.terms[i]]);
  return total;
}

std::vector<int> EventGraph::use_counts() const {
  std::vector<int> uses(terms.size());
  for (const std::vector<int>& output : outputs) {
    for (const int term : output) ++uses[term];
  }
  for (int term = size() - 1; term >= 0; --term) {
    if (uses[term] == 0) continue;
    for (const int operand : operands(term)) ++uses[operand];
  }
  return uses;
}

std::map<int, std::vector<int>> EventGraph::integer_sums(const std::vector<int>& uses) const {
  std::map<int, std::vector<int>> families;
  for (int term = 0; term < size(); ++term) {
    const Recipe& own = recipe(term);
    if (uses[term] > 0 && own.kind == Recipe::Kind::Sum && !own.op.result.is_float())
      families[terms[term].recipe].push_back(term);
  }
  return families;
}

std::map<int, std::vector<int>> EventGraph::plain_integer_sums(const std::vector<int>& uses) const {
  std::map<int, std::vector<int>> families = integer_sums(uses);
  std::erase_if(families, [&](const auto& family) { return recipes[family.first].packing.lanes > 1; });
  return families;
}

}  // namespace headrace
