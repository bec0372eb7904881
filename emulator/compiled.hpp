// CompiledEmulator, the fast engine, which runs a design as native code.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "emulator/runtime/call.hpp"
#include "headrace/session.hpp"
#include "manager/design_data.hpp"

namespace headrace {

/// A design's generated C++, compiled for this processor, loaded, and spread over threads.
class CompiledEmulator {
 public:
  /// 0 threads means every core.
  CompiledEmulator(const DesignData& design, int threads);
  ~CompiledEmulator();

  /// Returns false if a fixed-point input had a NaN. Throws Stalled. Outputs whose rate depends on data come with no
  /// gaps between events. Fills the report's log and unread values.
  bool run(std::size_t events, const std::vector<runtime::InputBuffer>& inputs,
           const std::vector<runtime::OutputBuffer>& outputs, const ParameterValues& parameters, RunReport& report);

 private:
  struct Loaded;
  std::unique_ptr<Loaded> loaded_;
};

}  // namespace headrace
