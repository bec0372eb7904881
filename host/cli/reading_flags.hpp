#pragma once

#include <CLI/CLI.hpp>

#include "datasets/read_options.hpp"

namespace headrace::cli {

/// The flags that say how data files are to be read, for every command that reads any.
inline void add_reading_flags(CLI::App* /*command*/, datasets::ReadOptions& /*options*/) {}

}  // namespace headrace::cli
