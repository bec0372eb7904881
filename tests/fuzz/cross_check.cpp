// Draws a design's inputs, and runs it through the emulator, Verilator, lint and Icarus to find a difference.
#include "tests/fuzz/cross_check.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <set>

#include "emulator/interpreter.hpp"
#include "emulator/paths.hpp"
#include "manager/lengths.hpp"
#include "rtl/verilog/interface.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/process.hpp"
#include "tests/fuzz/dice.hpp"
#include "tests/fuzz/lent_memory.hpp"

namespace headrace::fuzz {
namespace {

// The events of a run: more than one of the emulator's tiles, and not a whole number of them.
constexpr std::size_t kEvents = 37;
constexpr std::size_t kIcarusEvents = 4;
constexpr std::size_t kRunTimeEvents = 7;
constexpr int kLongEvent = 400;
constexpr std::size_t kLongEvents = 3;

/// Values follow from names, so that they survive the shrinking of everything else.
std::vector<std::int64_t> random_values(const std::string& name, Type type, std::size_t count) {
  std::uint64_t seed = 0;
  for (const char c : name) seed = seed * 131 + c;
  Dice dice(seed);
  std::vector<std::int64_t> values(count);
  for (std::int64_t& value : values) value = static_cast<std::int64_t>(from_stored(dice.bits(type), type));
  return values;
}

/// More than any event whose length is decided at run time has.
constexpr std::size_t kLongestRunTimeEvent = 1200;

std::vector<std::size_t> random_lengths(const DesignData& design, const InputLength& length, std::size_t events) {
  std::vector<std::size_t> words(events, length.words.value_or(kLongestRunTimeEvent));
  if (length.words || !length.packets_of) return words;
  Dice dice(random_values(design.inputs[*length.packets_of].name, Type::uinteger(60), 9).back());
  for (std::size_t& own : words) own = dice.between(1, dice.one_in(4) ? 1200 : dice.one_in(2) ? 30 : 3);
  return words;
}

RawRun random_run(const DesignData& design, std::size_t events, std::size_t long_events) {
  for (const KernelData& kernel : design.kernels) {
    if (!kernel.graph.has_fixed_length()) events = std::min(events, kRunTimeEvents);
    if (kernel.graph.ticks > kLongEvent) events = std::min(events, long_events);
  }
  RawRun run{events, {}, {}};
  for (const Parameter& parameter : design.parameters) {
    const bool keeps_initial = parameter.initial.size() % 3 == 2;
    run.parameters.push_back(keeps_initial ? parameter.initial
                                           : random_values(parameter.name, parameter.type, parameter.initial.size()));
  }
  const Lengths lengths = check_lengths(design, run.parameters);
  for (const Port& port : design.inputs) {
    const InputLength& length = lengths.inputs[run.inputs.size()];
    std::vector<std::size_t> words =
        port.has_run_time_length ? random_lengths(design, length, events) : std::vector<std::size_t>();
    const std::size_t count =
        words.empty() ? events * port.values_per_event() : std::reduce(words.begin(), words.end()) * port.type.lanes();
    run.inputs.push_back(random_values(port.name, port.type, count));
    run.input_words.push_back(length.words || length.packets_of ? words : std::vector<std::size_t>());
  }
  return run;
}

/// Queues the part of each input from one share of it to another, and marks the packets that end in that part.
void queue_share(Session& session, const RawRun& run, double from, double to, LentMemory* lent) {
  for (std::size_t i = 0; i < run.inputs.size(); ++i) {
    const Port& port = session.design().inputs()[i];
    const std::size_t lanes = port.type.lanes();
    const std::size_t all_words = run.inputs[i].size() / lanes;
    const auto place = [&](double share) { return static_cast<std::size_t>(share * static_cast<double>(all_words)); };
    const std::span<const std::int64_t> part =
        std::span(run.inputs[i]).subspan(place(from) * lanes, (place(to) - place(from)) * lanes);
    if (lent == nullptr || !lent->attach_input(session, port, part))
      session.queue_bits(port.name, {part.begin(), part.end()});
    std::size_t end = 0;
    for (const std::size_t words : run.input_words[i]) {
      end += words;
      if (end > place(from) && end <= place(to)) session.end_events(port.name, {words});
    }
  }
}

enum class Ports { Queued, Attached };

/// `shares` are where the chunks end, as parts of each input.
RunReport expect_same(const Design& design, const SessionOptions& options, const RawRun& run, const RawResult& expected,
                      const std::vector<double>& shares = {1}, Ports ports = Ports::Queued) {
  Session session(design, options);
  const DesignData& data = design.data();
  for (std::size_t i = 0; i < data.parameters.size(); ++i)
    session.set_memory_bits(data.parameters[i].name, run.parameters[i]);
  RawResult got{ParameterValues(data.outputs.size()), std::vector<std::vector<std::size_t>>(data.outputs.size()), {}};
  std::vector<std::string> log;
  for (std::size_t chunk = 0; chunk < shares.size(); ++chunk) {
    LentMemory lent;
    queue_share(session, run, chunk == 0 ? 0 : shares[chunk - 1], shares[chunk],
                ports == Ports::Attached ? &lent : nullptr);
    for (std::size_t i = 0; ports == Ports::Attached && i < data.outputs.size(); ++i) {
      const Port& port = data.outputs[i];
      lent.attach_output(session, port, std::max(expected.outputs[i].size(), run.events * port.values_per_event()));
    }
    const std::size_t events = chunk == 0 ? run.events : 0;
    got.report = chunk + 1 == shares.size() ? session.run(events) : session.run_chunk(events);
    log.insert(log.end(), got.report.log.begin(), got.report.log.end());
    for (std::size_t i = 0; i < data.outputs.size(); ++i) {
      std::ranges::copy(lent.output_bits(session, data.outputs[i]), std::back_inserter(got.outputs[i]));
      std::ranges::copy(session.output_words(data.outputs[i].name), std::back_inserter(got.words[i]));
    }
  }
  for (std::size_t i = 0; i < data.outputs.size(); ++i) {
    const Port& port = data.outputs[i];
    const std::vector<std::int64_t>& wanted = expected.outputs[i];
    if (got.outputs[i].size() != wanted.size() || (port.data_dependent && got.words[i] != expected.words[i]))
      throw Error(fmt::format("'{}' has the wrong number of words in {} chunk(s)", port.name, shares.size()));
    const auto [ours, theirs] = std::ranges::mismatch(got.outputs[i], wanted);
    if (ours != got.outputs[i].end()) {
      throw Error(fmt::format("'{}' ({}) value {} is {:#x}, not {:#x}, in {} chunk(s) on {} thread(s)", port.name,
                              port.type.name(), ours - got.outputs[i].begin(), *ours, *theirs, shares.size(),
                              options.threads));
    }
  }
  // Each chunk has its own lines kernel by kernel.
  if (shares.size() == 1 ? log != expected.report.log
                         : std::multiset(log.begin(), log.end()) !=
                               std::multiset(expected.report.log.begin(), expected.report.log.end()))
    throw Error("the prints differ");
  const auto amounts = [](const RunReport& report) {
    std::vector<std::size_t> values;
    for (const Unread& stream : report.unread) values.push_back(stream.values);
    return values;
  };
  if (options.engine != Engine::Verilator && amounts(got.report) != amounts(expected.report))
    throw Error("the unread values differ");
  return got.report;
}

void check_verilator(const Design& design, const RawRun& run, const RawResult& expected) {
  const RunReport report = expect_same(design, {.engine = Engine::Verilator}, run, expected);
  expect_same(
      design,
      {.engine = Engine::Verilator, .stall = 0.1 + 0.1 * static_cast<double>(design.outputs().size() % 8), .seed = 2},
      run, expected, {0.4, 1});
  // A few long events do not reach the steady state, where the latency is worst.
  if (run.events < kEvents) return;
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
  const RawRun run =
      check == Check::Icarus ? random_run(data, kIcarusEvents, 1) : random_run(data, kEvents, kLongEvents);
  const RawResult expected = interpret(data, run);
  if (check == Check::Verilator) return check_verilator(design, run, expected);
  if (check == Check::Icarus) {
    FileSet files = design_verilog(data);
    files.merge(test_bench_files(data, {{run, expected}, {run, expected}}));
    return run_on_files({"iverilog", "-o", "bench.vvp"}, files, {"vvp", "bench.vvp", "+stall=30"});
  }
  for (const Ports ports : {Ports::Queued, Ports::Attached}) {
    for (const int threads : {1, 2}) expect_same(design, {.threads = threads}, run, expected, {1}, ports);
    expect_same(design, {.threads = 1}, run, expected, {0.013, 0.013, 0.3, 0.31, 0.77, 1, 1}, ports);
  }
  if (run.events == kRunTimeEvents) expect_same(design, {.engine = Engine::Interpreter}, run, expected, {0.1, 0.55, 1});
}

}  // namespace

std::map<std::string, int> count_paths(const Design& design) {
  const std::vector<Stage> stages = choose_paths(design.data());
  std::map<std::string, int> counts;
  for (const Stage& stage : stages) {
    std::string path(path_name(stage.path));
    if (stage.path == Path::Tiles && !is_all_in_tiles(design.data(), stages))
      path += stage.folds > 1 ? " of rows" : " among others";
    if (stage.blocks && std::ranges::count(stage.blocks->roles, Role::Scalar) > 0) path += " with a scalar loop";
    if (stage.blocks && stages.size() == 1 && finite_reach(*stage.blocks)) path += " that threads share";
    counts[path] += static_cast<int>(stage.kernels.size());
    if (!stage.blocks) continue;
    const auto is_sparse = [](const BlockStep& step) { return step.sparse_enable.has_value(); };
    const auto is_set_delay = [](const Node& node) { return node.op == Op::Delay && node.operands.size() > 1; };
    if (std::ranges::any_of(stage.blocks->steps, is_sparse)) ++counts["of those in blocks, with a sparse loop"];
    if (std::ranges::count(stage.blocks->steps, BlockStep::Kind::Total, &BlockStep::kind) > 0)
      ++counts["of those in blocks, with a folded total"];
    if (std::ranges::any_of(stage.blocks->graph.nodes, is_set_delay))
      ++counts["of those in blocks, with a delay that the host sets"];
  }
  return counts;
}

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
