// The pass that picks each recipe's carrier (its C++ type), and adds the terms that convert and pack values.
#include <map>
#include <tuple>

#include "emulator/tiles/packing.hpp"
#include "emulator/tiles/splitting.hpp"
#include "emulator/tiles/term_rewriter.hpp"

namespace headrace {
namespace {

using Kind = Recipe::Kind;

/// What is known of all the sums of one recipe.
struct SumFigures {
  double bound = 0;
  std::size_t terms = 0;
  /// The terms that nothing else reads.
  std::size_t own_terms = 0;
};

/// Sums that are not packed go in floats where those are exact, since processors multiply and add them fastest.
Carrier sum_carrier(const Recipe& recipe, const SumFigures& figures) {
  const double bound = figures.bound;
  if (recipe.op.result.is_float()) return carrier_for(recipe.op.result);
  if (recipe.packing.lanes > 1 || (recipe.splitting && recipe.splitting->dropped_bits)) return Carrier::I32;
  // Converting an integer that only one sum reads costs more than floats gain.
  if (bound < 0x1p31 && 2 * figures.own_terms > figures.terms) return Carrier::I32;
  return bound < 0x1p24 ? Carrier::F32 : bound < 0x1p53 ? Carrier::F64 : Carrier::I64;
}

/// For each recipe, whether what reads it would take doubles. Other small values are better in integers, which fill
/// twice the lanes.
std::vector<bool> wanted_as_doubles(const EventGraph& event, const std::vector<int>& uses) {
  std::vector<bool> is_wanted(event.recipes.size());
  for (const std::vector<int>& output : event.outputs) {
    for (const int term : output) is_wanted[event.terms[term].recipe] = true;
  }
  // For each recipe and either answer above, whether it takes doubles.
  std::vector<std::array<bool, 2>> takes_doubles;
  for (const Recipe& recipe : event.recipes) {
    const auto takes = [&](bool prefers) {
      const bool is_live_op = recipe.kind == Kind::Op && recipe.operand_ranges[0].low <= recipe.operand_ranges[0].high;
      return is_live_op ? carrier_for(recipe.op, recipe.operand_ranges, true, prefers) == Carrier::F64
                        : recipe.kind == Kind::Sum && recipe.term_carrier() == Carrier::F64;
    };
    takes_doubles.push_back({takes(false), takes(true)});
  }
  for (int term = event.size() - 1; term >= 0; --term) {
    const int recipe = event.terms[term].recipe;
    if (uses[term] == 0 || !takes_doubles[recipe][is_wanted[recipe] ? 1 : 0]) continue;
    for (const int operand : event.operands(term)) is_wanted[event.terms[operand].recipe] = true;
  }
  return is_wanted;
}

void choose_carriers(EventGraph& event, const std::vector<int>& uses) {
  std::vector<SumFigures> sums(event.recipes.size());
  for (int term = 0; term < event.size(); ++term) {
    if (uses[term] == 0) continue;
    const int recipe = event.terms[term].recipe;
    if (event.kind(term) == Kind::Sum) {
      const WeightedSum& sum = event.sums[event.terms[term].index];
      sums[recipe].bound = std::max(sums[recipe].bound, sum.bound);
      sums[recipe].terms += sum.terms.size();
      sums[recipe].own_terms += std::ranges::count_if(sum.terms, [&](int own) { return uses[own] == 1; });
      continue;
    }
    if (!event.listed_operands(event.terms[term]).empty()) continue;
    auto range = event.recipes[recipe].operand_ranges.begin();
    for (const int operand : event.operands(term)) {
      *range = range->with(event.terms[operand].range);
      ++range;
    }
  }
  for (std::size_t index = 0; index < event.recipes.size(); ++index) {
    Recipe& recipe = event.recipes[index];
    recipe.carrier = recipe.kind == Kind::Sum ? sum_carrier(recipe, sums[index]) : carrier_for(recipe.op.result);
  }
  for (int term = 0; term < event.size(); ++term) {
    if (uses[term] == 0 || event.kind(term) != Kind::Sum) continue;
    // An input is loaded straight into the carrier of the sums that read it, whose bound covers the input's whole type.
    for (const int operand : event.operands(term)) {
      if (event.kind(operand) == Kind::Input)
        event.recipes[event.terms[operand].recipe].carrier = event.recipe(term).term_carrier();
    }
  }
  const std::vector<bool> is_wanted_as_double = wanted_as_doubles(event, uses);
  std::vector<bool> chosen(event.recipes.size());
  for (int term = 0; term < event.size(); ++term) {
    const int index = event.terms[term].recipe;
    if (uses[term] == 0 || event.kind(term) != Kind::Op || chosen[index]) continue;
    chosen[index] = true;
    const std::span<const int> operands = event.operands(term);
    const bool in_doubles = std::any_of(operands.begin(), operands.end(), [&](int operand) {
      return !event.is_constant(operand) && event.recipe(operand).carrier == Carrier::F64;
    });
    Recipe& recipe = event.recipes[index];
    recipe.carrier = carrier_for(recipe.op, recipe.operand_ranges, true, in_doubles && is_wanted_as_double[index]);
    for (const int operand : operands) {
      // Real inputs are rounded as doubles, so one that is next used as a double stays one.
      Recipe& source = event.recipes[event.terms[operand].recipe];
      if (source.kind == Kind::Input && source.carrier == Carrier::I32 && recipe.carrier == Carrier::F64)
        source.carrier = Carrier::F64;
    }
  }
}

/// Copies the live terms in order, with a Convert wherever a reader needs another carrier.
class Rebuilder {
 public:
  explicit Rebuilder(EventGraph& event) : event_(event), rewriter_(event) {}

  void run(const std::vector<Type>& output_types) {
    rewriter_.run([&](int /*old*/, const Term& term) {
      const Recipe recipe = event_.recipes[term.recipe];
      if (recipe.kind == Kind::Sum) relink(event_.sums[term.index], recipe);
      for (int& read : event_.listed_operands(term))
        read = in_carrier(read, recipe.op.operands[0], recipe.term_carrier());
      return rewriter_.add(term);
    });
    for (std::size_t port = 0; port < event_.outputs.size(); ++port) relink(event_.outputs[port], output_types[port]);
  }

 private:
  int in_carrier(int term, Type type, Carrier carrier) {
    if (!event_.is_constant(term) && event_.recipe(term).carrier == carrier) return term;
    // A constant has no type of its own, so its conversion depends on who reads it.
    const std::string reading = event_.is_constant(term) ? type.name() : "";
    const auto [converted, is_new] = conversions_.try_emplace({term, carrier, reading}, event_.size());
    if (!is_new) return converted->second;
    const auto [recipe, is_new_recipe] =
        recipes_.try_emplace({event_.terms[term].recipe, carrier, reading}, event_.recipes.size());
    if (is_new_recipe)
      event_.recipes.push_back({.kind = Kind::Convert, .op = {Op::Cast, type, {type}}, .carrier = carrier});
    Term copy = event_.terms[term];
    copy.recipe = recipe->second;
    copy.operands = {term, kNoTerm, kNoTerm};
    event_.terms.push_back(copy);
    return converted->second;
  }

  int packed(std::span<const int> terms, const Packing& packing) {
    if (terms.size() == 1) return terms[0];
    const int low = packed(terms.first(terms.size() / 2), packing);
    const int high = packed(terms.last(terms.size() / 2), packing);
    const int shift = static_cast<int>(terms.size()) * 16 / packing.lanes;
    const auto [recipe, is_new_recipe] =
        pack_recipes_.try_emplace({packing.lanes, packing.lowest, shift}, event_.recipes.size());
    if (is_new_recipe) event_.recipes.push_back({.kind = Kind::Pack, .pack_shift = shift, .packing = packing});
    const auto [term, is_new] = packs_.try_emplace({recipe->second, low, high}, event_.size());
    if (is_new) event_.terms.push_back({recipe->second, {low, high, kNoTerm}});
    return term->second;
  }

  void relink(WeightedSum& sum, const Recipe& recipe) {
    for (int& term : sum.terms) term = in_carrier(term, recipe.op.result, recipe.term_carrier());
    if (recipe.packing.lanes > 1 && recipe.packing.lanes != Packing::kBits)
      pack_sum(sum, recipe.packing, [&](std::span<const int> terms) { return packed(terms, recipe.packing); });
  }

  void relink(std::vector<int>& output, Type type) {
    const Carrier first = event_.recipe(output[0]).carrier;
    const bool alike = std::all_of(output.begin(), output.end(), [&](int term) {
      return !event_.is_constant(term) && event_.recipe(term).carrier == first;
    });
    for (int& term : output) term = in_carrier(term, type, alike ? first : carrier_for(type));
  }

  using Key = std::tuple<int, Carrier, std::string>;
  EventGraph& event_;
  TermRewriter rewriter_;
  std::map<Key, int> conversions_;
  std::map<Key, int> recipes_;
  std::map<std::array<std::int64_t, 3>, int> pack_recipes_;
  std::map<std::array<int, 3>, int> packs_;
};

}  // namespace

void assign_carriers(EventGraph& event, const std::vector<Port>& outputs) {
  const std::vector<int> uses = event.use_counts();
  plan_splitting(event, uses);
  choose_carriers(event, uses);
  std::vector<Type> types(outputs.size());
  std::transform(outputs.begin(), outputs.end(), types.begin(), [](const Port& port) { return port.type.element(); });
  Rebuilder(event).run(types);
}

}  // namespace headrace
