// Prints the top module of a design with a fixed latency, and the adapter that gives it handshakes in simulation.
#include <algorithm>
#include <regex>
#include <set>

#include "rtl/verilog/kernel_module.hpp"
#include "rtl/verilog/top_module.hpp"
#include "rtl/verilog/top_printer.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// The cycles after reset in which control and weights fill the kernels' first stages.
int warm_up_cycles(const DesignData& design) {
  int cycles = 0;
  for (const Netlist& netlist : hardware_plan(design).kernels) cycles = std::max(cycles, netlist.issue_stage);
  return cycles;
}

std::string fixed_latency_usage(const DesignData& design) {
  const Dataflow& flow = hardware_plan(design).dataflow;
  return fmt::format(
      " active high.\n"
      "// Raise `start` for one cycle with an event's first words, and give the rest on the cycles that follow. "
      "Starts\n"
      "// must be at least {} cycle(s) apart, and {} after reset. The last output word comes {} cycles after its "
      "start.\n",
      flow.round_cycles, warm_up_cycles(design), *flow.latency_cycles);
}

class FixedTopPrinter : TopPrinter {
 public:
  FixedTopPrinter(const DesignData& design, const Interface& pins)
      : TopPrinter(design, pins, fixed_latency_usage(design)) {}

  Module print(const std::vector<std::string>& kernel_modules) {
    for (int port = 0; port < std::ssize(design_.inputs); ++port) print_input(port);
    for (int port = 0; port < std::ssize(design_.outputs); ++port) print_output(port);
    for (int k = 0; k < std::ssize(design_.kernels); ++k) print_kernel(k, kernel_modules[k]);
    for (std::size_t link = 0; link < design_.links.size(); ++link) print_link(link);
    print_marks();
    print_registers();
    return std::move(module_);
  }

 private:
  /// The name of a mark, which is the start signal that many cycles late.
  std::string mark(std::int64_t cycles) {
    marks_.insert(cycles);
    return cycles == 0 ? "start" : fmt::format("start_after{}", cycles);
  }

  /// A register that is high for `length` cycles from cycle `first` of each event.
  void print_window(const std::string& name, std::int64_t first, std::int64_t length) {
    module_.reg(name, 1);
    const std::string stays = length == 1 ? "" : fmt::format(" || ({} && !{})", name, mark(first + length - 1));
    module_.load("", name, fmt::format("!{} && ({}{})", reset_, mark(first - 1), stays));
  }

  /// Each mark follows from the one before. A long wait is counted, as no second start comes within an interval.
  void print_marks() {
    constexpr std::int64_t kShortestCountedWait = 8;
    std::int64_t now = 0;
    for (const std::int64_t wanted : std::set(marks_)) {
      while (now < wanted) {
        std::int64_t wait = std::min(wanted - now, flow_.round_cycles);
        if (wait < kShortestCountedWait) wait = 1;
        std::string due = mark(now);
        const std::string name = mark(now += wait);
        if (wait > 1) {
          const int bits = index_type(wait).width();
          const std::string left = name + "_left";
          module_.reg(left, bits);
          module_.load("", left,
                       fmt::format("{0} ? {1} : {2} ? {3} : {4} == {1} ? {1} : {4} - {5}", reset_, sized(bits, 0), due,
                                   sized(bits, wait - 1), left, sized(bits, 1)));
          due = fmt::format("{} == {}", left, sized(bits, 1));
        }
        module_.reg(name, 1);
        module_.load("", name, fmt::format("!{} && {}", reset_, due));
      }
    }
  }

  void print_input(int index) {
    const Port& port = design_.inputs[index];
    const std::string& prefix = pins_.inputs[index].prefix;
    const std::string writer = stem({kHost, index}, true);
    const std::int64_t bits = word_width(port.type);
    module_.wire(writer + "_word", bits, fmt::format("{}_tdata[{}:0]", prefix, bits - 1));
    if (bits % 8 != 0) module_.unused.push_back(fmt::format("{}_tdata[{}:{}]", prefix, bits | 7, bits));
    if (words_per_event(port) > 1) print_window(writer + "_follows", 1, words_per_event(port) - 1);
    module_.wire(writer + "_push", 1, words_per_event(port) > 1 ? "start || " + writer + "_follows" : "start");
    module_.unused.push_back(writer + "_push");
  }

  void print_output(int index) {
    const Port& port = design_.outputs[index];
    const std::string& prefix = pins_.outputs[index].prefix;
    const std::string reader = stem({kHost, index}, false);
    const std::int64_t bits = word_width(port.type);
    module_.wire(reader + "_data", bits);
    module_.reg(reader + "_shown", 1);
    const End from = design_.links[design_.link_into({kHost, index})].from;
    module_.load("", reader + "_shown", fmt::format("!({}) && {}_push", reset_at_host(from), stem(from, true)));
    std::vector<std::string> data{reader + "_data"};
    if (bits % 8 != 0) data.push_back(sized(static_cast<int>(8 - bits % 8), 0));
    module_.body += fmt::format("  assign {0}_tdata = {1};\n  assign {0}_strobe = {2}_shown;\n", prefix,
                                concatenation(data), reader);
  }

  void print_kernel(int k, const std::string& kernel_module) {
    const Graph& graph = design_.kernels[k].graph;
    const KernelPins pins = kernel_pins(graph);
    const std::string label = instance_names_.take(design_.kernels[k].name);
    print_window(label + "_runs", flow_.starts[k], graph.ticks);
    std::vector<std::string> connections{"clk", "clk", "rst", reset_of({k, 0}), "run", label + "_runs"};
    for (int port = 0; port < std::ssize(graph.inputs); ++port) {
      const std::string reader = stem({k, port}, false);
      const Link& link = design_.links[design_.link_into({k, port})];
      module_.wire(reader + "_data", std::ssize(held_bits(link)));
      const bool is_whole = std::ssize(held_bits(link)) == word_width(graph.inputs[port].type);
      module_.wire(reader + "_taken", 1);
      module_.unused.push_back(reader + "_taken");
      connections.insert(connections.end(),
                         {pins.inputs[port] + "_tdata", is_whole ? reader + "_data" : unpacked(link, reader + "_data"),
                          pins.inputs[port] + "_taken", reader + "_taken"});
    }
    for (int port = 0; port < std::ssize(graph.outputs); ++port) {
      const std::string writer = stem({k, port}, true);
      module_.wire(writer + "_word", word_width(graph.outputs[port].type));
      module_.wire(writer + "_push", 1);
      module_.unused.push_back(writer + "_push");
      for (const char* signal : {"_word", "_push"})
        connections.insert(connections.end(), {pins.outputs[port] + signal, writer + signal});
    }
    if (pins.has_settings) connect_settings(connections, label + "_copy0", true);
    module_.instance(kernel_module, "", label + "_copy0", connections);
  }

  void print_link(std::size_t index) {
    const Link& link = design_.links[index];
    const std::string writer = stem(link.from, true);
    const std::string reader = stem(link.to, false);
    const std::int64_t bits = std::ssize(held_bits(link));
    std::string word = packed(link, writer + "_word");
    if (!flow_.delays[index] && flow_.fifo_depths[index] > 1) {
      return module_.instance(pins_.prefix + "_buffer",
                              fmt::format(".WIDTH({}), .DEPTH({})", bits, flow_.fifo_depths[index]), reader + "_buffer",
                              {"clk", "clk", "rst", reset_of(link.from), "put", writer + "_push", "word", word, "taken",
                               reader + "_taken", "data", reader + "_data"});
    }
    for (int cycle = 1; cycle <= flow_.delays[index].value_or(1); ++cycle) {
      const std::string later = fmt::format("{}_delay{}", reader, cycle);
      module_.reg(later, bits);
      module_.load(!flow_.delays[index] ? writer + "_push" : "", later, std::exchange(word, later));
    }
    module_.body += fmt::format("  assign {}_data = {};\n", reader, word);
  }

  std::set<std::int64_t> marks_;
};

}  // namespace

Module fixed_top_module(const DesignData& design, const Interface& pins,
                        const std::vector<std::string>& kernel_modules) {
  return FixedTopPrinter(design, pins).print(kernel_modules);
}

std::string fixed_top_comment(const std::string& top_text) {
  return top_text.substr(0, top_text.find("\nmodule ") + 1);
}

Module stream_adapter(const DesignData& design, const Interface& pins, const std::string& top_text) {
  const Dataflow& flow = hardware_plan(design).dataflow;
  const std::string comment = fixed_top_comment(top_text);
  std::smatch stated;
  const bool is_stated = std::regex_search(
      comment, stated, std::regex(R"(and (\d{1,9}) after reset\. The last output word comes (\d{1,18}) cycles)"));
  const int warm_up = is_stated ? std::stoi(stated[1]) : warm_up_cycles(design);
  const std::int64_t latency = is_stated ? std::stoll(stated[2]) : flow.latency_cycles.value();
  Module module{pins.prefix + "_adapter",
                "// For simulation only: starts an event once every input offers its first word.\n",
                {"input wire clk", "input wire rst"}};
  std::vector<std::string> connections{"clk", "clk", "rst", "rst", "start", "start"};
  std::vector<std::string> may_start{"!restarts", "closed == 0"};
  const auto add_stream = [&](const Port& port, const StreamPins& own, bool is_input) {
    const std::string& name = own.prefix;
    const std::string along = is_input ? "input wire " : "output wire ";
    module.ports.insert(module.ports.end(),
                        {along + bit_range(8LL * own.bytes) + name + "_tdata", along + name + "_tvalid",
                         (is_input ? "output wire " : "input wire ") + name + "_tready", along + name + "_tlast"});
    connections.insert(connections.end(), {name + "_tdata", name + "_tdata"});
    module.reg(name + "_words", 32);
    module.load(fmt::format("restarts || ({0}_tvalid && {0}_tready)", name), name + "_words",
                fmt::format("restarts || {0}_tlast ? 0 : {0}_words + 1", name));
    if (is_input) may_start.push_back(name + "_tvalid");
    if (!is_input) connections.insert(connections.end(), {name + "_strobe", name + "_tvalid"});
    module.body += is_input ? fmt::format("  assign {0}_tready = start || {0}_words != 0;\n", name)
                            : fmt::format("  assign {0}_tlast = {0}_words == {1};\n", name, words_per_event(port) - 1);
  };
  for (std::size_t i = 0; i < design.inputs.size(); ++i) add_stream(design.inputs[i], pins.inputs[i], true);
  for (std::size_t i = 0; i < design.outputs.size(); ++i) add_stream(design.outputs[i], pins.outputs[i], false);
  if (has_registers(design)) {
    std::vector<Pin> passed = register_pins();
    passed.push_back({"irq", 1, false, true});
    add_ports(module, passed);
    append(connections, connections_to(passed));
  }
  module.reg("closed", 32);
  module.reg("in_flight", 32);
  module.wire("restarts", 1, design.parameters.empty() ? "rst" : "rst || s_axil_awvalid || s_axil_bvalid");
  module.wire("start", 1, join(may_start, " && "));
  const auto count_down = [&](const std::string& name, std::int64_t from) {
    module.load("", name, fmt::format("restarts ? {} : start ? {} : {} - ({} != 0)", warm_up, from, name, name));
  };
  count_down("closed", flow.round_cycles - 1);
  count_down("in_flight", latency + flow.round_cycles);
  module.instance(pins.top, "", "under_test", connections);
  module.ports.back() += fmt::format("\n`ifdef HEADRACE_HARNESS\n  , output wire {}harness_status\n`endif",
                                     bit_range(2 * std::ssize(design.links) + 1));
  module.body += "`ifdef HEADRACE_HARNESS\n  assign harness_status = in_flight != 0;\n`endif\n";
  return module;
}

}  // namespace headrace
