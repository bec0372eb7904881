// Runs what `headrace logic` has built.
#include <algorithm>

#include "engines/logic/driver.hpp"
#include "engines/logic/print.hpp"
#include "engines/logic/program_file.hpp"
#include "engines/logic/system_file.hpp"
#include "engines/program.hpp"
#include "manager/store.hpp"
#include "support/fail.hpp"

namespace headrace::engines {
namespace {

using boolean::LogicEngine;

/// Enough to hide a program's loading.
constexpr std::size_t kRoundsInChunk = 32;

bool counts_cycles(const SessionOptions& options) { return options.engine == Engine::Verilator && options.stall == 0; }

/// The latency is that of a first round alone, and the interval what each further one adds.
void add_cycles(RunReport& report, const RunReport& whole, const std::function<RunReport()>& run_first_round) {
  const std::size_t further = (report.events - 1) / LogicEngine::kEventsInRound;
  report.latency_cycles = further == 0 ? whole.cycles : run_first_round().cycles;
  if (further == 0) return;
  report.interval_cycles = static_cast<double>(whole.cycles.value() - report.latency_cycles.value()) /
                           static_cast<double>(further * LogicEngine::kEventsInRound);
}

/// The engine with its program.
class LoadedEngine {
 public:
  LoadedEngine(const Design& design, std::shared_ptr<const boolean::StoredProgram> stored,
               const SessionOptions& options)
      : stored_(std::move(stored)), session_(design, options), counts_cycles_(counts_cycles(options)) {}

  /// Rows of values to rows of values, each of which is one of two levels.
  ProgramRun run(const std::vector<double>& rows, double set, boolean::Levels results) {
    std::vector<boolean::Task> tasks{{&stored_->program, {}}};
    for (const double value : rows) tasks[0].inputs.push_back(value == set);
    const RunReport whole = run_raw(session_, engine_run(stored_->engine, tasks));
    ProgramRun made{PortValues(1)};
    made.report.events = tasks[0].events();
    const std::vector<bool> bits = task_results(stored_->engine, tasks, session_.output_bits("y")).front();
    for (const bool bit : bits) made.outputs[0].push_back(results[bit ? 1 : 0]);
    if (!counts_cycles_) return made;
    add_cycles(made.report, whole, [&] {
      tasks[0].inputs.resize(stored_->program.input_names.size());
      return run_raw(session_, engine_run(stored_->engine, tasks));
    });
    return made;
  }

 private:
  std::shared_ptr<const boolean::StoredProgram> stored_;
  Session session_;
  bool counts_cycles_;
};

ProgramRun simulate_netlist(const boolean::Gates& circuit, const std::vector<double>& rows, std::size_t events) {
  constexpr std::size_t kAtOnce = 64;
  ProgramRun run{PortValues(1)};
  for (std::size_t first = 0; first < events; first += kAtOnce) {
    const std::size_t count = std::min(events - first, kAtOnce);
    std::vector<std::uint64_t> words(circuit.inputs());
    for (std::size_t at = 0; at < count * words.size(); ++at)
      words[at % words.size()] |= std::uint64_t{rows[first * words.size() + at] != 0} << at / words.size();
    words = circuit.evaluate(words);
    for (std::size_t at = 0; at < count * words.size(); ++at)
      run.outputs[0].push_back(static_cast<double>(words[at % words.size()] >> at / words.size() & 1));
  }
  return run;
}

Program netlist_program(const Design& engine, const std::shared_ptr<const boolean::StoredProgram>& stored) {
  const auto port = [](const char* name, const std::vector<std::string>& bits) {
    return std::vector{Port{name, Type::boolean(), {static_cast<int>(bits.size())}}};
  };
  const auto start = [=](const SessionOptions& options) -> ProgramRunner {
    return [loaded = std::make_shared<LoadedEngine>(engine, stored, options)](const PortValues& inputs, std::size_t) {
      return loaded->run(inputs[0], 1, {0, 1});
    };
  };
  const auto reference = [=](const PortValues& inputs, std::size_t events) {
    return simulate_netlist(stored->written.value(), inputs[0], events);
  };
  return {.inputs = port("x", stored->program.input_names),
          .outputs = port("y", stored->program.output_names),
          .chunk_events = kRoundsInChunk * LogicEngine::kEventsInRound,
          .start = start,
          .netlist = reference};
}

/// The system gives nothing of a round until that is full, so the last is filled with events of zeros.
ProgramRunner system_runner(const Design& system, const SessionOptions& options) {
  const auto run_rounds = [system, run = design_runner(system, options)](PortValues inputs, std::size_t rounds) {
    const std::size_t events = rounds * LogicEngine::kEventsInRound;
    for (std::size_t port = 0; port < inputs.size(); ++port)
      inputs[port].resize(events * system.inputs()[port].values_per_event());
    return run(inputs, events);
  };
  return [=](const PortValues& inputs, std::size_t events) {
    ProgramRun whole = run_rounds(inputs, (events + LogicEngine::kEventsInRound - 1) / LogicEngine::kEventsInRound);
    ProgramRun made{std::move(whole.outputs)};
    for (std::size_t port = 0; port < made.outputs.size(); ++port)
      made.outputs[port].resize(events * system.outputs()[port].values_per_event());
    made.report.events = events;
    if (counts_cycles(options)) add_cycles(made.report, whole.report, [&] { return run_rounds(inputs, 1).report; });
    return made;
  };
}

bool are_alike(const std::vector<Port>& a, const std::vector<Port>& b) {
  return std::ranges::equal(a, b, [](const Port& one, const Port& other) {
    return one.name == other.name && one.type == other.type && one.values_per_event() == other.values_per_event();
  });
}

void add_design_files(Program& program, const std::string& folder) {
  for (const char* name : kDesignFileNames) program.part_files.push_back(folder + "/" + name);
}

/// The layers around the logic run in the directory's system. Without one, the host carries values between the three.
Program mixed_program(const Design& engine, const std::shared_ptr<const boolean::StoredProgram>& stored,
                      const std::filesystem::path& directory) {
  const Design before = Design::load(directory / "program" / "before");
  const Design after = Design::load(directory / "program" / "after");
  if (before.outputs()[0].values_per_event() != stored->program.input_names.size() ||
      after.inputs().at(0).values_per_event() != stored->program.output_names.size())
    fail("{}: the layers around the logic do not fit it", (directory / "program").string());
  const auto carry_between_parts = [=](const SessionOptions& options) -> ProgramRunner {
    const auto loaded = std::make_shared<LoadedEngine>(engine, stored, options);
    return [=, first = design_runner(before, options), last = design_runner(after, options)](const PortValues& inputs,
                                                                                             std::size_t events) {
      const auto [input_levels, output_levels] = stored->surroundings.value();
      const ProgramRun middle = loaded->run(first(inputs, events).outputs[0], input_levels[1], output_levels);
      return ProgramRun{last(middle.outputs, events).outputs, middle.report};
    };
  };
  Program program{.inputs = before.inputs(),
                  .outputs = after.outputs(),
                  .chunk_events = kRoundsInChunk * LogicEngine::kEventsInRound,
                  .system = boolean::load_system(directory)};
  for (const char* folder : {"program/before", "program/after"}) add_design_files(program, folder);
  if (!program.system) {
    program.start = carry_between_parts;
    program.streaming_parts = {{"before", before}, {"after", after}};
    return program;
  }
  if (!are_alike(program.system->inputs(), program.inputs) || !are_alike(program.system->outputs(), program.outputs))
    fail("{}: does not have the ports of the layers in program/", (directory / boolean::kSystemFolder).string());
  program.start = [system = *program.system](const SessionOptions& options) { return system_runner(system, options); };
  program.part_files.emplace_back(boolean::kSystemPartsPath);
  add_design_files(program, boolean::kSystemFolder);
  return program;
}

}  // namespace

std::optional<Program> load_logic_program(const Design& engine) {
  const std::filesystem::path& directory = engine.data().directory;
  std::optional<boolean::StoredProgram> loaded = boolean::load_program(directory);
  if (!loaded) return std::nullopt;
  const auto stored = std::make_shared<const boolean::StoredProgram>(std::move(*loaded));
  if (!boolean::is_engine(engine, stored->engine))
    fail("{}: the program needs an engine of {} units with {} values each", directory.string(), stored->engine.units,
         stored->engine.values);
  Program program = stored->written ? netlist_program(engine, stored) : mixed_program(engine, stored, directory);
  program.file = boolean::kProgramPath;
  program.text = [stored] {
    return (stored->written ? gates_text(*stored->written) : "") + program_text(stored->program);
  };
  return program;
}

}  // namespace headrace::engines
