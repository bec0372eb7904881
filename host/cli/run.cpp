// `headrace run`: streams files through a design directory, and tells how it went.
#include <charconv>
#include <cstdio>
#include <fstream>

#include "host/cli/commands.hpp"
#include "host/report/report.hpp"
#include "host/run/run_files.hpp"
#include "support/fail.hpp"

namespace headrace::cli {
namespace {

Shard parse_shard(const std::string& text) {
  std::uint32_t index = 0;
  std::uint32_t count = 0;
  const char* const end = text.data() + text.size();
  const auto [slash, error] = std::from_chars(text.data(), end, index);
  if (error != std::errc() || slash == end || *slash != '/' || std::from_chars(slash + 1, end, count).ptr != end ||
      index >= count)
    fail("--shard '{}': expected I/N, with I from 0 to N - 1", text);
  return {index, count};
}

/// The peak as Linux counts it, for sizing batch jobs. getrusage() would include the program that started this one.
Json peak_memory_bytes() {
  std::ifstream status("/proc/self/status");
  std::size_t kibibytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:" && status >> kibibytes) return kibibytes * 1024;
  }
  return nullptr;
}

}  // namespace

Outcome run_command(const RunArguments& arguments) {
  if (!(arguments.stall >= 0 && arguments.stall < 1))
    fail("--stall is {}, but must be at least 0 and below 1", arguments.stall);
  if (arguments.stall > 0 && arguments.engine != "verilator")
    fail("--stall needs --engine verilator: no other has cycles");
  FileRunOptions options{arguments.data, arguments.output, arguments.parsed_settings(), engine_named(arguments.engine)};
  options.runner.session.threads = arguments.threads.value_or(options.runner.session.threads);
  options.runner.session.stall = arguments.stall;
  if (arguments.shard) options.shard = parse_shard(*arguments.shard);
  options.emp_version = arguments.emp_version;
  options.emp_links = arguments.emp_links;
  options.log = [](const std::string& line) { fmt::print(stderr, "{}\n", line); };
  const FileRun run = run_files(DesignDirectory(arguments.directory), options);

  const double rate = static_cast<double>(run.events) / run.seconds;
  Report report;
  report.json = {{"engine", arguments.engine},
                 {"events", run.events},
                 {"events_per_second", rate},
                 {"peak_memory_bytes", peak_memory_bytes()},
                 {"saturated_inputs", run.saturated_inputs},
                 {"unread_values", run.unread_values}};
  report.add_origins(run.input_origins);
  report.line("Wrote {} events to {} ({}, {} events a second with reading and writing)", with_commas(run.events),
              arguments.output.string(), arguments.engine, with_commas(rate));
  report.add_cycles(run.cycles);
  return outcome_of(report);
}

}  // namespace headrace::cli
