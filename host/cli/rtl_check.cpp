#include "host/cli/rtl_check.hpp"

#include "host/cli/cycle_count.hpp"
#include "host/cli/feed.hpp"
#include "host/cli/progress.hpp"
#include "host/stimulus.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

constexpr std::size_t kRtlChunkEvents = 128;
/// In the units of work_per_event(), of which Verilator does some tens of millions a second.
constexpr double kUsualGeneratedWork = 5e7;
constexpr double kMostGeneratedWork = 5e9;
/// Enough to fill the FIFOs that lighter stalls leave nearly empty.
constexpr double kHeavyStall = 0.75;

/// `first_event` numbers the run's first, and is absent for generated events.
void compare_outputs(const Design& design, const Session& emulator, const Session& verilog,
                     std::optional<std::size_t> first_event, RtlTally& tally) {
  for (const Port& port : design.outputs()) {
    const std::vector<std::int64_t> expected = emulator.output_bits(port.name);
    const std::vector<std::int64_t> got = verilog.output_bits(port.name);
    tally.values += expected.size();
    tally.mismatches += count_mismatches(expected, got);
    if (port.data_dependent) {
      tally.mismatches += count_mismatches(emulator.output_words(port.name), verilog.output_words(port.name));
    }
    if (tally.mismatches == 0 || !tally.first_mismatch.empty()) continue;
    tally.first_mismatch = fmt::format("output '{}'{}", port.name, first_event ? "" : " on generated events");
    if (port.data_dependent || !first_event) continue;
    const std::size_t at = std::ranges::mismatch(expected, got).in1 - expected.begin();
    tally.first_mismatch +=
        fmt::format(", event {}, value {}", *first_event + at / port.values_per_event(), at % port.values_per_event());
  }
}

void set_parameters(Session& session, const DesignData& design, const ParameterValues& values) {
  for (std::size_t i = 0; i < values.size(); ++i) session.set_memory_bits(design.parameters[i].name, values[i]);
}

/// A user's events may be few, or all alike, and these are neither. The first run keeps the user's settings.
void compare_on_generated_events(const Workspace& workspace, RtlTally& tally) {
  const Design& design = workspace.design();
  const std::vector<RawRun> runs = generated_runs(design.data(), {}, kUsualGeneratedWork, kMostGeneratedWork);
  Progress progress("Simulating generated events", runs.size());
  for (std::size_t number = 0; number < runs.size(); ++number) {
    const RawRun& run = runs[number];
    const auto play = [&](const SessionOptions& options) {
      Session session = workspace.start(options);
      set_parameters(session, design.data(), run.parameters);
      for (std::size_t i = 0; i < run.inputs.size(); ++i) session.queue_bits(design.inputs()[i].name, run.inputs[i]);
      session.run(run.events);
      return session;
    };
    std::optional<Session> emulator;
    try {
      emulator = play({});
    } catch (const Stalled&) {
      continue;  // A design whose rates depend on data may need its inputs to make sense.
    }
    const double stall = std::array{0.0, kVerifyStall, kHeavyStall}[number % 3];
    compare_outputs(design, *emulator, play({.engine = Engine::Verilator, .stall = stall}), std::nullopt, tally);
    tally.generated_events += run.events;
    tally.longest_run = std::max(tally.longest_run, run.events);
    progress.advance(1);
  }
}

RtlTally simulate_and_compare(const Workspace& workspace, const Job& job) {
  const Design& design = workspace.design();
  RtlTally tally;
  Feed feed(design, job, {.most_events = std::max(kRtlChunkEvents, events_through_state(design.data()))});
  if (feed.events() == 0) return tally;
  Session emulator = workspace.start({});
  Session flowing = workspace.start({.engine = Engine::Verilator});
  Session stalling = workspace.start({.engine = Engine::Verilator, .stall = kVerifyStall});

  Progress progress("Simulating the Verilog", feed.events());
  while (const Chunk* chunk = feed.next()) {
    run_chunk(emulator, design, *chunk);
    tally.cycles.add(run_chunk(flowing, design, *chunk));
    compare_outputs(design, emulator, flowing, tally.events, tally);
    run_chunk(stalling, design, *chunk);
    compare_outputs(design, emulator, stalling, tally.events, tally);
    tally.events += chunk->events;
    tally.longest_run = std::max(tally.longest_run, chunk->events);
    progress.advance(chunk->events);
  }
  return tally;
}

}  // namespace

bool RtlTally::describe(Report& report) const {
  report.json.update({{"rtl_events", events},
                      {"rtl_generated_events", generated_events},
                      {"rtl_values", values},
                      {"mismatches", mismatches}});
  cycles.describe(report);
  if (mismatches > 0) {
    report.line("FAILED: Verilator and the emulator differ in {} of {} values, first at {}", with_commas(mismatches),
                with_commas(values), first_mismatch);
  } else if (values == 0) {
    report.line("FAILED: nothing was compared with the Verilog");
  } else {
    report.line("Passed: Verilator and the emulator give the same bits on {} events, with and without stalls",
                with_commas(events));
    if (generated_events > 0) report.line("  and on {} generated events", with_commas(generated_events));
  }
  return mismatches == 0 && values > 0;
}

bool check_rtl(const Workspace& workspace, const VerifyOptions& options, std::size_t events, Report& report) {
  const std::size_t needed = events_through_state(workspace.design().data());
  Job job = options.job;
  job.events = std::min(events, options.rtl_events.value_or(std::max(kUsualRtlEvents, needed)));
  RtlTally tally = simulate_and_compare(workspace, job);
  if (!options.rtl_events && tally.events > 0) compare_on_generated_events(workspace, tally);
  if (tally.events > 0 && tally.longest_run < needed) {
    warn("Verilator played {} events in a row, and passing through all of the design's state takes {}",
         tally.longest_run, needed);
  }
  return tally.describe(report);
}

Outcome finish_verification(const Design& design, Report& report, bool passed) {
  report.json["passed"] = passed;
  report.add_to_page(design, "verify");
  // Curves are for the page alone.
  for (const char* curves : {"roc", "float_roc"}) report.json.erase(curves);
  return report.finish(passed);
}

}  // namespace headrace::cli
