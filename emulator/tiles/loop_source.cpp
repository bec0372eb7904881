// The text of each kind of step: SIMD loops for fused expressions, and calls into the runtime for the others.
#include "emulator/tiles/loop_source.hpp"

namespace headrace {
namespace {

constexpr std::string_view kParametersText = R"(  for (int i = 0; i < step.count; ++i) {{
    const auto value = {}::from_bits(w.parameters[{}][kOperands[step.operands].slot(kTables, i)]);
    for (auto& lane : {}[step.output + i].lane) lane = value;
  }}
)";

constexpr std::string_view kGuardText =
    R"(  const bool is_zero = are_all_zero({}, kOperands[step.operands], kTables, step.count);
  w.shortcut = !is_zero ? Shortcut::None : std::exchange(w.has_learnt[step.constants], true) ? Shortcut::Take : Shortcut::Learn;
  if (w.shortcut == Shortcut::Take) return step.output;
)";

constexpr std::string_view kFusedText = R"(  for (int i = 0; i < count; ++i) {{
{}#pragma omp simd
    for (int l = 0; l < N; ++l) {{
{}      out[i * N + l] = v{};
    }}
  }}
)";

constexpr std::string_view kFlatFusedText = R"({}#pragma omp simd
  for (int l = 0; l < count * N; ++l) {{
{}{}      out[l] = v{};
  }}
)";

constexpr std::string_view kActivationText = R"(
void {}(const PanelPass<kTile>& step) {{
{}  start_totals(step, [&]([[maybe_unused]] int i, I32* out) {{
    const I32* const in{} = out;
{}#pragma omp simd
    for (int l = 0; l < kTile; ++l) {{
{}      out[l] = v{};
    }}
  }});
}}
)";

bool all_equal(const std::vector<Bits>& values) {
  return std::adjacent_find(values.begin(), values.end(), std::not_equal_to<>()) == values.end();
}

std::string_view multiplier_name(const WeightPool& pool, bool is_fused) {
  if (pool.packed_lanes > 1)
    return pool.packed_lanes == 2 ? "PackedHalves" : pool.packed_lanes == 4 ? "PackedBytes" : "PackedBits";
  if (pool.type.is_float()) return is_fused ? "FusedInOrder" : "Unfused";
  return pool.carrier == Carrier::F32 || pool.carrier == Carrier::F64 ? "Fused" : "Unfused";
}

std::string pack_expression(const Recipe& recipe, const std::string& low, const std::string& high) {
  if (recipe.packing.lanes == 2) return fmt::format("pack_halves({}, {})", low, high);
  const std::uint32_t bias =
      recipe.pack_shift == 16 ? static_cast<std::uint32_t>(-recipe.packing.lowest) * 0x01010101U : 0;
  return fmt::format("(pack_bytes<{}, {:#x}U>({}, {}))", recipe.pack_shift, bias, low, high);
}

}  // namespace

std::string arena_name(Carrier carrier) { return fmt::format("s.slots_{}", carrier_name(carrier)); }

std::string LoopWriter::function_named(std::string name, const std::function<std::string()>& body) {
  if (!written_.insert(name).second) return name;
  const std::string text = body();  // It may append tables, which must come first.
  text_ += fmt::format(
      "\ntemplate <int N>\nint {}(Workspace& w, Slots<N>& s, const Step& step) {{\n{}  return 0;\n}}\n", name, text);
  return name;
}

LoopWriter::Call LoopWriter::call_for(const Step& step) {
  return std::visit([&](const auto& own) { return call_for(own); }, step);
}

LoopWriter::Call LoopWriter::call_for(const FusedStep& step) {
  return {function_named(fmt::format("fused{}", step.expression), [&] { return fused_body(step.expression); }),
          step.count,
          step.first_output_slot,
          step.first_operand,
          step.first_constant,
          step.is_in_sums};
}

LoopWriter::Call LoopWriter::call_for(const SumsStep& step) {
  return {.function =
              function_named(fmt::format("{}sums{}x{}{}{}", step.is_fused ? "fused_" : "", step.pool, step.columns,
                                         step.is_in_order ? "_in_order" : "", step.first_term ? "_in_stretches" : ""),
                             [&] { return sums_body(step); }),
          .count = step.columns,
          .operands = step.panel,
          .constants = step.first_term.value_or(0)};
}

LoopWriter::Call LoopWriter::call_for(const StretchesStep& step) {
  const auto body = [&] {
    return fmt::format(
        "  if constexpr (N > 1) find_stretches({} + step.output, kTables + step.operands, step.count, "
        "w.stretch_ends);\n",
        arena_name(step.carrier));
  };
  return {function_named(fmt::format("stretches_{}", carrier_name(step.carrier)), body), step.terms, step.base,
          step.pattern};
}

LoopWriter::Call LoopWriter::call_for(const SplitSumsStep& step) {
  const auto body = [&] {
    return fmt::format(
        "  multiply_split({}, {}, kSplitProducts[step.operands], kTables, kSplitWeights, {}{});\n",
        arena_name(Carrier::I32), arena_name(step.carrier),
        step.carrier == Carrier::I32 ? "kSplitStarts" : "kWholeStarts",
        step.activation ? fmt::format(", {{{}, step.constants}}", activation_named(step.activation->expression)) : "");
  };
  const std::string name = step.activation ? fmt::format("split_sums_then{}", step.activation->expression)
                                           : fmt::format("split_sums_{}", carrier_name(step.carrier));
  return {.function = function_named(name, body),
          .operands = step.product,
          .constants = step.activation ? step.activation->first_constant : 0};
}

LoopWriter::Call LoopWriter::call_for(const ListedSumsStep& step) {
  const auto body = [] {
    return fmt::format("  add_listed({0}, kTables + step.operands, step.count, {0} + step.output);\n",
                       arena_name(Carrier::I32));
  };
  return {function_named("listed_sums", body), step.count, step.first_output_slot, step.lists};
}

LoopWriter::Call LoopWriter::call_for(const DecisionsStep& step) {
  const std::string_view carrier = carrier_name(step.carrier);
  const auto body = [&] {
    return fmt::format(
        "  decide({}, kSplits{} + step.operands, kTables + step.constants, step.count, {} + step.output);\n",
        arena_name(step.carrier), carrier, arena_name(Carrier::I32));
  };
  return {function_named(fmt::format("decisions_{}", carrier), body), step.count, step.first_output_slot,
          step.first_split, step.lengths};
}

LoopWriter::Call LoopWriter::call_for(const LookupsStep& step) {
  const auto body = [&] {
    return fmt::format("  look_up({}, kLookups + step.operands, step.count, kEntries, {} + step.output);\n",
                       arena_name(Carrier::I32), arena_name(step.carrier));
  };
  return {function_named(fmt::format("lookups_{}", carrier_name(step.carrier)), body), step.count,
          step.first_output_slot, step.first_lookup};
}

LoopWriter::Call LoopWriter::call_for(const ParametersStep& step) {
  const Recipe& recipe = event_.recipes[step.recipe];
  const auto body = [&] {
    return fmt::format(kParametersText, number_type(recipe.op.result, recipe.carrier), recipe.source.value(),
                       arena_name(recipe.carrier));
  };
  return {function_named(fmt::format("parameters{}", step.recipe), body), step.count, step.first_output_slot,
          step.operand};
}

LoopWriter::Call LoopWriter::call_for(const GuardStep& step) {
  const auto body = [&] { return fmt::format(kGuardText, arena_name(step.carrier)); };
  return {function_named(fmt::format("guard{}", static_cast<int>(step.carrier)), body), step.count, step.skipped_steps,
          step.operand, step.number};
}

LoopWriter::Call LoopWriter::call_for(const RecallStep& step) {
  const auto body = [&] {
    return fmt::format("  recall(w.shortcut, {} + step.output, w.learnt_{} + step.constants, step.count);\n",
                       arena_name(step.carrier), carrier_name(step.carrier));
  };
  return {.function = function_named(fmt::format("recall{}", static_cast<int>(step.carrier)), body),
          .count = step.count,
          .output = step.first_slot,
          .constants = step.first_learnt};
}

std::string LoopWriter::sums_body(const SumsStep& step) const {
  const WeightPool& pool = program_.pools[step.pool];
  const std::string call = fmt::format(
      "<{}, {}, {}>({}, kPanels[step.operands], kTables, {}{}", multiplier_name(pool, step.is_fused), step.is_in_order,
      step.columns, arena_name(pool.carrier), pool.has_parameters ? "w.weights" : "kWeights", step.pool);
  if (!step.first_term) return "  multiply_panel" + call + ");\n";
  return fmt::format(
      "  if constexpr (N == 1) multiply_panel{0});\n  else multiply_stretches{0}, w.stretch_ends, step.constants);\n",
      call);
}

std::string LoopWriter::lookup(int index, const std::string& address, const std::string& lane, bool hides_address) {
  const Recipe& recipe = event_.recipes[index];
  const std::string at =
      fmt::format("{} * {} + I32({})", hides_address ? hidden_address(address) : "I32(" + address + ")",
                  recipe.memory->type.lanes(), lane);
  if (recipe.source) {
    return fmt::format("{} < {} ? {}::from_bits(w.parameters[{}][{}]) : 0", address, recipe.memory->depth,
                       number_type(recipe.op.result, recipe.carrier), *recipe.source, at);
  }
  const auto [entry, is_new] =
      lookup_tables_.try_emplace(recipe.memory, fmt::format("kLookup{}", lookup_tables_.size()));
  if (is_new) text_ += "\n" + table_definition(entry->second, *recipe.memory, recipe.carrier);
  return fmt::format("{}[{}]", entry->second, at);
}

/// Hiding an address slows a curve's tables, so one in floating point is left in sight if it surely is no mere flag.
std::vector<bool> LoopWriter::addresses_to_hide(const FusedExpression& fused) const {
  // For each line, whether it could follow from flags and constants alone.
  std::vector<bool> is_of_flags;
  std::vector<bool> hides;
  const auto may_be_flag = [&](FusedExpression::Operand operand) {
    return operand.is_leaf ? fused.leaves[operand.index].is_constant : is_of_flags[operand.index];
  };
  for (const FusedExpression::Line& line : fused.lines) {
    const Recipe& recipe = event_.recipes[line.recipe];
    const FusedExpression::Operand first = line.operands[0];
    const Carrier carrier =
        first.is_leaf ? fused.leaves[first.index].carrier : event_.recipes[fused.lines[first.index].recipe].carrier;
    hides.push_back(recipe.kind == Recipe::Kind::Lookup &&
                    (may_be_flag(first) || (carrier != Carrier::F32 && carrier != Carrier::F64)));
    const bool is_op = recipe.kind == Recipe::Kind::Op;
    const Range range = is_op ? result_range(recipe.op, recipe.operand_ranges) : Range::of(recipe.op.result);
    const auto values = line.operands.begin() + (is_op && recipe.op.op == Op::Select ? 1 : 0);
    is_of_flags.push_back(range.high - range.low <= 1 || std::all_of(values, line.operands.end(), may_be_flag));
  }
  return hides;
}

std::string LoopWriter::line_text(const FusedExpression::Line& line, const std::vector<std::string>& leaves,
                                  bool hides_address) {
  std::array<std::string, 3> names;
  for (std::size_t i = 0; i < line.operands.size(); ++i) {
    const auto [is_leaf, index] = line.operands[i];
    names[i] = is_leaf ? leaves[index] : fmt::format("v{}", index);
  }
  const Recipe& recipe = event_.recipes[line.recipe];
  if (recipe.kind == Recipe::Kind::Lookup) return lookup(line.recipe, names[0], names[1], hides_address);
  if (recipe.kind == Recipe::Kind::Convert)
    return fmt::format("convert<{}>({})", carrier_name(recipe.carrier), names[0]);
  if (recipe.kind == Recipe::Kind::Pack) return pack_expression(recipe, names[0], names[1]);
  return expression(recipe.op, recipe.operand_ranges, recipe.carrier, names);
}

/// The most terms in a step of the expression, if all its steps read consecutive slots.
std::optional<int> LoopWriter::longest_step_in_order(int expression) const {
  const auto slot_leaves =
      std::ranges::count(program_.expressions[expression].leaves, false, &FusedExpression::Leaf::is_constant);
  int most_terms = 0;
  for (const Step& step : program_.steps) {
    const auto* fused = std::get_if<FusedStep>(&step);
    if (fused == nullptr || fused->expression != expression) continue;
    const auto first = program_.operands.begin() + fused->first_operand;
    if (std::any_of(first, first + slot_leaves,
                    [](const SlotList& list) { return list.table >= 0 || list.stride != 1; }))
      return std::nullopt;
    most_terms = std::max(most_terms, fused->count);
  }
  return most_terms;
}

const LoopWriter::ExpressionText& LoopWriter::expression_text(int index) {
  const auto [entry, is_new] = expressions_.try_emplace(index);
  if (!is_new) return entry->second;
  const FusedExpression& fused = program_.expressions[index];
  auto& [operands, once, pointers, varying, each_lane] = entry->second;
  std::vector<std::string> leaves;
  int slot_operands = 0;
  for (const FusedExpression::Leaf& leaf : fused.leaves) {
    const std::size_t n = leaves.size();
    const std::vector<Bits>& constants = program_.constants[index][n];
    const std::string_view carrier = carrier_name(leaf.carrier);
    leaves.push_back(fmt::format("x{}", n));
    if (!leaf.is_constant) {
      operands += fmt::format("  const Operand from{} = kOperands[step.operands + {}];\n", n, slot_operands++);
      pointers += fmt::format("    const auto* in{0} = reinterpret_cast<const {1}*>({2} + from{0}.slot(kTables, i));\n",
                              n, carrier, arena_name(leaf.carrier));
      each_lane += fmt::format("      const {1} x{0} = in{0}[l];\n", n, carrier);
    } else if (all_equal(constants)) {
      once += fmt::format("  const {} x{} = {};\n", carrier, n, literal(constants[0], leaf.type, leaf.carrier));
    } else {
      std::vector<std::string> values(constants.size());
      std::ranges::transform(constants, values.begin(), [&](Bits c) { return literal(c, leaf.type, leaf.carrier); });
      text_ += "\n" + array_definition(carrier, fmt::format("kConstants{}_{}", index, n), values);
      once += fmt::format("  const auto* const each{0} = kConstants{1}_{0} + step.constants;\n", n, index);
      varying += fmt::format("    const {1} x{0} = each{0}[i];\n", n, carrier);
    }
  }
  const std::vector<bool> hides = addresses_to_hide(fused);
  for (std::size_t n = 0; n < fused.lines.size(); ++n) {
    each_lane += fmt::format("      const {} v{} = {};\n", carrier_name(event_.recipes[fused.lines[n].recipe].carrier),
                             n, line_text(fused.lines[n], leaves, hides[n]));
  }
  if (std::ranges::count(hides, true) > 0) once += kZeroLocal.substr(2);
  return entry->second;
}

std::string LoopWriter::activation_named(int expression) {
  const FusedExpression& fused = program_.expressions[expression];
  const ExpressionText& parts = expression_text(expression);
  const auto total = std::ranges::find(fused.leaves, false, &FusedExpression::Leaf::is_constant);
  std::string name = fmt::format("activation{}", expression);
  text_ += fmt::format(kActivationText, name, parts.constants, total - fused.leaves.begin(), parts.varying,
                       parts.each_lane, fused.lines.size() - 1);
  return name;
}

/// Where an expression always reads consecutive slots, one flat loop will do: for a tile if its constants never change,
/// and for a lone event if it fills a vector, as only then does it repay the time that it takes to compile.
std::string LoopWriter::fused_body(int index) {
  constexpr int kFewestLoneTerms = 8;
  const FusedExpression& fused = program_.expressions[index];
  const Carrier result = event_.recipes[fused.lines.back().recipe].carrier;
  const auto& [operands, constants, pointers, varying, each_lane] = expression_text(index);
  const std::string once =
      fmt::format("  auto* const out = reinterpret_cast<{}*>({} + step.output);\n  const int count = step.count;\n{}{}",
                  carrier_name(result), arena_name(result), operands, constants);
  const std::size_t last = fused.lines.size() - 1;
  const std::string nested = fmt::format(kFusedText, pointers + varying, each_lane, last);
  const std::optional<int> longest = longest_step_in_order(index);
  if (!longest) return once + nested;
  const std::string flat = fmt::format(kFlatFusedText, "  constexpr int i = 0;\n" + pointers,
                                       varying.empty() ? "" : "    const int i = l;\n" + varying, each_lane, last);
  const std::string& for_tile = varying.empty() ? flat : nested;
  const std::string& for_one = *longest >= kFewestLoneTerms ? flat : nested;
  if (!program_.runs_lone_events || for_one == for_tile) return once + for_tile;
  return once + "  if constexpr (N == 1) {\n" + for_one + "  } else {\n" + for_tile + "  }\n";
}

}  // namespace headrace
