// The module behind the AXI4-Lite port: it starts and stops a design, sets its values, and reports on it.
#pragma once

#include <array>

#include "rtl/verilog/pins.hpp"

namespace headrace {

Module register_module(const DesignData& design, const Interface& pins);

/// Instantiates it in a module that has the top module's pins, the AXI4-Lite port and `irq`, and declares the wires
/// that it drives: `stopped`, those of kSettingConnections, and those of memory_control_pins(). `answers` are the
/// signals on which kernels give back their host memories.
void add_registers(Module& module, const DesignData& design, const Interface& pins,
                   const std::vector<std::string>& answers);

inline constexpr std::array kSettingConnections{"setting_write",    "settings_write", "setting_address",
                                                "settings_address", "setting_data",   "settings_value"};

/// A lane as registers show it: in 64 bits, extended by its sign if it is signed fixed point. It starts at bit `low`
/// of `word`.
std::string extended_lane(const std::string& word, std::int64_t low, Type type);

}  // namespace headrace
