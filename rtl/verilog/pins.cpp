// Lists the pins of the streams, the AXI4-Lite port and the AXI4 port.
#include "rtl/verilog/pins.hpp"

#include <fmt/core.h>

namespace headrace {
namespace {

using Fields = std::vector<std::pair<const char*, int>>;

/// One of AXI's channels: its fields, its valid and its ready, which goes the other way.
void add_channel(std::vector<Pin>& pins, const std::string& channel, Fields fields, bool is_input) {
  fields.emplace_back("valid", 1);
  for (const auto& [name, width] : fields) pins.push_back({channel + name, width, is_input});
  pins.push_back({channel + "ready", 1, !is_input});
}

}  // namespace

std::string Pin::declaration() const {
  return fmt::format("{}{} wire {}{}", comment.empty() ? "" : "// " + comment + "\n  ", is_input ? "input" : "output",
                     is_bare ? "" : bit_range(width), name);
}

std::vector<Pin> register_pins() {
  std::vector<Pin> pins;
  add_channel(pins, "s_axil_aw", {{"addr", 32}}, true);
  add_channel(pins, "s_axil_w", {{"data", 32}, {"strb", 4}}, true);
  add_channel(pins, "s_axil_b", {{"resp", 2}}, false);
  add_channel(pins, "s_axil_ar", {{"addr", 32}}, true);
  add_channel(pins, "s_axil_r", {{"data", 32}, {"resp", 2}}, false);
  return pins;
}

std::vector<Pin> memory_pins(const DesignData& design) {
  std::vector<Pin> pins;
  if (design.arrays.empty()) return pins;
  const int bits = design.memory_bus_bits;
  const Fields address{{"id", 1},    {"addr", 64}, {"len", 8},   {"size", 3},
                       {"burst", 2}, {"lock", 1},  {"cache", 4}, {"prot", 3}};
  add_channel(pins, "m_axi_aw", address, false);
  add_channel(pins, "m_axi_w", {{"data", bits}, {"strb", bits / 8}, {"last", 1}}, false);
  add_channel(pins, "m_axi_b", {{"id", 1}, {"resp", 2}}, true);
  add_channel(pins, "m_axi_ar", address, false);
  add_channel(pins, "m_axi_r", {{"id", 1}, {"data", bits}, {"resp", 2}, {"last", 1}}, true);
  return pins;
}

std::vector<Pin> stream_pins(const DesignData& design, const Interface& pins, int port, bool is_input) {
  const Port& own = (is_input ? design.inputs : design.outputs)[port];
  const auto& [prefix, channels, bytes] = (is_input ? pins.inputs : pins.outputs)[port];
  std::vector<Pin> made{{prefix + "_tdata", std::int64_t{8} * bytes * channels, is_input, false,
                         fmt::format("Stream \"{}\": {} word(s) of {} an event{}.", comment_text(own.name),
                                     amount_text(own, words_per_event(own)), own.type.name(),
                                     design.fixed_latency ? "" : fmt::format(", on {} channel(s)", channels))}};
  if (design.fixed_latency) {
    if (!is_input) made.push_back({prefix + "_strobe", 1, false, true});
    return made;
  }
  append(made, {{prefix + "_tvalid", channels, is_input},
                {prefix + "_tready", channels, !is_input},
                {prefix + "_tlast", channels, is_input}});
  if (!is_input && own.data_dependent) made.push_back({prefix + "_tkeep", std::int64_t{bytes} * channels, false});
  return made;
}

std::vector<Pin> top_pins(const DesignData& design, const Interface& pins) {
  std::vector<Pin> all{{"clk", 1, true, true}, {"rst", 1, true, true}};
  if (design.fixed_latency) all.push_back({"start", 1, true, true});
  for (const bool is_input : {true, false}) {
    for (const int port : design.ports_of_host(is_input)) append(all, stream_pins(design, pins, port, is_input));
  }
  if (!has_registers(design)) return all;
  append(all, register_pins());
  all.push_back({"irq", 1, false, true});
  append(all, memory_pins(design));
  return all;
}

void add_ports(Module& module, const std::vector<Pin>& pins) {
  for (const Pin& pin : pins) module.ports.push_back(pin.declaration());
}

std::vector<std::string> connections_to(const std::vector<Pin>& pins, const std::string& prefix) {
  std::vector<std::string> connections;
  for (const Pin& pin : pins) append(connections, {pin.name, prefix + pin.name});
  return connections;
}

}  // namespace headrace
