// Times the FIR examples in the emulator, on one thread, against plain C++ loops with the same arithmetic.
#include "examples/fir.hpp"

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <limits>
#include <random>

#include "bench/fir_loops.hpp"

namespace headrace::bench {
namespace {

// The input and the output are 1 MiB each, so that arithmetic is timed and main memory is not.
constexpr int kEvents = 256;
constexpr int kRunsPerTrial = 20;
constexpr int kTrials = 15;

struct Variant {
  const char* name;
  void (*add)(Manager&);
  const char* taps;
  decltype(&fir_float_loop) loop;
};

/// CPU time, which other programs disturb less than they do the wall clock.
double trial_seconds(const std::function<void()>& run) {
  const std::clock_t start = std::clock();
  for (int i = 0; i < kRunsPerTrial; ++i) run();
  return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

/// Prints a row of the table, and returns whether the two gave the same bits.
bool measure(const Variant& variant) {
  std::mt19937 random(1);
  std::uniform_real_distribution<float> uniform(-1, 1);
  std::vector<double> taps(examples::kFirTaps);
  for (double& tap : taps) tap = uniform(random) / 2;
  std::vector<float> input(kEvents * examples::kFirSamples);
  for (float& sample : input) sample = uniform(random);
  std::vector<float> emulated(input.size());
  std::vector<float> plain(input.size());

  Manager manager(variant.name);
  variant.add(manager);
  const Design design = manager.build();
  Session session(design, {.threads = 1});
  session.set_memory(variant.taps, taps);
  const auto emulate = [&] {
    session.attach_input(design.inputs()[0].name, input);
    session.attach_output(design.outputs()[0].name, emulated);
    session.run();
  };

  double emulator_seconds = std::numeric_limits<double>::infinity();
  double loop_seconds = emulator_seconds;
  for (int trial = 0; trial < kTrials; ++trial) {
    emulator_seconds = std::min(emulator_seconds, trial_seconds(emulate));
    loop_seconds = std::min(loop_seconds, trial_seconds([&] { variant.loop(taps, input, plain); }));
  }
  const bool equal = std::memcmp(emulated.data(), plain.data(), plain.size() * sizeof(float)) == 0;
  const double megasamples = 1e-6 * kRunsPerTrial * static_cast<double>(input.size());
  std::printf("%-10s %9.1f %11.1f %6.2f  %s\n", variant.name, megasamples / emulator_seconds,
              megasamples / loop_seconds, loop_seconds / emulator_seconds, equal ? "equal" : "DIFFERENT");
  return equal;
}

}  // namespace
}  // namespace headrace::bench

int main() {
  using namespace headrace;
  std::printf("Million samples a CPU second, best of %d interleaved trials\n", bench::kTrials);
  std::printf("%-10s %9s %11s %6s  %s\n", "", "emulator", "plain loop", "ratio", "outputs");
  const bool floats_agree = bench::measure({"fir_float", examples::add_fir_float, "taps", bench::fir_float_loop});
  const bool fixed_agree = bench::measure({"fir_fixed", examples::add_fir_fixed, "fixed_taps", bench::fir_fixed_loop});
  return floats_agree && fixed_agree ? 0 : 1;
}
