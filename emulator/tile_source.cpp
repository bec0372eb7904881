#include <set>

#include "emulator/tile_program.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

// Beyond these the compiler takes longer than the tick-by-tick emulator would lose.
constexpr std::size_t kMostTableEntries = 3'000'000;
constexpr std::size_t kMostShapeLines = 20'000;

// runtime::kWidenedRows rows of the widest panel.
constexpr std::size_t kWideningOverrun = 16 * 12;

constexpr std::string_view kWorkspaceText = R"(
struct Workspace {{
{}  const I64* const* parameters;
}};

struct Step {{
  void (*loop)(Workspace&, const Step&);
  int count, output, operands, constants;
}};
)";

constexpr std::string_view kParametersText = R"(  for (int i = 0; i < step.count; ++i) {{
    const auto value = {}::from_bits(w.parameters[{}][kOperands[step.operands].slot(kTables, i)]);
    for (auto& lane : {}[step.output + i].lane) lane = value;
  }}
)";

constexpr std::string_view kFusedText = R"({}  auto* const out = {} + step.output;
  for (int i = 0, count = step.count; i < count; ++i) {{
{}#pragma omp simd
    for (int l = 0; l < kTile; ++l) {{
{}      out[i].lane[l] = v{};
    }}
  }}
)";

constexpr std::string_view kFlatFusedText = R"({}  auto* const out = reinterpret_cast<{}*>({} + step.output);
  const int count = step.count * kTile;
#pragma omp simd
  for (int l = 0; l < count; ++l) {{
{}      out[l] = v{};
  }}
)";

constexpr std::string_view kPatchText = R"(  for (int i = 0; i < {0}; i += 2) {{
    w.weights{1}[{2}[i]] {3} {4}::from_bits(parameters[{5}][{2}[i + 1]]);
  }}
)";

constexpr std::string_view kLoadText = R"(    const auto load{0} = [&](const auto* values) {{
      return load_tile<{1}>(values + first * {2}, {2}, count, {3} + {4});
    }};
    if (!with_elements(call.inputs[{0}], load{0})) return Status::NanInput;
    Prefetcher ahead{0}(call.inputs[{0}], {2}, first + kTile, call.events, kStepCount);
)";

constexpr std::string_view kStoreText = R"(    with_elements(call.outputs[{0}], [&](auto* values) {{
      store_tile<{1}>(values + first * {2}, {2}, count, {3}, {4}, kTables);
    }});
)";

constexpr std::string_view kEntryText = R"(constexpr int kStepCount = {};

Status emulate(const Call& call, const I64* const* parameters, Workspace& w) {{
  w.parameters = parameters;
{}  for (std::size_t first = 0; first < call.events; first += kTile) {{
    const int count = call.events - first < kTile ? static_cast<int>(call.events - first) : kTile;
{}    for (int i = 0; i < kStepCount; ++i) {{
{}      kSteps[i].loop(w, kSteps[i]);
    }}
{}  }}
  return Status::Done;
}}
)";

bool is_affordable(const TileProgram& program) {
  std::size_t entries =
      program.tables.size() + 5 * program.steps.size() + 3 * program.operands.size() + 7 * program.panels.size();
  std::size_t lines = 0;
  for (const Shape& shape : program.shapes) lines += shape.lines.size();
  return entries <= kMostTableEntries && lines <= kMostShapeLines;
}

bool all_equal(const std::vector<Bits>& values) {
  return std::adjacent_find(values.begin(), values.end(), std::not_equal_to<>()) == values.end();
}

std::string arena_name(Carrier carrier) { return fmt::format("w.slots_{}", carrier_name(carrier)); }

class TileWriter {
 public:
  TileWriter(const DesignData& design, const Trace& trace, const TileProgram& program)
      : design_(design), trace_(trace), program_(program) {}

  std::string write() {
    write_tables();
    write_workspace();
    std::vector<std::string> steps;
    for (const Step& step : program_.steps) {
      steps.push_back(fmt::format("{{{}, {}, {}, {}, {}}}", loop_for(step), step.count, step.output, step.operands,
                                  step.constants));
    }
    text_ += "\n" + array_definition("Step", "kSteps", steps);
    write_entry();
    return std::move(text_);
  }

 private:
  static std::string operand_text(const SlotList& list) {
    return fmt::format("{{{}, {}, {}}}", list.base, list.stride, list.table);
  }

  void write_tables() {
    text_ += array_definition("kTables", program_.tables);
    std::vector<std::string> entries;
    for (const SlotList& list : program_.operands) entries.push_back(operand_text(list));
    text_ += array_definition("Operand", "kOperands", entries);
    entries.clear();
    for (const PanelLayout& p : program_.panels) {
      entries.push_back(fmt::format("{{{}, {}, {}, {}, {}, {}, {}}}", p.rows, p.terms, p.bases, p.pattern, p.weights,
                                    p.output, p.output_stride));
    }
    text_ += array_definition("Panel", "kPanels", entries);
    for (std::size_t index = 0; index < program_.pools.size(); ++index) {
      const WeightPool& pool = program_.pools[index];
      const Carrier stored = pool.stored;
      entries.clear();
      for (const Weight& weight : pool.weights)
        entries.push_back(literal(from_stored(weight.value, pool.type), pool.type, stored));
      // Widening reads whole runs of rows.
      if (stored != pool.carrier) entries.resize(entries.size() + kWideningOverrun, "0");
      text_ += array_definition(carrier_name(stored), fmt::format("kWeights{}", index), entries);
    }
  }

  void write_workspace() {
    std::string members;
    for (int carrier = 0; carrier < kCarrierCount; ++carrier) {
      if (program_.arena_slots[carrier] == 0) continue;
      members += fmt::format("  Slot<{0}> slots_{0}[{1}];\n", carrier_name(static_cast<Carrier>(carrier)),
                             program_.arena_slots[carrier]);
    }
    for (std::size_t index = 0; index < program_.pools.size(); ++index) {
      const WeightPool& pool = program_.pools[index];
      if (pool.has_parameters)
        members += fmt::format("  {} weights{}[{}];\n", carrier_name(pool.carrier), index, pool.weights.size());
    }
    text_ += fmt::format(kWorkspaceText, members);
  }

  /// The name of the function that runs a step, which is written on first use.
  std::string loop_for(const Step& step) {
    std::string name = step.kind == Batch::Kind::Fused  ? fmt::format("fused{}", step.loop)
                       : step.kind == Batch::Kind::Sums ? fmt::format("sums{}x{}", step.loop, step.count)
                                                        : fmt::format("parameters{}", step.loop);
    if (!written_.insert(name).second) return name;
    const std::string body = step.kind == Batch::Kind::Fused  ? fused_body(step.loop)
                             : step.kind == Batch::Kind::Sums ? sums_body(step)
                                                              : parameters_body(trace_.recipes[step.loop]);
    text_ += fmt::format("\nvoid {}(Workspace& w, const Step& step) {{\n{}}}\n", name, body);
    return name;
  }

  std::string sums_body(const Step& step) const {
    const WeightPool& pool = program_.pools[step.loop];
    return fmt::format("  multiply_panel<{}, {}>({}, kPanels[step.operands], kTables, {}{});\n", !pool.type.is_float(),
                       step.count, arena_name(pool.carrier), pool.has_parameters ? "w.weights" : "kWeights", step.loop);
  }

  static std::string parameters_body(const Recipe& recipe) {
    return fmt::format(kParametersText, number_type(recipe.op.result, recipe.carrier), recipe.source,
                       arena_name(recipe.carrier));
  }

  std::string lookup(int index, const std::string& address, const std::string& lane) {
    const Recipe& recipe = trace_.recipes[index];
    const std::string at = fmt::format("I32({}) * {} + I32({})", address, recipe.memory->type.lanes(), lane);
    if (recipe.source >= 0) {
      return fmt::format("{} < {} ? {}::from_bits(w.parameters[{}][{}]) : 0", address, recipe.memory->depth,
                         number_type(recipe.op.result, recipe.carrier), recipe.source, at);
    }
    const auto [entry, is_new] =
        lookup_tables_.try_emplace(recipe.memory, fmt::format("kLookup{}", lookup_tables_.size()));
    if (is_new) text_ += "\n" + table_definition(entry->second, *recipe.memory, recipe.carrier);
    return fmt::format("{}[{}]", entry->second, at);
  }

  std::string line_text(const Shape::Line& line, const std::vector<std::string>& leaves) {
    std::array<std::string, 3> names;
    for (std::size_t i = 0; i < line.operands.size(); ++i) {
      names[i] = line.operands[i] >= 0 ? fmt::format("v{}", line.operands[i]) : leaves[-1 - line.operands[i]];
    }
    const Recipe& recipe = trace_.recipes[line.recipe];
    if (recipe.kind == Recipe::Kind::Lookup) return lookup(line.recipe, names[0], names[1]);
    if (recipe.kind == Recipe::Kind::Convert) return fmt::format("{}({})", carrier_name(recipe.carrier), names[0]);
    return expression(recipe.op, recipe.operand_ranges, recipe.carrier, names);
  }

  /// Whether every use of a shape reads consecutive slots and the same constants, so that one flat loop will do.
  bool is_flat(int index) const {
    const std::vector<Shape::Leaf>& leaves = program_.shapes[index].leaves;
    const auto slot_leaves = std::ranges::count(leaves, false, &Shape::Leaf::is_constant);
    const auto reads_in_order = [&](const Step& step) {
      if (step.kind != Batch::Kind::Fused || step.loop != index) return true;
      const auto first = program_.operands.begin() + step.operands;
      return std::all_of(first, first + slot_leaves,
                         [](const SlotList& list) { return list.table < 0 && list.stride == 1; });
    };
    return std::ranges::all_of(program_.constants[index], all_equal) &&
           std::ranges::all_of(program_.steps, reads_in_order);
  }

  std::string fused_body(int index) {
    const bool flat = is_flat(index);
    const Shape& shape = program_.shapes[index];
    std::string once;
    std::string each_term;
    std::string each_lane;
    std::vector<std::string> leaves;
    int slot_operands = 0;
    for (const Shape::Leaf& leaf : shape.leaves) {
      const std::size_t n = leaves.size();
      const std::vector<Bits>& constants = program_.constants[index][n];
      const std::string_view carrier = carrier_name(leaf.carrier);
      leaves.push_back(fmt::format("x{}", n));
      if (!leaf.is_constant) {
        once += fmt::format("  const Operand from{} = kOperands[step.operands + {}];\n", n, slot_operands++);
        (flat ? once : each_term) +=
            fmt::format("    const auto* in{0} = reinterpret_cast<const {1}*>({2} + from{0}.slot(kTables, {3}));\n", n,
                        carrier, arena_name(leaf.carrier), flat ? "0" : "i");
        each_lane += fmt::format("      const {1} x{0} = in{0}[l];\n", n, carrier);
      } else if (all_equal(constants)) {
        once += fmt::format("  const {} x{} = {};\n", carrier, n, literal(constants[0], leaf.type, leaf.carrier));
      } else {
        std::vector<std::string> values(constants.size());
        std::transform(constants.begin(), constants.end(), values.begin(),
                       [&](Bits c) { return literal(c, leaf.type, leaf.carrier); });
        text_ += "\n" + array_definition(carrier, fmt::format("kConstants{}_{}", index, n), values);
        each_term += fmt::format("    const {1} x{0} = kConstants{2}_{0}[step.constants + i];\n", n, carrier, index);
      }
    }
    for (std::size_t n = 0; n < shape.lines.size(); ++n) {
      each_lane +=
          fmt::format("      const {} v{} = {};\n", carrier_name(trace_.recipes[shape.lines[n].recipe].carrier), n,
                      line_text(shape.lines[n], leaves));
    }
    const Carrier result = trace_.recipes[shape.lines.back().recipe].carrier;
    if (flat)
      return fmt::format(kFlatFusedText, once, carrier_name(result), arena_name(result), each_lane,
                         shape.lines.size() - 1);
    return fmt::format(kFusedText, once, arena_name(result), each_term, each_lane, shape.lines.size() - 1);
  }

  /// Code that fills in the weights which the host sets.
  std::string patch_weights() {
    std::string code;
    for (std::size_t index = 0; index < program_.pools.size(); ++index) {
      const WeightPool& pool = program_.pools[index];
      if (!pool.has_parameters) continue;
      code += fmt::format("  std::memcpy(w.weights{0}, kWeights{0}, sizeof kWeights{0});\n", index);
      std::map<int, std::vector<int>> places_by_recipe;
      for (std::size_t at = 0; at < pool.weights.size(); ++at) {
        if (pool.weights[at].parameter < 0) continue;
        const Term& parameter = trace_.terms[pool.weights[at].parameter];
        std::vector<int>& places = places_by_recipe[parameter.recipe];
        places.insert(places.end(), {static_cast<int>(at), parameter.index});
      }
      for (const auto& [recipe, places] : places_by_recipe) {
        const std::string table = fmt::format("kPatches{}_{}", index, recipe);
        text_ += array_definition(table, places);
        code += fmt::format(kPatchText, places.size(), index, table, pool.type.is_float() ? "=" : "*=",
                            number_type(trace_.recipes[recipe].op.result, pool.carrier), trace_.recipes[recipe].source);
      }
    }
    return code;
  }

  void write_entry() {
    std::string loads;
    std::string prefetches;
    std::string stores;
    for (std::size_t port = 0; port < design_.inputs.size(); ++port) {
      const Carrier carrier = trace_.recipe(trace_.inputs[port][0]).carrier;
      prefetches += fmt::format("      ahead{}.step();\n", port);
      loads += fmt::format(kLoadText, port, number_type(design_.inputs[port].type, carrier), trace_.inputs[port].size(),
                           arena_name(carrier), program_.input_slots[port]);
    }
    for (std::size_t port = 0; port < design_.outputs.size(); ++port) {
      const Carrier carrier = trace_.recipe(trace_.outputs[port][0]).carrier;
      stores += fmt::format(kStoreText, port, number_type(design_.outputs[port].type, carrier),
                            trace_.outputs[port].size(), arena_name(carrier), operand_text(program_.outputs[port]));
    }
    const std::string patches = patch_weights();
    text_ += fmt::format(kEntryText, program_.steps.size(), patches, loads, prefetches, stores);
  }

  const DesignData& design_;
  const Trace& trace_;
  const TileProgram& program_;
  std::string text_;
  std::set<std::string> written_;
  std::map<const MemoryInfo*, std::string> lookup_tables_;
};

}  // namespace

std::optional<std::string> tile_source(const DesignData& design) {
  std::optional<Trace> trace = trace_design(design);
  if (!trace) return std::nullopt;
  find_sums(*trace);
  assign_carriers(*trace, design.outputs);
  const TileProgram program = lay_out(*trace, make_batches(*trace));
  if (!is_affordable(program)) return std::nullopt;
  return TileWriter(design, *trace, program).write();
}

}  // namespace headrace
