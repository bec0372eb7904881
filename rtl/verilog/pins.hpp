// The pins of a design's top module, from which its port list, its wrappers and its description are all printed.
#pragma once

#include "rtl/verilog/interface.hpp"
#include "rtl/verilog/verilog_text.hpp"

namespace headrace {

struct Pin {
  std::string name;
  std::int64_t width = 1;
  bool is_input = true;
  /// A single wire that is declared with no range.
  bool is_bare = false;
  /// A line that goes before it in a port list.
  std::string comment = {};

  std::string declaration() const;
};

/// Whether the top module has the AXI4-Lite port and `irq`.
inline bool has_registers(const DesignData& design) { return !design.parameters.empty() || !design.arrays.empty(); }

/// Whether it or its wrapper has.
inline bool can_have_registers(const DesignData& design) { return has_registers(design) || !design.fixed_latency; }

/// The AXI4-Lite slave, "s_axil_*".
std::vector<Pin> register_pins();
/// The AXI4 master, "m_axi_*"; none without off-chip memory.
std::vector<Pin> memory_pins(const DesignData& design);
/// The pins of one of DesignData::inputs or outputs. Those of an off-chip stream are wires inside the top module.
std::vector<Pin> stream_pins(const DesignData& design, const Interface& pins, int port, bool is_input);
/// All pins of the top module, in order.
std::vector<Pin> top_pins(const DesignData& design, const Interface& pins);

void add_ports(Module& module, const std::vector<Pin>& pins);
/// For Module::instance(): joins each pin to the signal of its name with `prefix` before it.
std::vector<std::string> connections_to(const std::vector<Pin>& pins, const std::string& prefix = "");

template <class T>
void append(std::vector<T>& all, const std::vector<T>& more) {
  all.insert(all.end(), more.begin(), more.end());
}

}  // namespace headrace
