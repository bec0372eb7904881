// Runs other programs, such as the compiler, Verilator and Yosys, and collects their output.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace headrace {

using Command = std::vector<std::string>;

struct ProcessResult {
  /// The exit status, or 128 plus the signal that ended it.
  int status = 0;
  /// Standard output and standard error, interleaved.
  std::string output;
};

/// The program's full path, found as a shell would; an error if it is not installed.
std::filesystem::path find_program(const std::string& name);

/// Runs a program without a shell, in `directory` if one is given.
ProcessResult run_process(const Command& command, const std::filesystem::path& directory = {});

/// run_process() that returns the output, and fails with it if the program does.
std::string run_tool(const Command& command, const std::filesystem::path& directory = {});

/// The cores that this process may use.
int available_cores();

}  // namespace headrace
