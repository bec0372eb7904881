#pragma once

#include <array>
#include <string>
#include <vector>

#include "manager/hardware_plan.hpp"
#include "rtl/interface.hpp"
#include "rtl/verilog_text.hpp"

namespace headrace {

/// The AXI4-Lite signals, after "s_axil_".
struct LitePin {
  std::string_view name;
  int width;
  bool is_input;
};
inline constexpr std::array<LitePin, 17> kLitePins{{
    {"awaddr", 32, true},
    {"awvalid", 1, true},
    {"awready", 1, false},
    {"wdata", 32, true},
    {"wstrb", 4, true},
    {"wvalid", 1, true},
    {"wready", 1, false},
    {"bresp", 2, false},
    {"bvalid", 1, false},
    {"bready", 1, true},
    {"araddr", 32, true},
    {"arvalid", 1, true},
    {"arready", 1, false},
    {"rdata", 32, false},
    {"rresp", 2, false},
    {"rvalid", 1, false},
    {"rready", 1, true},
}};

/// The kernels, their FIFOs and the host's ports.
Module top_module(const DesignData& design, const Interface& pins, const std::vector<std::string>& kernel_modules);

}  // namespace headrace
