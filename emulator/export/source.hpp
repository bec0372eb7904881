// The generated emulator of a design, as source files that build without Headrace.
#pragma once

#include "manager/design_data.hpp"
#include "support/files.hpp"

namespace headrace {

/// emulator.hpp and emulator.cpp: C++17 that needs only the standard library.
FileSet emulator_files(const DesignData& design);

}  // namespace headrace
