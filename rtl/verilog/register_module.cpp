// Adds the AXI4-Lite port for scalars and host memories, and its address map, to a top module.
#include <fmt/core.h>

#include "rtl/verilog/top_module.hpp"
#include "support/text.hpp"

namespace headrace {

void add_settings_port(Module& module, const DesignData& design, const Interface& pins) {
  module.comment +=
      "//\n// AXI4-Lite: write the values below, then 1 to address 0 to run. A value over 32 bits takes two words, "
      "low first.\n";
  for (std::size_t i = 0; i < design.parameters.size(); ++i) {
    const Parameter& parameter = design.parameters[i];
    const Region& region = pins.regions[i];
    module.comment +=
        fmt::format("//   0x{:08x} + {} * word + {} * lane: \"{}\", {} word(s) of {}\n", 4 * region.base,
                    4 << (region.lane_bits + region.half_bits), 4 << region.half_bits, comment_text(parameter.name),
                    parameter.initial.size() / parameter.type.lanes(), parameter.type.name());
  }
  std::vector<std::string> connections{"clk",     "clk",
                                       "rst",     "rst",
                                       "stopped", "stopped",
                                       "write",   "settings_write",
                                       "address", "settings_address",
                                       "data",    "settings_value"};
  for (const LitePin& pin : kLitePins) {
    module.ports.push_back(
        fmt::format("{} wire {}s_axil_{}", pin.is_input ? "input" : "output", bit_range(pin.width), pin.name));
    connections.insert(connections.end(), {std::string(pin.name), fmt::format("s_axil_{}", pin.name)});
  }
  module.wire("stopped", 1);
  module.wire("settings_write", 1);
  module.wire("settings_address", 30);
  module.wire("settings_value", 32);
  module.instance(pins.prefix + "_settings", "", "settings", connections);
}

}  // namespace headrace
