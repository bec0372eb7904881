// The loop that reads a chunk, runs it and writes its results.
#include "host/run/run_files.hpp"

#include <cmath>

#include "datasets/emp.hpp"
#include "datasets/event_writer.hpp"
#include "host/run/cycle_count.hpp"
#include "host/run/losses.hpp"
#include "support/fail.hpp"
#include "support/process.hpp"
#include "support/progress.hpp"

namespace headrace {
namespace {

/// Slow engines take short chunks, so that progress shows.
constexpr std::size_t kSlowChunkEvents = 256;

void check_output_is_no_input(const FileRunOptions& options) {
  for (const std::filesystem::path& data : options.data.paths) {
    std::error_code missing;
    if (std::filesystem::equivalent(data, options.output, missing))
      fail("{}: the output would replace an input", options.output.string());
  }
}

datasets::EmpLayout pattern_layout(const Design& design, const FileRunOptions& options) {
  datasets::EmpLayout layout{design.name(), options.emp_version, options.emp_links};
  for (const Port& port : design.outputs()) {
    if (port.data_dependent)
      fail("{}: output '{}' has no fixed size, so it cannot fill a pattern file", options.output.string(), port.name);
    layout.fields.push_back({port.type.width(), port.values_per_event()});
  }
  layout.frames_an_event = static_cast<std::size_t>(std::ceil(design.predict().interval_cycles.value_or(1)));
  return layout;
}

std::vector<datasets::OutputArray> file_layout(const std::vector<ResultArray>& arrays) {
  using datasets::Element;
  // These elements follow the order of ExactValues.
  constexpr std::array kElements{Element::Float32, Element::Float64, Element::LongDouble, Element::Int64,
                                 Element::UInt64};
  std::vector<datasets::OutputArray> layout;
  for (const ResultArray& array : arrays)
    layout.push_back({array.name, array.shape, kElements.at(array.values.index())});
  return layout;
}

void append_patterns(const RunResult& result, datasets::EmpWriter& patterns) {
  std::vector<std::vector<std::int64_t>> bits;
  for (const ResultArray& array : result.arrays) bits.push_back(std::get<std::vector<std::int64_t>>(array.values));
  patterns.append(bits);
}

}  // namespace

RunnerOptions engine_named(std::string_view name) {
  if (name == "float") return {.gives = RunnerOptions::Gives::Reference};
  if (name == "interpreter") return {.session = {.engine = Engine::Interpreter}};
  if (name == "verilator") return {.session = {.engine = Engine::Verilator}};
  if (name != "emulator") fail("engine '{}' is not emulator, interpreter, verilator or float", name);
  return {};
}

FileRun run_files(const DesignDirectory& directory, const FileRunOptions& options) {
  check_output_is_no_input(options);
  RunnerOptions wanted = options.runner;
  const bool is_reference = wanted.gives == RunnerOptions::Gives::Reference;
  const bool writes_patterns = options.output.extension() == ".txt" && !is_reference && !directory.data().program();
  if (writes_patterns) wanted.gives = RunnerOptions::Gives::OutputBits;
  Runner runner(directory, wanted);

  // Bad data and a bad destination show before the long step of compiling.
  const int threads = wanted.session.threads > 0 ? wanted.session.threads : available_cores();
  // An emulator that reads every value refuses a NaN itself, which saves a pass over the data.
  const bool finds_nan = !is_reference && wanted.session.engine == Engine::Emulator && !directory.data().program() &&
                         directory.data().design().data().has_static_rates();
  ChunkOptions chunks{.reads_ahead = threads > 1,
                      .allows_nan = is_reference || finds_nan,
                      .shard = options.shard,
                      .settings = options.settings};
  if (wanted.session.engine != Engine::Emulator && !directory.data().program()) chunks.most_events = kSlowChunkEvents;
  ChunkReader reader(directory, options.data, chunks);
  std::optional<datasets::EventWriter> writer;
  std::optional<datasets::EmpWriter> patterns;
  if (writes_patterns) {
    patterns.emplace(options.output, pattern_layout(directory.data().design(), options));
  } else {
    writer.emplace(options.output, file_layout(runner.arrays()));
  }
  runner.prepare();

  const Stopwatch watch;
  Progress progress("Running", reader.events());
  CycleCount cycles;
  Losses losses(directory.inputs());
  RunResult result;
  while (const Chunk* chunk = reader.next()) {
    try {
      runner.run_into(chunk->as_run(options.settings), result);
    } catch (const Error&) {
      if (finds_nan) reader.refuse_nan();
      throw;
    }
    for (std::size_t i = 0; writer && i < result.arrays.size(); ++i)
      std::visit([&](const auto& values) { writer->append(i, values); }, result.arrays[i].values);
    if (patterns) append_patterns(result, *patterns);
    cycles.add(result.report);
    losses.add(result);
    if (options.log) std::ranges::for_each(result.report.log, options.log);
    progress.advance(chunk->events);
  }
  if (writer) writer->commit();
  if (patterns) patterns->commit();
  reader.warn_of_data();
  losses.warn_of_any();
  return {reader.events(),           watch.seconds(),        reader.origins(),
          losses.saturated_values(), losses.unread_values(), cycles.result()};
}

}  // namespace headrace
