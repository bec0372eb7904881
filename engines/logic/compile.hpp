// Compiles a Boolean circuit to a program, and sizes the logic engine that runs it.
#pragma once

#include <optional>

#include "engines/logic/schedule.hpp"

namespace headrace::boolean {

struct ProgramOptions {
  /// The engine's units. If this is left out, compile() searches for a number.
  std::optional<int> units;
  /// The values in each unit's bank; the least that will do if left out.
  std::optional<int> values;
  Scheme scheme = Scheme::Packed;
  bool optimises = true;
  /// The most units that the search tries.
  int most_units = 64;
};

struct Compiled {
  /// The form of the circuit, as written or as ABC maps it, that gave the shortest program.
  Gates circuit;
  Program program;
  LogicEngine engine;
  /// Each number of units that the search tried, and the steps of its program.
  std::vector<std::pair<int, int>> search;
};

Compiled compile(const Gates& written, const ProgramOptions& options);

}  // namespace headrace::boolean
