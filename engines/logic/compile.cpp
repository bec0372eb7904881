// Schedules each form of a circuit, and searches for the fewest units that come near the shortest program.
#include "engines/logic/compile.hpp"

#include <bit>

#include "engines/logic/optimise.hpp"
#include "support/fail.hpp"

namespace headrace::boolean {
namespace {

/// The crossbar grows with the square of the units, so a program may be this much longer if it needs fewer.
constexpr double kAcceptableSlowdown = 1.1;

Compiled shortest(const std::vector<Gates>& forms, int units, Scheme scheme) {
  std::optional<Compiled> best;
  for (const Gates& form : forms) {
    Program program = schedule(form, units, scheme);
    if (!best || program.steps.size() < best->program.steps.size()) best = {form, std::move(program), {units}, {}};
  }
  return std::move(best.value());
}

int search_units(const std::vector<Gates>& forms, const ProgramOptions& options,
                 std::vector<std::pair<int, int>>& tried) {
  for (const int units : {1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64}) {
    if (units == 1 || units <= options.most_units)
      tried.emplace_back(units, shortest(forms, units, options.scheme).program.steps.size());
  }
  const int fewest = std::ranges::min(tried, {}, &std::pair<int, int>::second).second;
  return std::ranges::find_if(tried, [&](const auto& one) { return one.second <= kAcceptableSlowdown * fewest; })
      ->first;
}

}  // namespace

Compiled compile(const Gates& written, const ProgramOptions& options) {
  std::vector<Gates> forms = options.optimises ? optimised_forms(written) : std::vector<Gates>();
  forms.insert(forms.begin(), written);
  std::vector<std::pair<int, int>> search;
  Compiled made =
      shortest(forms, options.units ? *options.units : search_units(forms, options, search), options.scheme);
  made.search = std::move(search);

  const int needed = made.program.values();
  if (const int most = options.values.value_or(LogicEngine::kMostValues); needed > most) {
    fail("on {} units its program keeps {} values in a bank, and {} allows {}; use more units{}", made.engine.units,
         needed, options.values ? "--values" : "an engine", most,
         options.scheme == Scheme::Levels ? " or --scheme packed" : "");
  }
  made.engine.values =
      static_cast<int>(std::bit_ceil<unsigned>(std::max(options.values.value_or(needed), LogicEngine::kFewestValues)));
  return made;
}

}  // namespace headrace::boolean
