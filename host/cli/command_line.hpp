#pragma once

#include "host/cli/commands.hpp"

namespace headrace::cli {

/// Does what the arguments say, and prints nothing on standard output. Bad usage is an Error.
Outcome run_arguments(const std::vector<std::string>& arguments);

/// The whole program. Returns its exit status.
int run_program(const std::vector<std::string>& arguments);

}  // namespace headrace::cli
