// The files and helpers that the tests of datasets share.
#pragma once

#include <catch2/catch.hpp>
#include <numeric>

#include "datasets/event_source.hpp"
#include "headrace/error.hpp"
#include "support/files.hpp"
#include "support/process.hpp"

namespace headrace::datasets {

namespace fs = std::filesystem;
using Catch::Contains;
using Doubles = std::vector<double>;

inline std::string run_peer(const std::string& action, const fs::path& path) {
  return run_tool({H5PY_PYTHON, "-W", "ignore", SOURCE_ROOT "/tests/datasets/peer.py", action, path.string()});
}

/// A file that peer.py wrote.
inline fs::path fixture(const std::string& name) {
  static const ScratchDirectory folder;
  static const std::string written = run_peer("write", folder.path());
  return folder.path() / name;
}

/// A temporary file with that content. The next call with the same name replaces it.
inline fs::path file_holding(std::string_view content, const std::string& name = "data") {
  static const ScratchDirectory folder;
  fs::remove(folder.path() / name);
  write_file(folder.path() / name, content);
  return folder.path() / name;
}

inline Doubles ramp(std::size_t count, double start = 0) {
  Doubles values(count);
  std::iota(values.begin(), values.end(), start);
  return values;
}

/// The message of the user's error that `action` ends in.
template <class Action>
std::string error_of(Action action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

/// Reads every array of a file, and returns the error on the way.
inline std::string read_error(const fs::path& path) {
  return error_of([&] {
    const auto file = DataFile::open(path);
    for (const ArrayInfo& array : file->arrays()) file->read_all<double>(array.name);
  });
}

/// Each input's values, streamed two events at a time.
inline std::vector<Doubles> streamed(const std::vector<fs::path>& paths, const std::vector<Input>& inputs,
                                     const SourceOptions& options = {}) {
  EventSource source(paths, inputs, options);
  std::vector<Doubles> all(inputs.size());
  for (Doubles chunk; source.next(2) > 0;) {
    for (std::size_t input = 0; input < inputs.size(); ++input) {
      source.read(input, chunk);
      all[input].insert(all[input].end(), chunk.begin(), chunk.end());
    }
  }
  return all;
}

}  // namespace headrace::datasets
