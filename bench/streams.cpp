// Times kernels over long streams in the emulator against plain C++ loops, and times their builds.
// Usage: streams [NAME...]
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstring>
#include <random>
#include <thread>

#include "bench/stream_kernels.hpp"

namespace headrace::bench {
namespace {

constexpr int kFewestTrials = 9;
constexpr std::chrono::seconds kShortestRace{4};
constexpr std::size_t kFirSamples = 50'000'000;
constexpr std::size_t kSamples = 1 << 22;
constexpr int kCopiedWords = 1 << 21;
constexpr std::size_t kFramePixels = std::size_t{kWidth} * kHeight;
constexpr std::size_t kPixels = 5 * kFramePixels;

struct Race {
  std::size_t ticks;
  /// Each returns the bytes that it gave.
  std::function<std::span<const std::byte>(Session&)> emulate;
  /// It writes to one of two buffers, so that two threads can run it at once.
  std::function<std::span<const std::byte>(int buffer)> loop;
};

struct Workload {
  const char* name;
  std::function<void(Kernel&)> describe;
  /// It draws the data, which the race then owns.
  std::function<Race()> prepare;
  /// A float recurrence of one tick needs a slow clock.
  double clock_mhz = 250;
};

template <class T>
std::shared_ptr<std::vector<T>> drawn(std::size_t count, double lowest, double highest, bool is_whole = false) {
  std::minstd_rand random(count);
  auto values = std::make_shared<std::vector<T>>(count);
  for (T* value = values->data(); value != values->data() + count; ++value) {
    const double real = lowest + (highest - lowest) * static_cast<double>(random()) / std::minstd_rand::max();
    *value = static_cast<T>(is_whole ? static_cast<double>(static_cast<long>(real)) : real);
  }
  return values;
}

/// A race from the input "x" to the output "y". `set_up` gives the session anything else.
template <class Result, class Input, class Loop>
Race race(std::size_t ticks, std::shared_ptr<std::vector<Input>> x, std::size_t room, Loop loop,
          const std::function<void(Session&)>& set_up = {}, std::optional<std::size_t> events = {}) {
  const auto emulated = std::make_shared<std::vector<Result>>(room);
  const auto plain = std::make_shared<std::vector<Result>>(2 * room);
  return {ticks,
          [=](Session& session) {
            if (set_up) set_up(session);
            session.attach_input("x", *x);
            session.attach_output("y", *emulated);
            session.run(events);
            return std::as_bytes(std::span(*emulated).first(session.output_size("y")));
          },
          [=](int buffer) {
            Result* const y = plain->data() + buffer * room;
            return std::as_bytes(std::span(y, loop(*x, y)));
          }};
}

Race fir_race() {
  const auto taps = drawn<float>(kTaps, -1, 1);
  return race<float>(
      kFirSamples, drawn<float>(kFirSamples, -1, 1), kFirSamples,
      [=](Floats x, float* y) { return fir_loop(*taps, x, y); },
      [=](Session& session) {
        session.set_memory("taps", {taps->begin(), taps->end()});
      });
}

Race sobel_race() {
  return race<float>(kPixels, drawn<float>(kPixels, 0, 256, true), kPixels,
                     [](Floats x, float* y) { return sobel_loop(x, kWidth, y); });
}

Race sobel_bytes_race() {
  return race<std::uint8_t>(kPixels, drawn<std::uint8_t>(kPixels, 0, 255), kPixels,
                            [](const auto& x, std::uint8_t* y) { return sobel_bytes_loop(x, kWidth, y); });
}

Race n_body_race(bool is_tick_an_event) {
  constexpr std::size_t kTicks = std::size_t{kBodies} * (kBodies + 1);
  return race<float>(kTicks, drawn<float>(std::size_t{4} * kBodies, 0, 1), 3 * kTicks, n_body_loop, {},
                     is_tick_an_event ? kTicks : 1);
}

Race sparse_race() {
  const auto columns = drawn<float>(kSamples, 0, kColumns - 1, true);
  const auto row_ends = drawn<float>(kSamples + 1, 0, 1.07, true);
  const auto vector = drawn<float>(kColumns, -127, 127, true);
  row_ends->pop_back();
  return race<float>(
      kSamples, drawn<float>(kSamples, -127, 127, true), kSamples,
      [=](Floats x, float* y) { return sparse_loop(x, *columns, *row_ends, *vector, y); },
      [=](Session& session) {
        session.set_memory("vector", {vector->begin(), vector->end()});
        session.attach_input("column", *columns);
        session.attach_input("ends_row", *row_ends);
      });
}

Race dot_race() {
  const auto other = drawn<std::int16_t>(kSamples, -30000, 20000);
  return race<std::int64_t>(
      kSamples, drawn<std::int16_t>(kSamples, -30000, 30000), 1,
      [=](const auto& x, std::int64_t* y) { return dot_loop(x, *other, y); },
      [=](Session& session) { session.attach_input("other", *other); });
}

std::vector<Workload> workloads() {
  const auto of_floats = [](std::size_t count, auto loop) {
    return [=] { return race<float>(count, drawn<float>(count, -1, 1), count, loop); };
  };
  const auto histogram_race = [] {
    return race<std::uint32_t>(
        kSamples, drawn<std::uint16_t>(kSamples, 0, 65535), kBins, histogram_loop,
        [](Session& session) { session.set_scalar("samples", kSamples); }, 1);
  };
  return {{"fir", endless_fir, fir_race},
          {"sobel", sobel_of_frames, sobel_race},
          {"sobel_any_width", sobel_of_any_width, sobel_race},
          {"n_body", n_body_of_fixed_size, [] { return n_body_race(false); }},
          {"n_body_any_size", n_body_of_any_size, [] { return n_body_race(true); }},
          {"sparse", sparse_product, sparse_race},
          {"copy", [](Kernel& k) { copy(k, kCopiedWords); }, of_floats(kCopiedWords, copy_loop)},
          {"sobel_bytes", sobel_of_frames, sobel_bytes_race},
          {"biquads", biquads, of_floats(kSamples, biquads_loop), 5},
          {"histogram", large_histogram, histogram_race},
          {"threshold", threshold, of_floats(kSamples, threshold_loop)},
          {"dot", dot_product, dot_race}};
}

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
  std::vector<Workload> chosen = workloads();
  std::erase_if(chosen, [&](const Workload& one) {
    return count > 1 && std::count(words + 1, words + count, std::string(one.name)) == 0;
  });
  // These come first, while this process is still small.
  std::vector<BuildCost> costs(chosen.size());
  std::ranges::transform(chosen, costs.begin(), build_cost);
  std::printf(
      "Nanoseconds a tick on one thread, best of %d or more interleaved trials. Then the gain from a second "
      "thread,\nwhat this "
      "machine gives two copies of the loop, and the cost of a build and a save.\n",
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
