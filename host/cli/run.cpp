#include <cstdio>
#include <fstream>

#include "datasets/emp.hpp"
#include "host/cli/cycle_count.hpp"
#include "host/cli/hosted.hpp"
#include "host/cli/losses.hpp"
#include "host/cli/outputs.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/workspace.hpp"
#include "support/fail.hpp"
#include "support/warn.hpp"

namespace headrace::cli {
namespace {

/// Slow engines take short chunks, so that progress shows.
constexpr std::size_t kSlowChunkEvents = 256;

void check_run_options(const RunOptions& options) {
  if (!(options.stall >= 0 && options.stall < 1))
    fail("--stall is {}, but must be at least 0 and below 1", options.stall);
  if (options.stall > 0 && options.engine != "verilator") fail("--stall needs --engine verilator: no other has cycles");
  for (const std::filesystem::path& data : options.job.data) {
    std::error_code missing;
    if (std::filesystem::equivalent(data, options.output, missing)) {
      fail("{}: the output would replace an input", options.output.string());
    }
  }
}

int thread_count(const RunOptions& options) { return options.threads > 0 ? options.threads : available_cores(); }

/// As Linux counts it, for sizing batch jobs. getrusage() would include the program that started this one.
Json peak_memory_bytes() {
  std::ifstream status("/proc/self/status");
  std::size_t kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:" && status >> kibibytes) return kibibytes * 1024;
  }
  return nullptr;
}

Report describe_run(const RunOptions& options, const Feed& feed, const Losses& losses, double seconds) {
  feed.warn_of_data();
  for (const std::string& warning : losses.warnings()) warn("{}", warning);
  const std::size_t events = feed.events();
  const double rate = static_cast<double>(events) / seconds;
  Report report;
  report.json = {{"engine", options.engine},
                 {"events", events},
                 {"events_per_second", rate},
                 {"peak_memory_bytes", peak_memory_bytes()},
                 {"saturated_inputs", losses.saturated_values()},
                 {"unread_values", losses.unread_values()}};
  feed.describe(report);
  report.line("Wrote {} events to {} ({}, {} events a second with reading and writing)", with_commas(events),
              options.output.string(), options.engine, with_commas(rate));
  return report;
}

Report run_reference(const Workspace& workspace, const RunOptions& options) {
  const std::optional<network::SavedNetwork> saved = workspace.load_network();
  if (!saved)
    fail("{}: the design was not built from a network, so it has no float engine", options.job.directory.string());
  if (!options.job.settings.empty()) fail("--set: the float engine has no host scalars");
  const network::Network& network = saved->network;
  const int threads = thread_count(options);
  Feed feed(workspace.design(), options.job, {.read_ahead = threads > 1, .allow_nan = true});

  std::vector<datasets::OutputArray> arrays;
  for (const network::Output& output : network.outputs()) arrays.push_back({output.name, output.shape});
  datasets::EventWriter writer(options.output, arrays);

  const Stopwatch watch;
  Progress progress("Running", feed.events());
  while (const Chunk* chunk = feed.next()) {
    const network::LayerValues results =
        evaluate(network, to_batch(network, workspace.design(), *chunk), {.threads = threads});
    for (std::size_t i = 0; i < results.size(); ++i) writer.append(i, results[i]);
    progress.advance(chunk->events);
  }
  writer.commit();
  // The float network has no fixed-point ports to saturate.
  return describe_run(options, feed, Losses({}), watch.seconds());
}

datasets::EmpLayout pattern_layout(const Design& design, const RunOptions& options) {
  datasets::EmpLayout layout{design.name(), options.emp_version, options.emp_links};
  for (const Port& port : design.outputs()) {
    if (port.data_dependent)
      fail("{}: output '{}' has no fixed size, so it cannot fill a pattern file", options.output.string(), port.name);
    layout.fields.push_back({port.type.width(), port.values_per_event()});
  }
  layout.frames_an_event = static_cast<std::size_t>(std::ceil(design.predict().interval_cycles.value_or(1)));
  return layout;
}

void append_patterns(const Session& session, const Design& design, datasets::EmpWriter& patterns) {
  std::vector<std::vector<std::int64_t>> bits;
  for (const Port& port : design.outputs()) bits.push_back(session.output_bits(port.name));
  patterns.append(bits);
}

Report run_design(const Workspace& workspace, const RunOptions& options, Engine engine) {
  FeedOptions feed_options{.read_ahead = thread_count(options) > 1};
  if (engine != Engine::Emulator) feed_options.most_events = kSlowChunkEvents;
  // Bad data and a bad destination show before the long step of compiling.
  Feed feed(workspace.design(), options.job, feed_options);
  Outputs outputs(workspace.design());
  std::optional<datasets::EventWriter> writer;
  std::optional<datasets::EmpWriter> patterns;
  if (options.output.extension() == ".txt") {
    patterns.emplace(options.output, pattern_layout(workspace.design(), options));
  } else {
    writer.emplace(options.output, outputs.arrays());
  }
  Session session =
      workspace.start({.engine = engine, .threads = options.threads, .stall = options.stall, .counts_unread = true});

  const Stopwatch watch;
  Progress progress("Running", feed.events());
  CycleCount cycles;
  Losses losses(workspace.design().inputs());
  while (const Chunk* chunk = feed.next()) {
    const RunReport run = writer ? outputs.run(session, *chunk) : run_chunk(session, workspace.design(), *chunk);
    if (writer) outputs.write(session, *writer);
    if (patterns) append_patterns(session, workspace.design(), *patterns);
    cycles.add(run);
    losses.add_inputs(chunk->inputs);
    losses.add_run(run);
    for (const std::string& line : run.log) fmt::print(stderr, "{}\n", line);
    progress.advance(chunk->events);
  }
  if (writer) writer->commit();
  if (patterns) patterns->commit();
  Report report = describe_run(options, feed, losses, watch.seconds());
  cycles.describe(report);
  return report;
}

Report run_hosted(const HostedProgram& program, const RunOptions& options, Engine engine) {
  if (!options.job.settings.empty()) fail("--set: a programmed engine has no host scalars");
  Feed feed(program.inputs, program.outputs, options.job,
            {.most_events = program.chunk_events, .only_bits = program.takes_bits});
  datasets::EventWriter writer(options.output, hosted_arrays(program.outputs, options.engine == "float"));
  const HostedRunner runner =
      options.engine == "float" ? program.reference
                                : program.start({.engine = engine, .threads = options.threads, .stall = options.stall});

  const Stopwatch watch;
  Progress progress("Running", feed.events());
  CycleCount cycles;
  Losses losses(program.inputs);
  while (const Chunk* chunk = feed.next()) {
    const HostedRun run = runner(to_doubles(*chunk), chunk->events);
    for (std::size_t i = 0; i < run.outputs.size(); ++i) writer.append(i, run.outputs[i]);
    cycles.add(run.report);
    if (options.engine != "float") losses.add_inputs(chunk->inputs);
    progress.advance(chunk->events);
  }
  writer.commit();
  Report report = describe_run(options, feed, losses, watch.seconds());
  cycles.describe(report);
  return report;
}

}  // namespace

Outcome run_command(const RunOptions& options) {
  check_run_options(options);
  const Engine engine = engine_named(options.engine);
  if (const auto program = load_hosted_program(options.job.directory))
    return run_hosted(*program, options, engine).finish();
  const Workspace workspace(options.job);
  return (options.engine == "float" ? run_reference(workspace, options) : run_design(workspace, options, engine))
      .finish();
}

}  // namespace headrace::cli
