// Draws a design's inputs, and runs it through the emulator, Verilator, lint and Icarus to find a difference.
#include "tests/fuzz/cross_check.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "emulator/interpreter.hpp"
#include "rtl/verilog/interface.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/process.hpp"
#include "tests/fuzz/dice.hpp"

namespace headrace::fuzz {
namespace {

// The events of a run: more than one of the emulator's tiles, and not a whole number of them.
constexpr std::size_t kEvents = 37;
constexpr std::size_t kIcarusEvents = 4;

/// Values follow from names, so that they survive the shrinking of everything else.
std::vector<std::int64_t> random_values(const std::string& name, Type type, std::size_t count) {
  std::uint64_t seed = 0;
  for (const char c : name) seed = seed * 131 + c;
  Dice dice(seed);
  std::vector<std::int64_t> values(count);
  for (std::int64_t& value : values) value = static_cast<std::int64_t>(from_stored(dice.bits(type), type));
  return values;
}

RawRun random_run(const DesignData& design, std::size_t events) {
  RawRun run{events, {}, {}};
  for (const Port& port : design.inputs)
    run.inputs.push_back(random_values(port.name, port.type, events * port.values_per_event()));
  for (const Parameter& parameter : design.parameters) {
    const bool keeps_initial = parameter.initial.size() % 3 == 2;
    run.parameters.push_back(keeps_initial ? parameter.initial
                                           : random_values(parameter.name, parameter.type, parameter.initial.size()));
  }
  return run;
}

RunReport expect_same(const Design& design, const SessionOptions& options, const RawRun& run,
                      const RawResult& expected) {
  Session session(design, options);
  const DesignData& data = design.data();
  for (std::size_t i = 0; i < data.inputs.size(); ++i) session.queue_bits(data.inputs[i].name, run.inputs[i]);
  for (std::size_t i = 0; i < data.parameters.size(); ++i)
    session.set_memory_bits(data.parameters[i].name, run.parameters[i]);
  RunReport report = session.run(run.events);
  for (std::size_t i = 0; i < data.outputs.size(); ++i) {
    const Port& port = data.outputs[i];
    const std::vector<std::int64_t> got = session.output_bits(port.name);
    const std::vector<std::int64_t>& wanted = expected.outputs[i];
    if (got.size() != wanted.size() || (port.data_dependent && session.output_words(port.name) != expected.words[i])) {
      throw Error(fmt::format("'{}' has the wrong number of words", port.name));
    }
    const auto [ours, theirs] = std::mismatch(got.begin(), got.end(), wanted.begin());
    if (ours != got.end())
      throw Error(fmt::format("'{}' ({}) value {} is {:#x}, not {:#x}", port.name, port.type.name(), ours - got.begin(),
                              *ours, *theirs));
  }
  if (report.log != expected.report.log) throw Error("the prints differ");
  return report;
}

void check_verilator(const Design& design, const RawRun& run, const RawResult& expected) {
  const RunReport report = expect_same(design, {.engine = Engine::Verilator}, run, expected);
  expect_same(
      design,
      {.engine = Engine::Verilator, .stall = 0.1 + 0.1 * static_cast<double>(design.outputs().size() % 8), .seed = 2},
      run, expected);
  const Prediction predicted = design.predict();
  if (predicted.latency_cycles &&
      (predicted.latency_cycles != report.latency_cycles || predicted.interval_cycles != report.interval_cycles)) {
    throw Error(fmt::format("latency and interval are {} and {}, and were predicted as {} and {}",
                            report.latency_cycles.value_or(-1), report.interval_cycles.value_or(-1),
                            *predicted.latency_cycles, predicted.interval_cycles.value_or(-1)));
  }
}

void run_on_files(Command command, const FileSet& files, const Command& afterwards) {
  const ScratchDirectory folder;
  write_files(folder.path(), files);
  for (const std::string& source : verilog_sources(files)) command.push_back(source);
  run_tool(command, folder.path());
  if (!afterwards.empty() && run_tool(afterwards, folder.path()).find("PASS") == std::string::npos)
    throw Error("the test bench did not pass");
}

void run_check(Check check, const Design& design) {
  const DesignData& data = design.data();
  if (check == Check::Lint) return run_on_files({"verilator", "--lint-only", "-Wall"}, design_verilog(data), {});
  const RawRun run = random_run(data, check == Check::Icarus ? kIcarusEvents : kEvents);
  const RawResult expected = interpret(data, run);
  if (check == Check::Verilator) return check_verilator(design, run, expected);
  if (check == Check::Icarus) {
    FileSet files = design_verilog(data);
    files.merge(test_bench_files(data, {{run, expected}, {run, expected}}));
    return run_on_files({"iverilog", "-o", "bench.vvp"}, files, {"vvp", "bench.vvp", "+stall=30"});
  }
  for (const int threads : {1, 2}) expect_same(design, {.threads = threads}, run, expected);
}

}  // namespace

std::optional<Finding> cross_check(const Design& design, const std::vector<Check>& checks) {
  for (const Check check : checks) {
    try {
      run_check(check, design);
    } catch (const std::exception& error) {
      return Finding{check, error.what()};
    }
  }
  return std::nullopt;
}

}  // namespace headrace::fuzz
