// The files that the Verilog back end makes of a design: its modules and a test bench.
#pragma once

#include "manager/raw_run.hpp"
#include "support/files.hpp"

namespace headrace {

/// The synthesisable design: a .v file a module, and the .mem files that they read.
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

}  // namespace headrace
