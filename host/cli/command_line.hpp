// The program's entry point, which the Python package's `headrace` command shares.
#pragma once

#include <string>
#include <vector>

namespace headrace::cli {

/// Returns the exit status.
int run_program(const std::vector<std::string>& arguments);

}  // namespace headrace::cli
