// The pass that gives lookups in constant tables to the runtime's own step. That step also takes the field of bits that
// makes an address, and adds up the entries of several tables, so a layer of tables stores nothing but its results.
#include <bit>
#include <map>

#include "emulator/runtime/lookups.hpp"
#include "emulator/tiles/event_graph.hpp"

namespace headrace {
namespace {

class TableFolder {
 public:
  explicit TableFolder(EventGraph& event) : event_(event) {}

  /// The tables of a Lookup, or of a Sum of nothing but lookups that no other term reads.
  std::optional<TableSum> fold(int term, const std::vector<int>& uses) {
    TableSum folded;
    if (is_short_lookup(term)) {
      add_read(folded, term, 1);
      return folded;
    }
    if (event_.kind(term) != Recipe::Kind::Sum || event_.recipe(term).op.result.is_float()) return std::nullopt;
    const WeightedSum& sum = event_.sums[event_.terms[term].index];
    if (sum.bound >= 0x1p31 || sum.has_parameters()) return std::nullopt;
    for (std::size_t i = 0; i < sum.terms.size(); ++i) {
      if (!is_short_lookup(sum.terms[i]) || uses[sum.terms[i]] > 1) return std::nullopt;
      // Each other weight would make another copy of the table.
      if (!std::has_single_bit(static_cast<std::uint64_t>(std::abs(sum.weights[i].value)))) return std::nullopt;
    }
    for (std::size_t i = 0; i < sum.terms.size(); ++i) add_read(folded, sum.terms[i], sum.weights[i].value);
    folded.start = static_cast<int>(sum.start.value);
    drop_level_tables(folded);
    return folded;
  }

 private:
  bool is_short_lookup(int term) const {
    const Recipe& recipe = event_.recipe(term);
    const Carrier carrier = carrier_for(recipe.op.result);
    return recipe.kind == Recipe::Kind::Lookup && !recipe.source &&
           (carrier == Carrier::I32 || carrier == Carrier::F32);
  }

  /// A pruned connection leaves a table whose entries are all alike. The runtime needs at least one table.
  void drop_level_tables(TableSum& sum) const {
    for (std::ptrdiff_t i = std::ssize(sum.reads) - 1; i >= 0 && sum.reads.size() > 1; --i) {
      const std::vector<int>& entries = event_.entries[sum.reads[i].entries];
      if (std::ranges::count(entries, entries[0]) != std::ssize(entries)) continue;
      sum.start += entries[0];
      sum.reads.erase(sum.reads.begin() + i);
      sum.terms.erase(sum.terms.begin() + i);
    }
  }

  /// If the term is that op of a constant, the constant; the term then becomes the other operand.
  std::optional<Bits> peel(int& term, Op op) const {
    auto [a, b, unused] = event_.terms[term].operands;
    if (!event_.is_op(term, op)) return std::nullopt;
    if (op != Op::ShiftRight && event_.is_constant(a)) std::swap(a, b);
    if (!event_.is_constant(b) || event_.terms[a].range.magnitude() >= 0x1p31) return std::nullopt;
    term = a;
    return event_.constant(b);
  }

  void add_read(TableSum& folded, int lookup, std::int64_t weight) {
    const Recipe& recipe = event_.recipe(lookup);
    const auto [address, lane, unused] = event_.terms[lookup].operands;
    int source = address;
    const Bits base = peel(source, Op::Or).value_or(0);
    const Bits mask = peel(source, Op::And).value_or(-1);
    TableSum::Read read;
    int lowest = 0;
    if (mask > 0 && mask < runtime::kLongestPermutedTable && (base & mask) == 0 && (mask & (mask + 1)) == 0) {
      lowest = static_cast<int>(base);
      read = {.mask = static_cast<int>(mask), .size = static_cast<int>(mask) + 1};
      read.shift = static_cast<int>(std::min<Bits>(peel(source, Op::ShiftRight).value_or(0), 31));
      // A sum that wraps has the right low bits.
      if (mask << read.shift < Bits{1} << 32) read.addend = static_cast<int>(peel(source, Op::Add).value_or(0));
    } else {
      source = address;
      Range range = event_.terms[address].range;
      // Long parts of one table would mostly overlap.
      if (range.high - range.low >= runtime::kLongestPermutedTable)
        range = {0, std::max(range.high, recipe.memory->depth - 1.0)};
      const Range all = Range::of(index_type(recipe.memory->depth));
      lowest = static_cast<int>(std::max(range.low, all.low));
      read = {.addend = -lowest, .size = static_cast<int>(std::min(range.high, all.high)) - lowest + 1};
    }
    const auto [known, is_new] =
        known_.try_emplace({recipe.memory, event_.constant(lane), lowest, read.size, weight}, event_.entries.size());
    if (is_new) {
      std::vector<int>& entries = event_.entries.emplace_back(read.size);
      for (int i = 0; i < read.size; ++i)
        entries[i] = static_cast<int>(recipe.entry(lowest + i, event_.constant(lane)) * weight);
    }
    read.entries = known->second;
    folded.terms.push_back(source);
    folded.reads.push_back(read);
  }

  EventGraph& event_;
  std::map<std::tuple<const MemoryInfo*, Bits, int, int, std::int64_t>, int> known_;
};

}  // namespace

void fold_tables(EventGraph& event) {
  const std::vector<int> uses = event.use_counts();
  TableFolder folder(event);
  std::map<int, int> folded_recipes;
  std::vector<bool> is_absorbed(event.size());
  for (int term = event.size() - 1; term >= 0; --term) {
    std::optional<TableSum> folded = uses[term] > 0 && !is_absorbed[term] ? folder.fold(term, uses) : std::nullopt;
    if (!folded) continue;
    const bool is_sum = event.kind(term) == Recipe::Kind::Sum;
    for (const int operand : is_sum ? event.operands(term) : std::span<const int>()) is_absorbed[operand] = true;
    Term& own = event.terms[term];
    const auto [recipe, is_new] = folded_recipes.try_emplace(own.recipe, event.recipes.size());
    if (is_new) {
      const Type type = is_sum ? Type::integer(32) : event.recipe(term).op.result;
      event.recipes.push_back({Recipe::Kind::Tables, {Op::Read, type, {Type::integer(32)}}});
    }
    own = {.recipe = recipe->second, .index = static_cast<int>(event.table_sums.size()), .range = own.range};
    event.table_sums.push_back(std::move(*folded));
  }
}

}  // namespace headrace
