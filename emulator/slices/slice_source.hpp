// The C++ of a bit-sliced emulator: two tile programs with the gates between them, and plain tiles for short calls.
#pragma once

#include <string>

#include "emulator/slices/sliced_event.hpp"

namespace headrace::slices {

/// It has the Workspace and the emulate() of `plain`, which is the whole event's tile program. Nothing if either part
/// would take too long to compile.
std::optional<std::string> slice_source(const DesignData& design, SlicedEvent sliced, const std::string& plain);

}  // namespace headrace::slices
