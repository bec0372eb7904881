// The files that the Verilog back end makes of a design: its modules, a test bench and a Vivado script.
#pragma once

#include "manager/raw_run.hpp"
#include "support/files.hpp"

namespace headrace {

/// The synthesisable design: a .v file a module, and the .mem files that they read from the working directory.
FileSet verilog_files(const DesignData& design);

/// The same files as they stand in the directory that the design was loaded from, or else freshly generated.
FileSet design_verilog(const DesignData& design);

std::vector<std::string> kernel_module_names(const DesignData& design);

/// The names of the .v files.
std::vector<std::string> verilog_sources(const FileSet& files);

struct BenchRun {
  RawRun given;
  RawResult expected;
};

/// A test bench under test/, which plays each run's inputs from reset and checks for its outputs.
FileSet test_bench_files(const DesignData& design, const std::vector<BenchRun>& runs);

/// An out-of-context Vivado script and its constraints, under vivado/.
FileSet vivado_files(const DesignData& design);

/// One of the generic parts in rtl/verilog/parts/, with its modules named after the design.
std::string part_text(std::string_view source, const std::string& prefix);

}  // namespace headrace
