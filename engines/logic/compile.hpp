#pragma once

#include <optional>

#include "engines/logic/schedule.hpp"

namespace headrace::boolean {

struct CompileOptions {
  /// Searched for if left out.
  std::optional<int> units;
  /// The size of a bank; the least that will do if left out.
  std::optional<int> values;
  Scheme scheme = Scheme::Packed;
  bool optimises = true;
  /// The search's limit.
  int most_units = 64;
};

struct Compiled {
  /// Of the circuit as written and as ABC maps it, the one with the shortest program.
  Gates circuit;
  Program program;
  LogicEngine engine;
  /// The units that the search tried, and their steps.
  std::vector<std::pair<int, int>> search;
};

Compiled compile(const Gates& written, const CompileOptions& options);

}  // namespace headrace::boolean
