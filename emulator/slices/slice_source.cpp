// Each tile program gets a namespace, and one function deals a call's events among them.
#include "emulator/slices/slice_source.hpp"

#include "emulator/slices/words.hpp"
#include "emulator/tiles/tile_writer.hpp"

namespace headrace::slices {
namespace {

constexpr std::string_view kSlicedText = R"(
namespace plain {{
{0}}}  // namespace plain

namespace before {{
{1}}}  // namespace before

namespace after {{
{2}}}  // namespace after

{3}const GateTables kCircuit{{kGateRuns, {4}, kGateWires, {5}, kLeavingBits, {6}}};

/// It must start as zeros.
struct Workspace {{
  plain::Workspace plain;
  before::Workspace before;
  after::Workspace after;
  SliceWire wires[{7}];
  SliceWire leaving[{6} * kSliceTiles];
  bool may_not_fit;
}};

bool run_slices(const Call& call, std::size_t first, Workspace& w) {{
  const int tiles = static_cast<int>(std::min<std::size_t>((call.events - first + kTile - 1) / kTile, kSliceTiles));
  for (int t = 0; t < tiles; ++t) {{
    const std::size_t own = first + t * kTile;
    if (!before::run_tile(call, w.before, w.before.tile, tile_from(own, call), tile_from(own + kTile, call))) return false;
    before::give(w.before.tile, w.wires + kFirstEnteringWire + t);
  }}
  run_circuit(kCircuit, w.wires, w.leaving);
  for (int t = 0; t < tiles; ++t) {{
    after::take(w.after.tile, w.leaving + t);
    after::run_tile(call, w.after, w.after.tile, tile_from(first + t * kTile, call), {{}});
  }}
  return true;
}}

Status emulate(const Call& call, const I64* const* parameters, Workspace& w) {{
  const std::size_t odd = call.events % kSliceEvents;
  Call few = call;
  few.events = odd > {8} * kTile ? 0 : odd;
  Status status = few.events > 0 ? plain::emulate(few, parameters, w.plain) : Status::Done;
  if (few.events < call.events) {{
    before::prepare(parameters, w.before);
    after::prepare(parameters, w.after);
  }}
  for (std::size_t first = few.events; first < call.events && status == Status::Done; first += kSliceEvents)
    status = run_slices(call, first, w) ? Status::Done : Status::NanInput;
  w.may_not_fit |= std::exchange(w.plain.may_not_fit, false);
  w.may_not_fit |= std::exchange(w.before.may_not_fit, false);
  return status;
}}
)";

std::string gate_tables(const GateProgram& gates) {
  std::vector<std::string> runs;
  for (const auto [kind, count] : gates.runs)
    runs.push_back(fmt::format("{{SliceGate({}), {}}}", static_cast<int>(kind), count));
  return array_definition("GateRun", "kGateRuns", runs) + array_definition("kGateWires", gates.listed) +
         array_definition("kLeavingBits", gates.leaving_bits);
}

}  // namespace

std::optional<std::string> slice_source(const DesignData& design, SlicedEvent sliced, const std::string& plain) {
  const GateProgram& gates = sliced.gates;
  finish_event(sliced.before, {word_port()});
  finish_event(sliced.after, design.outputs);
  const std::optional<std::string> before = tile_code(design, sliced.before, TilePart::BeforeGates);
  const std::optional<std::string> after = tile_code(design, sliced.after, TilePart::AfterGates);
  if (!before || !after) return std::nullopt;
  return fmt::format(kSlicedText, plain, *before, *after, gate_tables(gates), gates.runs.size(), gates.entering_words,
                     gates.leaving_words(), gates.slots, sliced.fewest_tiles - 1);
}

}  // namespace headrace::slices
