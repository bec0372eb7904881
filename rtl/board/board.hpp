// What a design directory holds beside its Verilog, for putting it on a board.
#pragma once

#include "manager/design_data.hpp"
#include "support/files.hpp"

namespace headrace {

/// axi/: the wrapper for block designs and DMA engines, with the parts that `verilog` does not have already. A design
/// with a fixed latency cannot wait, and so has none.
FileSet axi_wrapper_files(const DesignData& design, const FileSet& verilog);
/// Whether an output leaves the wrapper as a stream. A scalar output is only a register there.
bool is_wrapper_stream(const DesignData& design, int output);

/// vhdl/: a package and an entity around the top module.
FileSet vhdl_files(const DesignData& design);

/// vivado/ and quartus/: scripts that no tool has run.
FileSet vendor_files(const DesignData& design, const FileSet& verilog);

/// interface.json: the ports and the registers, for programs to read.
std::string interface_json(const DesignData& design);

/// A C driver, and image.bin with the contents of the host memories if there are any.
FileSet driver_files(const DesignData& design);

}  // namespace headrace
