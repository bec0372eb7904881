// The two kinds of top module that join a design's kernels, and the AXI4-Lite port that both may have.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "manager/schedule/hardware_plan.hpp"
#include "rtl/verilog/interface.hpp"
#include "rtl/verilog/verilog_text.hpp"

namespace headrace {

/// One AXI4-Lite signal, with the name that follows "s_axil_".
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

/// Adds the AXI4-Lite port, the wire `stopped`, and the wires that kSettingConnections joins to a kernel.
void add_settings_port(Module& module, const DesignData& design, const Interface& pins);
inline constexpr std::array kSettingConnections{"setting_write",    "settings_write", "setting_address",
                                                "settings_address", "setting_data",   "settings_value"};

/// The top of a design with a fixed latency: the kernels, their delays and a start signal.
Module fixed_top_module(const DesignData& design, const Interface& pins,
                        const std::vector<std::string>& kernel_modules);
/// For simulation: a module around fixed_top_module() with the ports of top_module(). An event's words must come
/// without a break, and outputs must always be ready.
Module stream_adapter(const DesignData& design, const Interface& pins);

/// The top of a design with handshakes: the kernels, their FIFOs and the host's ports.
Module top_module(const DesignData& design, const Interface& pins, const std::vector<std::string>& kernel_modules);

}  // namespace headrace
