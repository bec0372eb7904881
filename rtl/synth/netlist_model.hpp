// A synthesised netlist as Verilog that Verilator can run in place of the design's own.
#pragma once

#include "manager/design_data.hpp"
#include "support/files.hpp"

namespace headrace {

/// `netlist` is the design in the family's cells, as Yosys's RTLIL. Fails if some cell has no model.
FileSet netlist_model(const DesignData& design, const DeviceFamily& family, const std::filesystem::path& netlist);

}  // namespace headrace
