#include "host/cli/rtl_check.hpp"

#include "host/cli/cycle_count.hpp"
#include "host/cli/feed.hpp"
#include "host/cli/progress.hpp"

namespace headrace::cli {
namespace {

constexpr std::size_t kRtlChunkEvents = 128;

void compare_outputs(const Design& design, const Session& emulator, const Session& verilog, RtlTally& tally) {
  for (const Port& port : design.outputs()) {
    const std::vector<std::int64_t> expected = emulator.output_bits(port.name);
    const std::vector<std::int64_t> got = verilog.output_bits(port.name);
    tally.values += expected.size();
    tally.mismatches += count_mismatches(expected, got);
    if (port.data_dependent) {
      tally.mismatches += count_mismatches(emulator.output_words(port.name), verilog.output_words(port.name));
    }
    if (tally.mismatches == 0 || !tally.first_mismatch.empty()) continue;
    tally.first_mismatch = fmt::format("output '{}'", port.name);
    if (port.data_dependent) continue;
    const std::size_t at = std::ranges::mismatch(expected, got).in1 - expected.begin();
    tally.first_mismatch +=
        fmt::format(", event {}, value {}", tally.events + at / port.values_per_event(), at % port.values_per_event());
  }
}

RtlTally simulate_and_compare(const Workspace& workspace, const Job& job) {
  const Design& design = workspace.design();
  RtlTally tally;
  Feed feed(design, job, {.most_events = kRtlChunkEvents});
  if (feed.events() == 0) return tally;
  Session emulator = workspace.start({});
  Session flowing = workspace.start({.engine = Engine::Verilator});
  Session stalling = workspace.start({.engine = Engine::Verilator, .stall = kVerifyStall});

  Progress progress("Simulating the Verilog", feed.events());
  while (const Chunk* chunk = feed.next()) {
    run_chunk(emulator, design, *chunk);
    tally.cycles.add(run_chunk(flowing, design, *chunk));
    compare_outputs(design, emulator, flowing, tally);
    run_chunk(stalling, design, *chunk);
    compare_outputs(design, emulator, stalling, tally);
    tally.events += chunk->events;
    progress.advance(chunk->events);
  }
  return tally;
}

}  // namespace

bool RtlTally::describe(Report& report) const {
  report.json.update({{"rtl_events", events}, {"rtl_values", values}, {"mismatches", mismatches}});
  cycles.describe(report);
  if (mismatches > 0) {
    report.line("FAILED: Verilator and the emulator differ in {} of {} values, first at {}", with_commas(mismatches),
                with_commas(values), first_mismatch);
  } else if (values == 0) {
    report.line("FAILED: nothing was compared with the Verilog");
  } else {
    report.line("Passed: Verilator and the emulator give the same bits on {} events, with and without stalls",
                with_commas(events));
  }
  return mismatches == 0 && values > 0;
}

bool check_rtl(const Workspace& workspace, Job job, std::size_t events, Report& report) {
  job.events = std::min(events, job.events.value_or(events));
  return simulate_and_compare(workspace, job).describe(report);
}

Outcome finish_verification(const Design& design, Report& report, bool passed) {
  report.json["passed"] = passed;
  report.add_to_page(design, "verify");
  // Curves are for the page alone.
  for (const char* curves : {"roc", "float_roc"}) report.json.erase(curves);
  return report.finish(passed);
}

}  // namespace headrace::cli
