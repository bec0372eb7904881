#include <functional>

#include "host/cli/hosted.hpp"
#include "host/cli/outputs.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/report.hpp"
#include "host/cli/workspace.hpp"
#include "support/fail.hpp"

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
  if (load_hosted_program(job.directory))
    fail("{}: holds a programmed engine; `headrace run` gives its events a second", job.directory.string());
  const Workspace workspace(job);
  const Design& design = workspace.design();
  const std::optional<network::SavedNetwork> saved = workspace.load_network();
  Feed feed(design, job);
  feed.warn_of_data();
  const Chunk* chunk = feed.next();
  if (chunk == nullptr) fail("there are no events to measure with");
  const network::LayerValues batch = saved ? to_batch(saved->network, design, *chunk) : network::LayerValues();

  Outputs outputs(design);
  std::vector<int> thread_counts{1};
  if (available_cores() > 1) thread_counts.push_back(available_cores());
  std::vector<Contestant> contestants;
  for (const int threads : thread_counts) {
    const auto session = std::make_shared<Session>(workspace.start({.threads = threads}));
    contestants.push_back({"emulator", threads, [&, session] { outputs.run(*session, *chunk); }});
    if (!saved) continue;
    contestants.push_back({"float", threads, [&, threads] { evaluate(saved->network, batch, {.threads = threads}); }});
  }
  race(contestants, chunk->events);
  return describe_race(contestants, chunk->events).finish();
}

}  // namespace headrace::cli
