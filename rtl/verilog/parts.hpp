// The generic parts in rtl/verilog/parts/, which each design gets under its own prefix.
#pragma once

#include <string>
#include <vector>

#include "support/files.hpp"

namespace headrace {

/// The names of all parts, as in "fifo".
std::vector<std::string> part_names();

/// Generic text, with `prefix` in place of the "headrace" that starts its names.
std::string with_prefix(std::string_view generic, const std::string& prefix);

/// A part's text, with its modules named after the design.
std::string part_text(std::string_view name, const std::string& prefix);

/// Adds the parts that the files' modules use, and those that the parts use in turn.
void add_used_parts(FileSet& files, const std::string& prefix);

}  // namespace headrace
