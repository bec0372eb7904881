// The host's side of the logic engine: its design, the words that run programs on it, and their results.
#pragma once

#include "engines/logic/program.hpp"
#include "headrace/manager.hpp"
#include "manager/raw_run.hpp"

namespace headrace::boolean {

Design engine_design(const LogicEngine& engine, const Target& target);

/// Whether the design has at least this engine's memory, and exactly its units.
bool is_engine(const Design& design, const LogicEngine& engine);

/// A program, and a row of its inputs for each event.
struct Task {
  const Program* program;
  std::vector<bool> inputs;

  std::size_t events() const { return inputs.size() / program->input_names.size(); }
};

/// The engine's words for these tasks in turn, each program loading while the one before it runs. A program that is
/// longer than half of the program memory goes a page at a time.
RawRun engine_run(const LogicEngine& engine, const std::vector<Task>& tasks);

/// For each task, a row of its outputs for each event.
std::vector<std::vector<bool>> task_results(const LogicEngine& engine, const std::vector<Task>& tasks,
                                            const std::vector<std::int64_t>& words);

/// The cycles from the first command to the last result, with the program's loading.
std::int64_t predicted_cycles(const Design& engine, const Program& program, std::size_t events);

}  // namespace headrace::boolean
