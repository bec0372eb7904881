// Saves a logic program in a design directory, and loads it again.
#pragma once

#include <array>
#include <filesystem>
#include <optional>

#include "engines/logic/gates.hpp"
#include "engines/logic/program.hpp"
#include "support/files.hpp"

namespace headrace::boolean {

constexpr const char* kProgramPath = "program/logic.json";

/// The two numbers that a binarised layer gives, for 0 and for 1.
using Levels = std::array<double, 2>;

/// How a network's layers meet the logic: program/before/ and program/after/ hold them as streaming designs.
struct Surroundings {
  Levels input_levels;
  Levels output_levels;
};

struct StoredProgram {
  LogicEngine engine;
  Program program;
  /// One of these two is present: the netlist as it was written, to check against, or else the network's other layers.
  std::optional<Gates> written = {};
  std::optional<Surroundings> surroundings = {};
};

/// The program's files, keyed by path within the design directory.
FileSet program_files(const StoredProgram& stored);

/// The program in a design directory; nothing if it holds none.
std::optional<StoredProgram> load_program(const std::filesystem::path& directory);

}  // namespace headrace::boolean
