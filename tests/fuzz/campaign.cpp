// The fuzzer's program, which cross-checks random designs and saves each failure, shrunk, in FOLDER.
//
// Usage: fuzz FIRST_SEED DESIGNS KERNELS_EACH FOLDER [EVERY]
// Only each EVERYth design is also checked in Verilog.
#include <fmt/core.h>

#include "manager/store.hpp"
#include "tests/fuzz/cross_check.hpp"
#include "tests/fuzz/random_design.hpp"

namespace headrace::fuzz {
namespace {

/// How many kernels took each of the emulator's paths, and went through Verilator.
using Tally = std::map<std::string, int>;

bool passes(std::uint64_t seed, int kernels, const std::filesystem::path& folder, bool in_verilog, Tally& tally) {
  const DesignPlan plan = random_plan(seed, kernels);
  std::vector<Check> checks{Check::Emulator};
  if (in_verilog) checks.push_back(Check::Verilator);
  if (in_verilog && seed % 3 == 0) checks.insert(checks.end(), {Check::Lint, Check::Icarus});
  const Design design = build_design(plan);
  tally["all"] += plan.kernels();
  tally["in Verilator"] += in_verilog ? plan.kernels() : 0;
  for (const auto& [path, count] : count_paths(design)) tally[path] += count;
  const std::optional<Finding> finding = cross_check(design, checks);
  fmt::print("seed {}: {} kernels at {} MHz: {}\n", seed, plan.kernels(), plan.target.clock_mhz,
             finding ? finding->message : "agree");
  std::fflush(stdout);
  if (!finding) return true;
  const Design shrunk = build_design(
      shrink(plan, [&](const Design& smaller) { return cross_check(smaller, {finding->check}).has_value(); }));
  write_files(folder / std::to_string(seed), design_files(shrunk.data()));
  fmt::print("  shrunk: {}\n", cross_check(shrunk, {finding->check}).value_or(Finding{}).message);
  return false;
}

}  // namespace
}  // namespace headrace::fuzz

int main(int count, char** words) try {
  if (count != 5 && count != 6) throw headrace::Error("usage: fuzz FIRST_SEED DESIGNS KERNELS_EACH FOLDER [EVERY]");
  const std::uint64_t every = count == 6 ? std::stoull(words[5]) : 1;
  const std::uint64_t first = std::stoull(words[1]);
  headrace::fuzz::Tally tally;
  int failures = 0;
  for (std::uint64_t seed = first; seed < first + std::stoull(words[2]); ++seed) {
    failures +=
        headrace::fuzz::passes(seed, std::stoi(words[3]), words[4], every > 0 && seed % every == 0, tally) ? 0 : 1;
  }
  for (const auto& [what, kernels] : tally) fmt::print("{}: {} kernels\n", what, kernels);
  fmt::print("{} failing designs\n", failures);
  return failures == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
