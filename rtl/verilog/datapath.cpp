// Names each gate's signals, prints its expression, and registers only the bits that later stages read.
#include "rtl/verilog/datapath.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "support/fail.hpp"

namespace headrace {
namespace {

std::string_view kind_name(GateKind kind) {
  switch (kind) {
    case GateKind::And: return "and";
    case GateKind::Or: return "or";
    case GateKind::Xor: return "xor";
    case GateKind::Not: return "not";
    case GateKind::Any: return "any";
    case GateKind::Equal: return "equal";
    case GateKind::Mux: return "mux";
    case GateKind::Add:
    case GateKind::AddThree: return "sum";
    case GateKind::Subtract: return "difference";
    case GateKind::Multiply: return "product";
    case GateKind::Logic: return "logic";
    case GateKind::Register: return "held";
    case GateKind::Instance: return "cell";
    case GateKind::Port: return "operand";
    case GateKind::Counter: return "counter";
    case GateKind::Warm: return "warm";
    case GateKind::LastTick: return "last_tick";
    case GateKind::Delay: return "earlier";
    case GateKind::Accumulate: return "total";
    case GateKind::Read: return "read";
    case GateKind::Written: return "written";
    case GateKind::Input: return "input";
    case GateKind::Result:
    case GateKind::Write:
    case GateKind::Reserve:
    case GateKind::Output:
    case GateKind::Print:
    case GateKind::Label: return "sink";
  }
  internal_error("unknown gate");
}

}  // namespace

Datapath::Datapath(const Netlist& netlist, const Graph* graph, std::string prefix,
                   const std::vector<std::string>& cell_modules, Module& module)
    : netlist_(netlist),
      is_cell_(graph == nullptr),
      prefix_(std::move(prefix)),
      cell_modules_(cell_modules),
      module_(module),
      stems_(netlist.size()),
      last_uses_(last_uses(netlist)),
      was_read_(netlist.size()) {
  for (const char* control : {"valid", "fire", "advance"}) names_.take(control);
  for (int id = 0; id < netlist.size(); ++id) {
    const Gate& gate = netlist.gates[id];
    if (gate.kind != GateKind::Label) continue;
    const Node& node = graph->nodes[gate.node.value()];
    stems_[id] =
        names_.take(node.type.lanes() == 1 ? node.label : fmt::format("{}_{}", identifier(node.label), gate.lane));
  }
  std::map<std::string, int> numbered;
  for (int id = 0; id < netlist.size(); ++id) {
    const Gate& gate = netlist.gates[id];
    if (gate.kind == GateKind::Label) continue;
    std::string stem(kind_name(gate.kind));
    if (!is_cell_ && gate.kind != GateKind::LastTick && !graph->nodes[gate.node.value()].label.empty()) {
      stem = identifier(graph->nodes[gate.node.value()].label).substr(0, 24) + "_" + stem;
    }
    stems_[id] = names_.take(stem + std::to_string(numbered[stem]++));
    int last = gate.ready_stage();
    for (const int use : last_uses_[id]) last = std::max(last, use);
    was_read_[id].assign(last - gate.ready_stage() + 1, std::vector<bool>(gate.width));
  }
}

std::string Datapath::output(int id) const {
  return fmt::format("{}_s{}", stems_[id], netlist_.gates[id].ready_stage());
}

std::string Datapath::advance(int stage) const {
  if (is_cell_) return fmt::format("advance[{}]", stage - 1);
  return stage <= netlist_.issue_stage ? fmt::format("advance_s{}", stage) : "";
}

Datapath::Span Datapath::span(int id, int stage) const {
  Span bits{0, netlist_.gates[id].width - 1};
  if (stage == netlist_.gates[id].ready_stage()) return bits;
  while (last_uses_[id][bits.low] < stage) ++bits.low;
  while (last_uses_[id][bits.high] < stage) --bits.high;
  return bits;
}

std::string Datapath::slice_text(int id, int stage, Span bits) const {
  const Span all = span(id, stage);
  std::string name = fmt::format("{}_s{}", stems_[id], stage);
  if (bits.low == all.low && bits.high == all.high) return name;
  return bits.low == bits.high ? fmt::format("{}[{}]", name, bits.low)
                               : fmt::format("{}[{}:{}]", name, bits.high, bits.low);
}

std::string Datapath::slice(int id, int stage, Span bits) {
  const Gate& gate = netlist_.gates[id];
  if (gate.timeless) stage = gate.ready_stage();
  if (stage < gate.ready_stage()) internal_error(stems_[id] + " is read before it is ready");
  std::vector<bool>& read = was_read_[id][stage - gate.ready_stage()];
  std::fill(read.begin() + bits.low, read.begin() + bits.high + 1, true);
  return slice_text(id, stage, bits);
}

std::string Datapath::bus(const Bus& bits, int stage) {
  std::vector<std::string> parts;
  for (std::size_t first = 0, end = 0; first < bits.size(); first = end) {
    const Bit start = bits[first];
    end = first + 1;
    if (start.is_constant()) {
      std::vector<bool> value{start == kOne};
      for (; end < bits.size() && bits[end].is_constant(); ++end) value.push_back(bits[end] == kOne);
      parts.push_back(fmt::format("{}'h{}", value.size(), hex_digits(value)));
    } else if (end < bits.size() && bits[end] == start) {
      while (end < bits.size() && bits[end] == start) ++end;
      parts.push_back(fmt::format("{{{}{{{}}}}}", end - first, slice(start.gate, stage, {start.index, start.index})));
    } else {
      while (end < bits.size() && bits[end] == Bit{start.gate, bits[end - 1].index + 1}) ++end;
      parts.push_back(slice(start.gate, stage, {start.index, bits[end - 1].index}));
    }
  }
  return concatenation(std::move(parts));
}

std::string Datapath::operand(int id, std::size_t position) {
  return bus(netlist_.gates[id].operands[position], netlist_.gates[id].need_stage(position));
}

std::string Datapath::sum_of_two(int id) {
  const Gate& gate = netlist_.gates[id];
  Bus a = gate.operands[0];
  Bus b = gate.operands[1];
  // Rounding adds a one only for its carry. The bit beside it carries alike when added to itself, which takes no LUT.
  if (last_uses_[id][0] == kNeverRead && (a[0] == kOne || b[0] == kOne)) a[0] = b[0] = a[0] == kOne ? b[0] : a[0];
  const std::string first = bus(a, gate.need_stage(0));
  return first + " + " + bus(b, gate.need_stage(1));
}

std::string Datapath::combinational_value(int id) {
  const Gate& gate = netlist_.gates[id];
  const auto in = [&](std::size_t position) { return operand(id, position); };
  const auto select = [&](std::size_t bit) { return bus({gate.operands[0][bit]}, gate.stage); };
  switch (gate.kind) {
    case GateKind::And: return in(0) + " & " + in(1);
    case GateKind::Or: return in(0) + " | " + in(1);
    case GateKind::Xor: return in(0) + " ^ " + in(1);
    case GateKind::Not: return "~" + in(0);
    case GateKind::Any: return "|" + in(0);
    case GateKind::Equal: return in(0) + " == " + in(1);
    case GateKind::Register: return in(0);
    case GateKind::Mux:
      if (gate.operands.size() == 3) return fmt::format("{} ? {} : {}", select(0), in(2), in(1));
      return fmt::format("{0} ? ({1} ? {2} : {3}) : ({1} ? {4} : {5})", select(1), select(0), in(4), in(3), in(2),
                         in(1));
    case GateKind::AddThree:
      return in(0) + (gate.index == 2 ? " - " : " + ") + in(1) + (gate.index > 0 ? " - " : " + ") + in(2);
    case GateKind::Add:
    case GateKind::Subtract: {
      const std::string sign = gate.kind == GateKind::Add ? " + " : " - ";
      if (gate.in_dsp) return fmt::format("$signed({}) + $signed({})", in(0), in(1));
      if (gate.operands[2][0] == kZero) return gate.kind == GateKind::Add ? sum_of_two(id) : in(0) + sign + in(1);
      Bus carry = gate.operands[2];
      carry.resize(gate.width, kZero);
      const bool increments = gate.operands[1] == Bus(gate.width, kZero);
      return in(0) + (increments ? "" : sign + in(1)) + sign + bus(carry, gate.stage);
    }
    default: return "";
  }
}

void Datapath::print_registered(int id, const std::string& value) {
  const Gate& gate = netlist_.gates[id];
  if (gate.is_replica) return module_.kept_register(output(id), gate.width, advance(gate.ready_stage()), value);
  std::string previous = value;
  for (int stage = gate.stage + 1; stage <= gate.ready_stage(); ++stage) {
    const std::string name = fmt::format("{}_s{}", stems_[id], stage);
    module_.reg(name, gate.width);
    module_.load(advance(stage), name, previous);
    previous = name;
  }
}

void Datapath::print_multiply(int id) {
  const Gate& gate = netlist_.gates[id];
  std::vector<std::string> in;
  for (std::size_t position = 0; position < gate.operands.size(); ++position) {
    in.push_back(operand(id, position));
    if (gate.latency == 0) continue;
    const std::string name = fmt::format("{}_{}", stems_[id], "abc"[position]);
    module_.reg(name, static_cast<int>(gate.operands[position].size()));
    module_.load(advance(gate.need_stage(position) + 1), name, std::exchange(in.back(), name));
  }
  const bool adds = in.size() == 3;
  const std::string product = adds ? stems_[id] + "_m" : output(id);
  const int width = static_cast<int>(gate.operands[0].size() + gate.operands[1].size());
  const std::string value = fmt::format("$signed({}) * $signed({})", in[0], in[1]);
  if (gate.latency == 0) {
    module_.wire(product, width, value);
  } else {
    module_.reg(product, width);
    module_.load(advance(gate.ready_stage()), product, value);
  }
  if (!adds) return;
  const std::string whole =
      width == gate.width ? product
                          : fmt::format("{{{{{}{{{}[{}]}}}}, {}}}", gate.width - width, product, width - 1, product);
  module_.wire(output(id), gate.width, fmt::format("$signed({}) + $signed({})", whole, in[2]));
}

std::string Datapath::advances(const Gate& gate) const {
  std::vector<std::string> enables;
  for (int stage = gate.stage + 1; stage <= gate.ready_stage() && !advance(stage).empty(); ++stage)
    enables.push_back(advance(stage));
  if (const std::size_t free_running = gate.latency - enables.size(); free_running > 0)
    enables.push_back(fmt::format("{{{}{{1'b1}}}}", free_running));
  return concatenation(enables);
}

void Datapath::print_dsp_logic(int id) {
  const Gate& gate = netlist_.gates[id];
  module_.wire(output(id), gate.width);
  module_.instance(prefix_ + "_dsp_logic", "", stems_[id] + "_unit",
                   {"clk", "clk", "advance", advances(gate), "a", operand(id, 0), "b", operand(id, 1), "choice",
                    operand(id, 2), "out", output(id)});
}

void Datapath::print_instance(int id) {
  const Gate& gate = netlist_.gates[id];
  std::vector<std::string> connections;
  if (gate.latency > 0) connections = {"clk", "clk", "advance", advances(gate)};
  for (std::size_t position = 0; position < gate.operands.size(); ++position) {
    connections.insert(connections.end(), {fmt::format("in{}", position), operand(id, position)});
  }
  connections.insert(connections.end(), {"out", output(id)});
  module_.wire(output(id), gate.width);
  module_.instance(cell_modules_[gate.index], "", stems_[id] + "_unit", connections);
}

bool Datapath::print_logic(int id) {
  const Gate& gate = netlist_.gates[id];
  if (gate.kind == GateKind::Multiply) {
    print_multiply(id);
  } else if (gate.kind == GateKind::Logic) {
    print_dsp_logic(id);
  } else if (gate.kind == GateKind::Instance) {
    print_instance(id);
  } else if (const std::string value = combinational_value(id); value.empty()) {
    return false;
  } else if (gate.latency > 0) {
    print_registered(id, value);
  } else {
    module_.wire(output(id), gate.width, value);
  }
  return true;
}

void Datapath::finish() {
  for (int id = 0; id < netlist_.size(); ++id) {
    const int first = netlist_.gates[id].ready_stage();
    const int last = first + static_cast<int>(was_read_[id].size()) - 1;
    for (int stage = first + 1; stage <= last; ++stage) {
      const Span bits = span(id, stage);
      module_.declarations += fmt::format("  reg [{}:{}] {}_s{};\n", bits.high, bits.low, stems_[id], stage);
      module_.load(advance(stage), slice_text(id, stage, bits), slice(id, stage - 1, bits));
    }
    for (int stage = first; stage <= last; ++stage) {
      const std::vector<bool>& read = was_read_[id][stage - first];
      const Span bits = span(id, stage);
      for (int low = bits.low; low <= bits.high; ++low) {
        if (read[low]) continue;
        int high = low;
        while (high < bits.high && !read[high + 1]) ++high;
        module_.unused.push_back(slice_text(id, stage, {low, high}));
        low = high;
      }
    }
  }
}

Module cell_module(const Cell& cell, const std::string& prefix, const std::string& name) {
  const int latency = cell.instance.latency;
  Module module{name, fmt::format("// One operation, in {} cycle(s). Generated by Headrace.\n", latency)};
  if (latency > 0) module.ports = {"input wire clk", fmt::format("input wire {}advance", bit_range(latency))};
  const std::vector<std::string> no_modules;
  Datapath datapath(cell.netlist, nullptr, prefix, no_modules, module);
  for (int id = 0; id < cell.netlist.size(); ++id) {
    const Gate& gate = cell.netlist.gates[id];
    if (gate.kind == GateKind::Port) {
      module.ports.push_back(fmt::format("input wire {}in{}", bit_range(gate.width), gate.index));
      module.wire(datapath.output(id), gate.width, fmt::format("in{}", gate.index));
    } else if (gate.kind == GateKind::Result) {
      module.ports.push_back(fmt::format("output wire {}out", bit_range(cell.instance.width)));
      module.body += fmt::format("  assign out = {};\n", datapath.operand(id, 0));
    } else if (!datapath.print_logic(id)) {
      internal_error("a cell holds state");
    }
  }
  datapath.finish();
  return module;
}

}  // namespace headrace
