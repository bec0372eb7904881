// Runs the tile generator's passes, and writes a tile program's workspace and entry point as C++.
#include "emulator/tiles/loop_source.hpp"
#include "emulator/tiles/program_tables.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

// Beyond these the compiler takes longer than the tick-by-tick emulator would lose.
constexpr std::size_t kMostTableEntries = 3'000'000;
constexpr std::size_t kMostFusedLines = 20'000;

constexpr std::string_view kWorkspaceText = R"(
template <int N>
struct Slots {{
{}}};

/// It must start as zeros.
struct Workspace {{
  Slots<kTile> tile;
{}  const I64* const* parameters;
  /// Whether some input since it was last cleared was not seen to lie within its type.
  bool may_not_fit;
}};

struct Step {{
  int (*for_tile)(Workspace&, Slots<kTile>&, const Step&);
  int (*for_one)(Workspace&, Slots<1>&, const Step&);
  int count, output, operands, constants;
}};

inline int pass_over(Workspace&, Slots<kTile>&, const Step&) {{ return 0; }}
)";

constexpr std::string_view kPatchText = R"(  for (int i = 0; i < {0}; i += 2) {{
    w.weights{1}[{2}[i]] {3} {4}::from_bits(parameters[{5}][{2}[i + 1]]);
  }}
)";

constexpr std::string_view kLoadText =
    R"(  const auto load{0} = [&](const auto* values) {{ return load_tile<{1}>(values, {2}, tile, {3} + {4}, w.may_not_fit); }};
  if (!with_elements(call.inputs[{0}], load{0})) return false;
)";

constexpr std::string_view kStoreText =
    R"(  with_elements(call.outputs[{0}], [&](auto* values) {{ store_tile<{1}>(values, {2}, tile, {3}, {4}, kTables); }});
)";

constexpr std::string_view kEntryText = R"(constexpr int kStepCount = {0};
constexpr PaddedInput kPaddedInputs[] = {{{1}}};

template <int N>
bool run_tile(const Call& call, Workspace& w, Slots<N>& s, const Tile<N>& tile, const Tile<N>& next) {{
{2}  for (int i = 0, turn = 0; i < kStepCount; ++i, ++turn) {{
    if constexpr (N == 1) {{
      i += kSteps[i].for_one(w, s, kSteps[i]);
    }} else {{
{7}      i += kSteps[i].for_tile(w, s, kSteps[i]);
    }}
  }}
{3}  return true;
}}

Status emulate(const Call& call, const I64* const* parameters, Workspace& w) {{
  w.parameters = parameters;
{4}  for (std::size_t first = 0; first < call.events; first += Dealer::stretch_of(call.events - first)) {{
    const Dealer dealer(call, first, kPaddedInputs);
    int place = 0;
    for (; dealer.count() - place > {5}; place += kTile) {{
      if (!run_tile(call, w, w.tile, dealer.tile<kTile>(place), dealer.tile<kTile>(place + kTile))) return Status::NanInput;
    }}
{6}  }}
  return Status::Done;
}}
)";

/// The next tile's events are fetched one at a time between steps, so that the wait for memory overlaps the work.
constexpr std::string_view kFetchText = R"(      if (turn % {0} == 0 && turn / {0} < N) {{
{1}      }}
)";

constexpr std::string_view kLoneEventsText = R"(    for (; place < dealer.count(); ++place) {
      if (!run_tile(call, w, w.one, dealer.tile<1>(place), {})) return Status::NanInput;
    }
)";

bool is_affordable(const TileProgram& program) {
  std::size_t entries = program.tables.size() + 5 * program.steps.size() + 3 * program.operands.size() +
                        10 * program.panels.size() + 14 * program.split_products.size();
  entries += 11 * program.lookups.size();
  for (const auto& [carrier, splits] : program.splits) entries += 4 * splits.size();
  std::size_t lines = 0;
  for (const FusedExpression& fused : program.expressions) lines += fused.lines.size();
  return entries <= kMostTableEntries && lines <= kMostFusedLines;
}

class TileWriter {
 public:
  TileWriter(const DesignData& design, const EventGraph& event, const TileProgram& program)
      : design_(design), event_(event), program_(program) {}

  std::string write() {
    text_ = program_tables(program_);
    write_workspace();
    std::vector<std::string> steps;
    LoopWriter loops(event_, program_, text_);
    for (const Step& step : program_.steps) {
      const auto [loop, count, output, operands, constants, is_only_for_lone_events] = loops.call_for(step);
      steps.push_back(
          fmt::format("{{{}, {}, {}, {}, {}, {}}}", is_only_for_lone_events ? "pass_over" : loop + "<kTile>",
                      program_.runs_lone_events ? loop + "<1>" : "nullptr", count, output, operands, constants));
    }
    text_ += "\n" + array_definition("Step", "kSteps", steps);
    write_entry();
    return std::move(text_);
  }

 private:
  void write_workspace() {
    std::string slots;
    std::string members = program_.runs_lone_events ? "  Slots<1> one;\n" : "";
    for (int carrier = 0; carrier < kCarrierCount; ++carrier) {
      const std::string_view name = carrier_name(static_cast<Carrier>(carrier));
      if (const int count = program_.arena_slots[carrier]; count > 0)
        slots += fmt::format("  Slot<{0}, N> slots_{0}[{1}];\n", name, count);
      if (const int count = program_.learnt_values[carrier]; count > 0)
        members += fmt::format("  {0} learnt_{0}[{1}];\n", name, count);
    }
    if (program_.guards > 0) members += fmt::format("  Shortcut shortcut;\n  bool has_learnt[{}];\n", program_.guards);
    for (std::size_t index = 0; index < program_.pools.size(); ++index) {
      const WeightPool& pool = program_.pools[index];
      if (pool.has_parameters)
        members += fmt::format("  {} weights{}[{}];\n", carrier_name(pool.carrier), index,
                               pool.weights.size() + runtime::kWeightOverrun);
    }
    text_ += fmt::format(kWorkspaceText, slots, members);
  }

  /// Code that fills in the weights which the host sets.
  std::string patch_weights() {
    // The results that guarded chains have remembered for zeros may have depended on the host's old values.
    std::string code = program_.guards > 0 && !design_.parameters.empty()
                           ? "  std::memset(w.has_learnt, 0, sizeof w.has_learnt);\n"
                           : "";
    for (std::size_t index = 0; index < program_.pools.size(); ++index) {
      const WeightPool& pool = program_.pools[index];
      if (!pool.has_parameters) continue;
      code += fmt::format("  std::memcpy(w.weights{0}, kWeights{0}, sizeof kWeights{0});\n", index);
      std::map<int, std::vector<int>> places_by_recipe;
      for (std::size_t at = 0; at < pool.weights.size(); ++at) {
        if (!pool.weights[at].parameter) continue;
        const Term& parameter = event_.terms[*pool.weights[at].parameter];
        std::vector<int>& places = places_by_recipe[parameter.recipe];
        places.insert(places.end(), {static_cast<int>(at), parameter.index});
      }
      for (const auto& [recipe, places] : places_by_recipe) {
        const std::string table = fmt::format("kPatches{}_{}", index, recipe);
        text_ += array_definition(table, places);
        code +=
            fmt::format(kPatchText, places.size(), index, table,
                        pool.type.is_float() ? "=" : "*=", number_type(event_.recipes[recipe].op.result, pool.carrier),
                        event_.recipes[recipe].source.value());
      }
    }
    return code;
  }

  std::string fetches() const {
    // The processor fetches short events well by itself. Most steps may be skipped, so fetching must end early.
    constexpr std::size_t kFewestFetchedValues = 64;
    constexpr std::size_t kStepsForEachTurn = 96;
    const std::size_t period = program_.steps.size() / kStepsForEachTurn + 1;
    std::string calls;
    std::size_t values = 0;
    for (std::size_t port = 0; port < event_.inputs.size(); ++port) {
      values += event_.inputs[port].size();
      calls += fmt::format("        fetch_ahead(call.inputs[{}], {}, next.events[turn / {}]);\n", port,
                           event_.inputs[port].size(), period);
    }
    return values < kFewestFetchedValues ? "" : fmt::format(kFetchText, period, calls);
  }

  void write_entry() {
    std::string loads;
    std::string stores;
    for (std::size_t port = 0; port < design_.inputs.size(); ++port) {
      const Carrier carrier = event_.recipe(event_.inputs[port][0]).carrier;
      loads +=
          fmt::format(kLoadText, port, number_type(design_.inputs[port].type, carrier, design_.inputs[port].conversion),
                      event_.inputs[port].size(), arena_name(carrier), program_.input_slots[port]);
    }
    for (std::size_t port = 0; port < design_.outputs.size(); ++port) {
      const Carrier carrier = event_.recipe(event_.outputs[port][0]).carrier;
      stores += fmt::format(kStoreText, port, number_type(design_.outputs[port].type, carrier),
                            event_.outputs[port].size(), arena_name(carrier), operand_text(program_.outputs[port]));
    }
    const std::string patches = patch_weights();
    std::vector<std::string> padded;
    for (const auto& [port, chains] : program_.padded_inputs)
      padded.push_back(fmt::format("{{{}, {}, {}}}", port, event_.inputs[port].size(), chains));
    const bool runs_lone = program_.runs_lone_events;
    text_ += fmt::format(kEntryText, program_.steps.size(), padded.empty() ? "{}" : join(padded, ", "), loads, stores,
                         patches, runs_lone ? "kTile / 4" : "0", runs_lone ? kLoneEventsText : "", fetches());
  }

  const DesignData& design_;
  const EventGraph& event_;
  const TileProgram& program_;
  std::string text_;
};

}  // namespace

std::optional<EventGraph> optimised_event(const DesignData& design) {
  std::optional<EventGraph> event = unroll_event(design);
  if (!event) return std::nullopt;
  find_sums(*event);
  find_trees(*event);
  shorten_fields(*event);
  merge_shifts(*event);
  narrow_products(*event);
  pack_bits(*event);
  fold_tables(*event);
  plan_packing(*event);
  list_sums(*event);
  assign_carriers(*event, design.outputs);
  return event;
}

std::optional<std::string> tile_source(const DesignData& design) {
  const std::optional<EventGraph> event = optimised_event(design);
  if (!event) return std::nullopt;
  const TileProgram program = lay_out(*event, make_bundles(*event));
  if (!is_affordable(program)) return std::nullopt;
  return TileWriter(design, *event, program).write();
}

}  // namespace headrace
