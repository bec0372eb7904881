// Streams files of events through a design directory, into a file of results.
#pragma once

#include "headrace/verify.hpp"
#include "host/run/chunk_reader.hpp"

namespace headrace {

struct FileRunOptions {
  DataFiles data = {};
  /// Its extension chooses the format: .npy, .npz, .h5, or .txt for an EMP pattern file.
  std::filesystem::path output = {};
  Settings settings = {};
  RunnerOptions runner = {};
  std::optional<Shard> shard = {};
  /// A pattern file's version, and its links if not the fewest that keep up.
  int emp_version = 2;
  std::optional<int> emp_links = {};
  /// Gets each line that a kernel prints.
  std::function<void(const std::string&)> log = {};
};

struct FileRun {
  std::size_t events = 0;
  /// The time for running, reading and writing, but not for compiling.
  double seconds = 0;
  std::vector<InputOrigin> input_origins;
  std::size_t saturated_inputs = 0;
  std::size_t unread_values = 0;
  SimulatedCycles cycles;
};

FileRun run_files(const DesignDirectory& directory, const FileRunOptions& options);

/// The options for an engine as the program and the Python package name it: "emulator", "interpreter", "verilator" or
/// "float".
RunnerOptions engine_named(std::string_view name);

}  // namespace headrace
