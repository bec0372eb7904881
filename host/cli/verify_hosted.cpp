#include "host/cli/cycle_count.hpp"
#include "host/cli/expect_check.hpp"
#include "host/cli/feed.hpp"
#include "host/cli/hosted.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/rtl_check.hpp"
#include "host/cli/score_check.hpp"

namespace headrace::cli {
namespace {

std::size_t count_differences(const HostedValues& expected, const HostedValues& got) {
  std::size_t count = 0;
  for (std::size_t port = 0; port < expected.size(); ++port) count += count_mismatches(expected[port], got.at(port));
  return count;
}

bool check_reference(const HostedProgram& program, const HostedRunner& emulator, const VerifyOptions& options,
                     Report& report) {
  Feed feed(program.inputs, program.outputs, options.job,
            {.most_events = program.chunk_events,
             .label_classes = program.is_exact ? 0 : label_classes(program.outputs),
             .only_bits = program.takes_bits});
  feed.warn_of_data();
  feed.describe(report);
  std::vector<ScoreCheck> scores;
  for (const Port& port : program.outputs) scores.emplace_back(port.name, port.values_per_event());
  std::optional<ExpectCheck> users;
  if (options.expected) users.emplace(options, program.outputs, feed.events(), !program.is_exact);
  std::size_t differences = 0;
  Progress progress("Emulating", feed.events());
  while (const Chunk* chunk = feed.next()) {
    const HostedValues inputs = to_doubles(*chunk);
    const HostedValues got = emulator(inputs, chunk->events).outputs;
    const HostedValues expected = program.reference(inputs, chunk->events).outputs;
    if (users) users->add(got, chunk->events);
    differences += count_differences(expected, got);
    for (std::size_t i = 0; i < scores.size() && !program.is_exact; ++i)
      scores[i].add(got[i], {expected[i].begin(), expected[i].end()}, chunk->labels);
    progress.advance(chunk->events);
  }
  report.json["events"] = feed.events();
  if (program.is_exact) {
    report.json["reference_mismatches"] = differences;
    report.line("{}: the emulator differs from the reference in {} values of {} events",
                differences == 0 ? "Passed" : "FAILED", with_commas(differences), with_commas(feed.events()));
  }
  for (std::size_t i = 0; i < scores.size() && feed.events() > 0 && !program.is_exact; ++i) {
    const Json figures = scores[i].describe(report);
    (scores.size() == 1 ? report.json : report.json["outputs"][program.outputs[i].name]).update(figures);
  }
  if (!users && !program.takes_bits) describe_unchecked_import(report);
  return (!users || users->describe(report)) && (!program.is_exact || differences == 0);
}

RtlTally compare_with_verilog(const HostedProgram& program, const HostedRunner& emulator, const Job& job) {
  RtlTally tally;
  Feed feed(program.inputs, program.outputs, job, {.most_events = program.chunk_events});
  if (feed.events() == 0) return tally;
  Progress progress("Simulating the Verilog", feed.events());
  const HostedRunner flowing = program.start({.engine = Engine::Verilator});
  const HostedRunner stalling = program.start({.engine = Engine::Verilator, .stall = kVerifyStall});
  while (const Chunk* chunk = feed.next()) {
    const HostedValues inputs = to_doubles(*chunk);
    const HostedValues expected = emulator(inputs, chunk->events).outputs;
    const HostedRun run = flowing(inputs, chunk->events);
    tally.cycles.add(run.report);
    for (const std::vector<double>& values : expected) tally.values += values.size();
    tally.mismatches += count_differences(expected, run.outputs);
    tally.mismatches += count_differences(expected, stalling(inputs, chunk->events).outputs);
    if (tally.mismatches > 0 && tally.first_mismatch.empty())
      tally.first_mismatch = fmt::format("one of events {} to {}", tally.events, tally.events + chunk->events - 1);
    tally.events += chunk->events;
    progress.advance(chunk->events);
  }
  return tally;
}

}  // namespace

Outcome verify_hosted(const HostedProgram& program, const VerifyOptions& options) {
  Report report;
  const HostedRunner emulator = program.start({});
  const bool follows_reference = check_reference(program, emulator, options, report);
  Job simulated = options.job;
  simulated.events = std::min(options.rtl_events.value_or(kUsualRtlEvents), report.json["events"].get<std::size_t>());
  const bool passed = compare_with_verilog(program, emulator, simulated).describe(report) && follows_reference;
  return finish_verification(Design::load(options.job.directory), report, passed);
}

}  // namespace headrace::cli
