#include <map>
#include <tuple>

#include "emulator/packing.hpp"

namespace headrace {
namespace {

using Kind = Recipe::Kind;

/// Sums that are not packed go in floats where those are exact, since processors multiply and add them fastest.
Carrier sum_carrier(const Recipe& recipe, double bound) {
  if (recipe.op.result.is_float()) return carrier_for(recipe.op.result);
  if (recipe.packing.lanes > 1) return Carrier::I32;
  return bound < 0x1p24 ? Carrier::F32 : bound < 0x1p53 ? Carrier::F64 : Carrier::I64;
}

void choose_carriers(Trace& trace, const std::vector<int>& uses) {
  std::vector<double> bounds(trace.recipes.size());
  for (int term = 0; term < trace.size(); ++term) {
    if (uses[term] == 0) continue;
    const int recipe = trace.terms[term].recipe;
    if (trace.kind(term) == Kind::Sum) {
      bounds[recipe] = std::max(bounds[recipe], trace.sums[trace.terms[term].index].bound);
      continue;
    }
    auto range = trace.recipes[recipe].operand_ranges.begin();
    for (const int operand : trace.operands(term)) {
      *range = range->with(trace.terms[operand].range);
      ++range;
    }
  }
  for (std::size_t index = 0; index < trace.recipes.size(); ++index) {
    Recipe& recipe = trace.recipes[index];
    recipe.carrier = recipe.kind == Kind::Sum ? sum_carrier(recipe, bounds[index]) : carrier_for(recipe.op.result);
  }
  for (int term = 0; term < trace.size(); ++term) {
    if (uses[term] == 0 || trace.kind(term) != Kind::Sum) continue;
    // An input is loaded straight into the carrier that sums want. Their bound covers its whole type.
    for (const int operand : trace.operands(term)) {
      if (trace.kind(operand) == Kind::Input)
        trace.recipes[trace.terms[operand].recipe].carrier = trace.recipe(term).carrier;
    }
  }
  std::vector<bool> chosen(trace.recipes.size());
  for (int term = 0; term < trace.size(); ++term) {
    const int index = trace.terms[term].recipe;
    if (uses[term] == 0 || trace.kind(term) != Kind::Op || chosen[index]) continue;
    chosen[index] = true;
    const std::span<const int> operands = trace.operands(term);
    const bool in_doubles = std::any_of(operands.begin(), operands.end(), [&](int operand) {
      return !trace.is_constant(operand) && trace.recipe(operand).carrier == Carrier::F64;
    });
    Recipe& recipe = trace.recipes[index];
    recipe.carrier = carrier_for(recipe.op, recipe.operand_ranges, true, in_doubles);
    for (const int operand : operands) {
      // Real inputs are rounded as doubles, so one that is next used as a double stays one.
      Recipe& source = trace.recipes[trace.terms[operand].recipe];
      if (source.kind == Kind::Input && source.carrier == Carrier::I32 && recipe.carrier == Carrier::F64)
        source.carrier = Carrier::F64;
    }
  }
}

/// Copies the live terms in order, with a Convert wherever a reader needs another carrier.
class Rebuilder {
 public:
  explicit Rebuilder(Trace& trace) : trace_(trace), old_(std::move(trace.terms)), new_id_(old_.size(), -1) {
    trace.terms.clear();
  }

  void run(const std::vector<int>& uses, const std::vector<Type>& output_types) {
    for (std::size_t id = 0; id < old_.size(); ++id) {
      Term term = old_[id];
      const Kind kind = trace_.recipes[term.recipe].kind;
      if (uses[id] == 0 && kind != Kind::Input && kind != Kind::Parameter) continue;
      for (int& operand : term.operands) operand = operand < 0 ? operand : new_id_[operand];
      if (kind == Kind::Sum) relink(trace_.sums[term.index], trace_.recipes[term.recipe]);
      new_id_[id] = trace_.size();
      trace_.terms.push_back(term);
    }
    for (std::vector<int>& input : trace_.inputs) {
      for (int& term : input) term = new_id_[term];
    }
    for (std::size_t port = 0; port < trace_.outputs.size(); ++port) relink(trace_.outputs[port], output_types[port]);
  }

 private:
  int in_carrier(int term, Type type, Carrier carrier) {
    if (!trace_.is_constant(term) && trace_.recipe(term).carrier == carrier) return term;
    // A constant has no type of its own, so its conversion depends on who reads it.
    const std::string reading = trace_.is_constant(term) ? type.name() : "";
    const auto [converted, is_new] = conversions_.try_emplace({term, carrier, reading}, trace_.size());
    if (!is_new) return converted->second;
    const auto [recipe, is_new_recipe] =
        recipes_.try_emplace({trace_.terms[term].recipe, carrier, reading}, trace_.recipes.size());
    if (is_new_recipe)
      trace_.recipes.push_back({.kind = Kind::Convert, .op = {Op::Cast, type, {type}}, .carrier = carrier});
    trace_.terms.push_back({recipe->second, {term, -1, -1}, trace_.terms[term].index, trace_.terms[term].range});
    return converted->second;
  }

  int packed(std::span<const int> terms, const Packing& packing) {
    if (terms.size() == 1) return terms[0];
    const int low = packed(terms.first(terms.size() / 2), packing);
    const int high = packed(terms.last(terms.size() / 2), packing);
    const int shift = static_cast<int>(terms.size()) * 16 / packing.lanes;
    const auto [recipe, is_new_recipe] =
        pack_recipes_.try_emplace({packing.lanes, packing.lowest, shift}, trace_.recipes.size());
    if (is_new_recipe) trace_.recipes.push_back({.kind = Kind::Pack, .source = shift, .packing = packing});
    const auto [term, is_new] = packs_.try_emplace({recipe->second, low, high}, trace_.size());
    if (is_new) trace_.terms.push_back({recipe->second, {low, high, -1}});
    return term->second;
  }

  void relink(WeightedSum& sum, Recipe recipe) {
    for (int& term : sum.terms) term = in_carrier(new_id_[term], recipe.op.result, recipe.carrier);
    for (Weight& weight : sum.weights) weight.parameter = weight.parameter < 0 ? -1 : new_id_[weight.parameter];
    if (sum.start.parameter >= 0) sum.start.parameter = new_id_[sum.start.parameter];
    if (recipe.packing.lanes > 1)
      pack_sum(sum, recipe.packing, [&](std::span<const int> terms) { return packed(terms, recipe.packing); });
  }

  void relink(std::vector<int>& output, Type type) {
    for (int& term : output) term = new_id_[term];
    const Carrier first = trace_.recipe(output[0]).carrier;
    const bool alike = std::all_of(output.begin(), output.end(), [&](int term) {
      return !trace_.is_constant(term) && trace_.recipe(term).carrier == first;
    });
    for (int& term : output) term = in_carrier(term, type, alike ? first : carrier_for(type));
  }

  using Key = std::tuple<int, Carrier, std::string>;
  Trace& trace_;
  std::vector<Term> old_;
  std::vector<int> new_id_;
  std::map<Key, int> conversions_;
  std::map<Key, int> recipes_;
  std::map<std::array<std::int64_t, 3>, int> pack_recipes_;
  std::map<std::array<int, 3>, int> packs_;
};

}  // namespace

void assign_carriers(Trace& trace, const std::vector<Port>& outputs) {
  const std::vector<int> uses = trace.use_counts();
  plan_packing(trace, uses);
  choose_carriers(trace, uses);
  std::vector<Type> types(outputs.size());
  std::transform(outputs.begin(), outputs.end(), types.begin(), [](const Port& port) { return port.type.element(); });
  Rebuilder(trace).run(uses, types);
}

}  // namespace headrace
