// Evaluates the cycle equations of Shahsavani et al. from the sizes of a circuit's levels.
#include "engines/logic/paper_model.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/common.hpp"

namespace headrace::boolean {
namespace {

using kernels::groups_of;

// How many addresses, inputs or opcodes one bus word holds, and the banks of off-chip memory.
constexpr int kAddressesInWord = 36;
constexpr double kInputsInWord = 10;
constexpr double kOpcodesInWord = 85;
constexpr double kMemoryBanks = 4;

int count_groups(const std::vector<int>& level_sizes, int units) {
  int count = 0;
  for (const int gates : level_sizes) count += groups_of(gates, units);
  return count;
}

/// The paper's equation 22. Moving one circuit's data overlaps the work on another, so a lone one takes two such
/// periods.
std::int64_t cycles_for(const Gates& circuit, const std::vector<int>& level_sizes, int units, int vectors) {
  const double groups = count_groups(level_sizes, units);
  const double data =
      std::ceil(vectors * circuit.inputs() / kInputsInWord) + std::ceil(groups * units / kOpcodesInWord);
  const double addresses = (kMemoryBanks + 1) / 2 * 3 / (kAddressesInWord * (kMemoryBanks - 1)) * groups * units;
  const int reading = groups_of(2 * units, kAddressesInWord);
  const double work = vectors * (circuit.inputs() + groups * (reading + 1 + groups_of(reading, 2)) +
                                 static_cast<double>(circuit.outputs.size()));
  return 2 * std::llround(std::ceil(std::max({data, addresses, work})));
}

}  // namespace

int sub_kernels(const Gates& circuit, int units) { return count_groups(circuit.level_sizes(), units); }

std::int64_t paper_cycles(const Gates& circuit, int units, int vectors) {
  return cycles_for(circuit, circuit.level_sizes(), units, vectors);
}

int best_paper_units(const Gates& circuit, int most, int vectors) {
  // The cycles go up and down in steps, so the paper's bisection could miss the least.
  const std::vector<int> sizes = circuit.level_sizes();
  std::pair best{cycles_for(circuit, sizes, 1, vectors), 1};
  for (int units = 2; units <= most; ++units)
    best = std::min(best, {cycles_for(circuit, sizes, units, vectors), units});
  return best.second;
}

}  // namespace headrace::boolean
