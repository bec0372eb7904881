// The two kinds of top module that join a design's kernels.
#pragma once

#include <string>
#include <vector>

#include "manager/schedule/hardware_plan.hpp"
#include "rtl/verilog/interface.hpp"
#include "rtl/verilog/verilog_text.hpp"

namespace headrace {

/// The top of a design with a fixed latency: the kernels, their delays and a start signal.
Module fixed_top_module(const DesignData& design, const Interface& pins,
                        const std::vector<std::string>& kernel_modules);
/// For simulation: a module around fixed_top_module() with the ports of top_module(). An event's words must come
/// without a break, and outputs must always be ready.
/// It goes by the cycles that the comment of that module, `top_text`, states, as another release may have printed it.
/// With no such text it goes by this release's.
Module stream_adapter(const DesignData& design, const Interface& pins, const std::string& top_text);
/// That comment.
std::string fixed_top_comment(const std::string& top_text);

/// The top of a design with handshakes: the kernels, their FIFOs and the host's ports.
Module top_module(const DesignData& design, const Interface& pins, const std::vector<std::string>& kernel_modules);

}  // namespace headrace
