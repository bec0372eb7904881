// The gates start at the layers that should be faster there, and take all that lies between them for as long as they
// can.
#include "emulator/slices/sliced_event.hpp"

#include <cstdlib>
#include <set>

#include "emulator/slices/costs.hpp"
#include "emulator/slices/words.hpp"

namespace headrace::slices {
namespace {

/// The costs are rough, and a second form of the event takes time to compile.
constexpr double kLeastSavedShare = 0.25;
/// The tables of a circuit that takes more cycles would take the compiler over a second.
constexpr double kMostCircuitCycles = 1e6;

enum class Phase { Before, Gates, After };

class EventSlicer {
 public:
  EventSlicer(const EventGraph& event, bool is_forced)
      : event_(event),
        is_forced_(is_forced),
        uses_(event.use_counts()),
        costs_(event),
        phases_(event.size(), Phase::Before) {}

  std::optional<SlicedEvent> run() {
    const std::vector<bool> starts = find_starts();
    if (std::ranges::count(starts, true) == 0 || guessed_cycles(starts) > kMostCircuitCycles) return std::nullopt;
    TermSlicer slicer(event_, circuit_);
    assign_phases(slicer, starts);
    const std::optional<Words> leaving = leaving_words(slicer);
    const std::optional<Words> entering = leaving ? entering_words(slicer, *leaving) : std::nullopt;
    if (!leaving || !entering || entering->count() == 0) return std::nullopt;
    GateProgram gates = schedule_gates(circuit_, entering->wires(), leaving->wires());
    const std::optional<int> fewest_tiles =
        is_forced_ ? 1 : tiles_to_repay(gates, entering->fields().size() + leaving->fields().size());
    if (!fewest_tiles || circuit_cycles(gates) > kMostCircuitCycles) return std::nullopt;
    return SlicedEvent{event_before(event_, *entering), std::move(gates), event_after(event_, *leaving), *fewest_tiles};
  }

 private:
  bool is_layer(int term) const {
    const Recipe::Kind kind = event_.kind(term);
    return uses_[term] > 0 && (kind == Recipe::Kind::Sum || kind == Recipe::Kind::Tables) && can_be_coded(event_, term);
  }

  /// The terms that go into gates even if their operands do not. The sums or tables of a recipe go together.
  std::vector<bool> find_starts() const {
    std::vector<bool> starts(event_.size(), is_forced_);
    std::vector<double> savings(event_.recipes.size());
    for (int term = 0; term < event_.size(); ++term) {
      if (is_layer(term)) savings[event_.terms[term].recipe] += costs_.in_tiles(term) - costs_.as_gates(term);
    }
    for (int term = event_.size() - 1; term >= 0; --term) {
      if (is_layer(term) && savings[event_.terms[term].recipe] > 0) starts[term] = true;
      if (!starts[term]) continue;
      for (const int operand : event_.operands(term))
        starts[operand] = starts[operand] || costs_.only_spreads_bits(operand);
    }
    return starts;
  }

  double guessed_cycles(const std::vector<bool>& starts) const {
    double cycles = 0;
    for (int term = 0; term < event_.size(); ++term)
      cycles += starts[term] && is_layer(term) ? costs_.as_gates(term) : 0;
    return cycles;
  }

  void assign_phases(TermSlicer& slicer, const std::vector<bool>& starts) {
    std::vector<bool> leads_to_start = starts;
    for (int term = event_.size() - 1; term >= 0; --term) {
      if (!leads_to_start[term]) continue;
      for (const int operand : event_.operands(term)) leads_to_start[operand] = true;
    }
    for (int term = 0; term < event_.size(); ++term) {
      Phase& phase = phases_[term];
      if (uses_[term] == 0) continue;
      for (const int operand : event_.operands(term)) phase = std::max(phase, phases_[operand]);
      if (phase == Phase::Before && starts[term] && slicer.slice(term)) {
        phase = Phase::Gates;
      } else if (phase == Phase::Gates && !(leads_to_start[term] && slicer.slice(term))) {
        phase = Phase::After;
      }
    }
  }

  /// A value that only passes by the gates goes through them on wires. Nothing if one cannot.
  std::optional<Words> leaving_words(TermSlicer& slicer) const {
    std::set<int> read_after;
    for (const std::vector<int>& output : event_.outputs) read_after.insert(output.begin(), output.end());
    for (int term = 0; term < event_.size(); ++term) {
      if (phases_[term] == Phase::After) read_after.insert(event_.operands(term).begin(), event_.operands(term).end());
    }
    Words words;
    for (const int term : read_after) {
      if (phases_[term] == Phase::After || event_.is_constant(term) || event_.kind(term) == Recipe::Kind::Parameter)
        continue;
      if (!can_be_coded(event_, term)) return std::nullopt;
      const Coded& value = slicer.coded(term);
      if (!words.add(term, value, 0, static_cast<int>(value.wires.size()))) return std::nullopt;
    }
    return words;
  }

  /// Of each value, only the bits from the lowest to the highest that is needed enter.
  std::optional<Words> entering_words(TermSlicer& slicer, const Words& leaving) const {
    const std::vector<bool> is_needed = circuit_.needed_by(leaving.wires());
    Words words;
    for (const int term : std::set(slicer.entering().begin(), slicer.entering().end())) {
      const Coded& value = slicer.coded(term);
      int first = 0;
      int end = static_cast<int>(value.wires.size());
      while (first < end && !is_needed[value.wires[first]]) ++first;
      while (first < end && !is_needed[value.wires[end - 1]]) --end;
      if (first < end && !words.add(term, value, first, end - first)) return std::nullopt;
    }
    return words;
  }

  std::optional<int> tiles_to_repay(const GateProgram& gates, std::size_t crossing_values) const {
    double whole = 0;
    double spared = -crossing_cycles(crossing_values);
    for (int term = 0; term < event_.size(); ++term) {
      const double cycles = uses_[term] > 0 ? costs_.in_tiles(term) : 0;
      whole += cycles;
      spared += phases_[term] == Phase::Gates ? cycles : 0;
    }
    const double spent = circuit_cycles(gates);
    if (spared - spent < kLeastSavedShare * whole) return std::nullopt;
    return static_cast<int>(std::ceil(runtime::kSliceTiles * spent / spared));
  }

  const EventGraph& event_;
  bool is_forced_;
  std::vector<int> uses_;
  TermCosts costs_;
  std::vector<Phase> phases_;
  Circuit circuit_;
};

}  // namespace

Slicing asked_slicing() {
  const char* const variable = std::getenv("HEADRACE_SLICES");
  const std::string_view asked = variable == nullptr ? "" : variable;
  if (asked.empty()) return Slicing::IfFaster;
  if (asked != "always" && asked != "never") fail("HEADRACE_SLICES is '{}', and must be always, never or empty", asked);
  return asked == "always" ? Slicing::Always : Slicing::Never;
}

std::optional<SlicedEvent> slice_event(const EventGraph& event) {
  const Slicing slicing = asked_slicing();
  return slicing == Slicing::Never ? std::nullopt : EventSlicer(event, slicing == Slicing::Always).run();
}

}  // namespace headrace::slices
