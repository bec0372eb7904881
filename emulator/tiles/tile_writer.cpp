// Joins the tables and the loops of a tile program with the code that loads, runs and stores a tile.
#include "emulator/tiles/tile_writer.hpp"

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

constexpr std::string_view kRunText = R"(constexpr int kStepCount = {0};

template <int N>
bool run_tile(const Call& call, Workspace& w, Slots<N>& s, const Tile<N>& tile, const Tile<N>& next) {{
{1}  for (int i = 0, turn = 0; i < kStepCount; ++i, ++turn) {{
    if constexpr (N == 1) {{
      i += kSteps[i].for_one(w, s, kSteps[i]);
    }} else {{
{2}      i += kSteps[i].for_tile(w, s, kSteps[i]);
    }}
  }}
{3}  return true;
}}

void prepare(const I64* const* parameters, Workspace& w) {{
  w.parameters = parameters;
{4}}}
)";

constexpr std::string_view kGiveText = R"(
void give(const Slots<kTile>& s, SliceWire* words) {{ give_words({}, {}, kTables, {}, words); }}
)";

constexpr std::string_view kTakeText = R"(
void take(Slots<kTile>& s, const SliceWire* words) {{ take_words(words, {}, {} + {}); }}
)";

constexpr std::string_view kEntryText = R"(
constexpr PaddedInput kPaddedInputs[] = {{{0}}};

Status emulate(const Call& call, const I64* const* parameters, Workspace& w) {{
  prepare(parameters, w);
  for (std::size_t first = 0; first < call.events; first += Dealer::stretch_of(call.events - first)) {{
    const Dealer dealer(call, first, kPaddedInputs);
    int place = 0;
    for (; dealer.count() - place > {1}; place += kTile) {{
      if (!run_tile(call, w, w.tile, dealer.tile<kTile>(place), dealer.tile<kTile>(place + kTile))) return Status::NanInput;
    }}
{2}  }}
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

  std::string write(TilePart part) {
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
    const std::string patches = patch_weights();
    const bool loads_inputs = part != TilePart::AfterGates;
    text_ += fmt::format(kRunText, program_.steps.size(), loads_inputs ? loads() : "", loads_inputs ? fetches() : "",
                         part != TilePart::BeforeGates ? stores() : "", patches);
    return text_ + entry(part);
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
    if (program_.most_stretches > 0) members += fmt::format("  int stretch_ends[{}];\n", program_.most_stretches);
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

  std::string loads() const {
    std::string code;
    for (std::size_t port = 0; port < design_.inputs.size(); ++port) {
      const Carrier carrier = event_.recipe(event_.inputs[port][0]).carrier;
      code +=
          fmt::format(kLoadText, port, number_type(design_.inputs[port].type, carrier, design_.inputs[port].conversion),
                      event_.inputs[port].size(), arena_name(carrier), program_.input_slots[port]);
    }
    return code;
  }

  std::string stores() const {
    std::string code;
    for (std::size_t port = 0; port < design_.outputs.size(); ++port) {
      const Carrier carrier = event_.recipe(event_.outputs[port][0]).carrier;
      code += fmt::format(kStoreText, port, number_type(design_.outputs[port].type, carrier),
                          event_.outputs[port].size(), arena_name(carrier), operand_text(program_.outputs[port]));
    }
    return code;
  }

  std::string entry(TilePart part) const {
    if (part == TilePart::BeforeGates)
      return fmt::format(kGiveText, arena_name(event_.recipe(event_.outputs[0][0]).carrier),
                         operand_text(program_.outputs[0]), event_.outputs[0].size());
    if (part == TilePart::AfterGates)
      return fmt::format(kTakeText, event_.inputs[0].size(), arena_name(Carrier::I32), program_.input_slots[0]);
    std::vector<std::string> padded;
    for (const auto& [port, chains] : program_.padded_inputs)
      padded.push_back(fmt::format("{{{}, {}, {}}}", port, event_.inputs[port].size(), chains));
    const bool runs_lone = program_.runs_lone_events;
    return fmt::format(kEntryText, padded.empty() ? "{}" : join(padded, ", "), runs_lone ? "kTile / 4" : "0",
                       runs_lone ? kLoneEventsText : "");
  }

  const DesignData& design_;
  const EventGraph& event_;
  const TileProgram& program_;
  std::string text_;
};

}  // namespace

std::optional<std::string> tile_code(const DesignData& design, const EventGraph& event, TilePart part) {
  TileProgram program = lay_out(event, make_bundles(event));
  if (!is_affordable(program)) return std::nullopt;
  program.runs_lone_events = program.runs_lone_events && part == TilePart::Whole;
  return TileWriter(design, event, program).write(part);
}

}  // namespace headrace
