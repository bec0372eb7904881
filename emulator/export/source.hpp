// The generated emulator of a design, as source files that build without Headrace.
#pragma once

#include "emulator/kernel_shape.hpp"
#include "support/files.hpp"

namespace headrace {

/// emulator.hpp and emulator.cpp: C++17 that needs only the standard library.
FileSet emulator_files(const DesignData& design, Effort effort = Effort::ForSaving);

}  // namespace headrace
