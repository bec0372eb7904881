// The fuzzer's program, which cross-checks random designs and saves each failure, shrunk, in FOLDER.
//
// Usage: fuzz FIRST_SEED DESIGNS KERNELS_EACH FOLDER
#include <fmt/core.h>

#include "manager/store.hpp"
#include "tests/fuzz/cross_check.hpp"
#include "tests/fuzz/random_design.hpp"

namespace headrace::fuzz {
namespace {

bool passes(std::uint64_t seed, int kernels, const std::filesystem::path& folder, int& kernels_run) {
  const DesignPlan plan = random_plan(seed, kernels);
  std::vector<Check> checks{Check::Emulator, Check::Verilator};
  if (seed % 3 == 0) checks.insert(checks.end(), {Check::Lint, Check::Icarus});
  kernels_run += plan.kernels();
  const std::optional<Finding> finding = cross_check(build_design(plan), checks);
  fmt::print("seed {}: {} kernels at {} MHz: {}\n", seed, plan.kernels(), plan.target.clock_mhz,
             finding ? finding->message : "agree");
  std::fflush(stdout);
  if (!finding) return true;
  const Design shrunk = build_design(
      shrink(plan, [&](const Design& design) { return cross_check(design, {finding->check}).has_value(); }));
  write_files(folder / std::to_string(seed), design_files(shrunk.data()));
  fmt::print("  shrunk: {}\n", cross_check(shrunk, {finding->check}).value_or(Finding{}).message);
  return false;
}

}  // namespace
}  // namespace headrace::fuzz

int main(int count, char** words) try {
  if (count != 5) throw headrace::Error("usage: fuzz FIRST_SEED DESIGNS KERNELS_EACH FOLDER");
  const std::uint64_t first = std::stoull(words[1]);
  int kernels = 0;
  int failures = 0;
  for (std::uint64_t seed = first; seed < first + std::stoull(words[2]); ++seed) {
    failures += headrace::fuzz::passes(seed, std::stoi(words[3]), words[4], kernels) ? 0 : 1;
  }
  fmt::print("{} kernels, {} failing designs\n", kernels, failures);
  return failures == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
