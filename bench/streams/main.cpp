// Times kernels over long streams in the emulator against plain C++ loops, and times their builds.
// Usage: streams [NAME...]
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstring>
#include <thread>

#include "bench/streams/race.hpp"

namespace headrace::bench {
namespace {

constexpr int kFewestTrials = 9;
constexpr std::chrono::seconds kShortestRace{4};

template <class Action>
double seconds(const Action& action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Design build(const Workload& workload) {
  Manager manager(workload.name);
  manager.add("kernel", workload.describe);
  return manager.build({.clock_mhz = workload.clock_mhz});
}

struct BuildCost {
  double seconds;
  long megabytes;
};

/// Builds and saves the design in a process of its own, whose peak memory is then the build's.
BuildCost build_cost(const Workload& workload) {
  const std::filesystem::path folder =
      std::filesystem::temp_directory_path() / ("headrace-bench-" + std::to_string(getpid()));
  rusage usage{};
  int status = 0;
  const double taken = seconds([&] {
    const pid_t child = fork();
    if (child == 0) {
      build(workload).save(folder);
      _exit(0);
    }
    wait4(child, &status, 0, &usage);
  });
  if (status != 0) throw Error(std::string(workload.name) + " did not build");
  std::filesystem::remove_all(folder);
  return {taken, usage.ru_maxrss / 1024};
}

/// Prints a row of the table, and returns whether all gave the same bits.
bool measure(const Workload& workload, BuildCost cost) {
  const Design design = build(workload);
  const Race race = workload.prepare();
  std::array<Session, 2> sessions{Session(design, {.threads = 1}), Session(design, {.threads = 2})};
  std::array<double, 4> best{1e9, 1e9, 1e9, 1e9};
  bool is_equal = true;
  const auto end = std::chrono::steady_clock::now() + kShortestRace;
  for (int trial = 0; trial < kFewestTrials || std::chrono::steady_clock::now() < end; ++trial) {
    std::span<const std::byte> expected;
    std::span<const std::byte> got;
    best[2] = std::min(best[2], seconds([&] { expected = race.loop(0); }));
    best[3] = std::min(best[3], seconds([&] {
                         const std::jthread second(race.loop, 1);
                         race.loop(0);
                       }));
    for (const int i : {0, 1}) {
      best[i] = std::min(best[i], seconds([&] { got = race.emulate(sessions[i]); }));
      is_equal = is_equal && got.size() == expected.size() && std::memcmp(got.data(), expected.data(), got.size()) == 0;
    }
  }
  const double scale = 1e9 / static_cast<double>(race.ticks);
  std::printf("%-16s %8.3f %8.3f %6.2f %8.2f %8.2f %8.2f %5ld  %s\n", workload.name, best[0] * scale, best[2] * scale,
              best[0] / best[2], best[0] / best[1], 2 * best[2] / best[3], cost.seconds, cost.megabytes,
              is_equal ? "equal" : "DIFFERENT");
  std::fflush(stdout);
  return is_equal;
}

}  // namespace
}  // namespace headrace::bench

int main(int count, char** words) try {
  using namespace headrace::bench;
  std::vector<Workload> chosen = classic_workloads();
  std::ranges::move(varied_workloads(), std::back_inserter(chosen));
  std::erase_if(chosen, [&](const Workload& one) {
    return count > 1 && std::count(words + 1, words + count, std::string(one.name)) == 0;
  });
  // These come first, while this process is still small.
  std::vector<BuildCost> costs(chosen.size());
  std::ranges::transform(chosen, costs.begin(), build_cost);
  std::printf(
      "Nanoseconds a tick on one thread, best of %d or more interleaved trials. Then the gain from a second "
      "thread,\nwhat this machine gives two copies of the loop, and the cost of a build and a save.\n",
      kFewestTrials);
  std::printf("%-16s %8s %8s %6s %8s %8s %8s %5s  %s\n", "", "emulator", "loop", "ratio", "threads", "at best",
              "seconds", "MB", "outputs");
  bool all_equal = true;
  for (std::size_t i = 0; i < chosen.size(); ++i) all_equal = measure(chosen[i], costs[i]) && all_equal;
  return all_equal ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
