// `headrace bench`: races the emulator against the float reference, on one thread and on all.
#include <functional>

#include "host/cli/commands.hpp"
#include "host/report/report.hpp"
#include "host/run/backends.hpp"
#include "host/run/chunk_reader.hpp"
#include "support/fail.hpp"
#include "support/process.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

/// Contestants take turns, so that a noisy machine slows them alike, and each keeps its best round.
constexpr int kBenchRounds = 40;
constexpr double kRoundSeconds = 0.02;

struct Contestant {
  std::string engine;
  int threads;
  std::function<void()> run;
  double events_per_second = 0;
};

void race(std::vector<Contestant>& contestants, std::size_t events) {
  const Progress progress("Measuring");
  for (int round = 0; round < kBenchRounds; ++round) {
    for (Contestant& contestant : contestants) {
      const Stopwatch watch;
      double done = 0;
      do {
        contestant.run();
        done += static_cast<double>(events);
      } while (watch.seconds() < kRoundSeconds);
      contestant.events_per_second = std::max(contestant.events_per_second, done / watch.seconds());
    }
  }
}

Report describe_race(const std::vector<Contestant>& contestants, std::size_t events) {
  Report report;
  const double emulator = contestants.front().events_per_second;
  report.json = {{"events", events}, {"events_per_second", emulator}};
  report.line("{} events in memory, input conversion included, best of {} rounds", with_commas(events), kBenchRounds);
  std::vector<TextRow> rows{{"engine", "threads", "events a second"}};
  for (const auto& [engine, threads, run, rate] : contestants) {
    rows.push_back({engine, std::to_string(threads), with_commas(rate)});
    report.json["runs"].push_back({{"engine", engine}, {"threads", threads}, {"events_per_second", rate}});
  }
  report.table(rows);
  for (const auto& [engine, threads, run, rate] : contestants) {
    if (engine == "float" && threads == 1) {
      report.json["ratio_to_float"] = emulator / rate;
      report.line("On one thread the emulator has {:.2f}x the speed of Eigen float32", emulator / rate);
    } else if (engine == "emulator" && threads > 1) {
      report.json["thread_speedup"] = rate / emulator;
      report.line("On {} threads it has {:.2f}x its speed on one", threads, rate / emulator);
    }
  }
  return report;
}

}  // namespace

Outcome bench_command(const Job& job) {
  const DesignDirectory directory(job.directory);
  if (directory.data().program())
    fail("{}: holds a programmed engine; `headrace run` gives its events a second", job.directory.string());
  const network::SavedNetwork* const saved = directory.data().network();
  ChunkReader reader(directory, job.data, {.settings = job.parsed_settings()});
  reader.warn_of_data();
  const Chunk* chunk = reader.next();
  if (chunk == nullptr) fail("there are no events to measure with");
  const RunInput input = chunk->as_run(job.parsed_settings());
  const network::LayerValues floats =
      saved != nullptr ? reference_inputs(saved->network, directory.inputs(), input.values) : network::LayerValues();

  RunResult result;
  std::vector<int> thread_counts{1};
  if (available_cores() > 1) thread_counts.push_back(available_cores());
  std::vector<Contestant> contestants;
  for (const int threads : thread_counts) {
    const auto runner =
        std::make_shared<Runner>(directory, RunnerOptions{.session = {.threads = threads}, .counts_losses = false});
    runner->prepare();
    contestants.push_back({"emulator", threads, [&, runner] { runner->run_into(input, result); }});
    if (saved == nullptr) continue;
    contestants.push_back({"float", threads, [&, threads] { evaluate(saved->network, floats, {.threads = threads}); }});
  }
  race(contestants, chunk->events);
  return outcome_of(describe_race(contestants, chunk->events));
}

}  // namespace headrace::cli
