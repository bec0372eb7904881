// KernelPrinter, which prints one kernel's netlist as a Verilog module.
#pragma once

#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "manager/design_data.hpp"
#include "rtl/verilog/datapath.hpp"
#include "rtl/verilog/interface.hpp"
#include "support/files.hpp"

namespace headrace {

/// The stems of a kernel module's port names.
struct KernelPins {
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
  bool has_settings = false;
};

KernelPins kernel_pins(const Graph& graph);

/// One line of hexadecimal a word, holding the given lanes at the given widths, the first lowest.
std::string memory_file(const MemoryInfo& memory, const std::vector<std::pair<int, int>>& lanes);

/// Prints one kernel: its module, and the files of its memories.
class KernelPrinter {
 public:
  KernelPrinter(const DesignData& design, const Interface& pins, int kernel, const Netlist& netlist,
                const std::vector<std::string>& cell_modules, const std::string& name);

  FileSet print();

 private:
  /// True while the stage holds a tick.
  static std::string valid(int stage) { return stage == 0 ? "!rst" : "valid_s" + std::to_string(stage); }
  /// True in the cycle in which a tick leaves the stage.
  static std::string fire(int stage) { return "fire_s" + std::to_string(stage); }

  // kernel_module.cpp: ports and flow control.
  bool reads_packets(int input) const { return design_.kernels[kernel_].graph.ends_with_packet(input); }
  void print_ports();
  void print_gate(int id);
  void print_output(int id);
  void print_message(int id);
  void print_flow_control();
  /// fire() as the enable of that many registers. Past the last stage that waits, it has a copy for each so many.
  std::string enable(int stage, int loads);

  // kernel_counters.cpp: counters of ticks.
  struct Counter {
    std::string value;
    std::string at_last;
    /// True on the ticks after which it starts again.
    std::string wraps;
  };
  Counter counter(int extent, int stride, int lag);
  /// True on the last tick of every `period`.
  std::string period_ends(int period, int lag);
  std::string warm(int ticks, int stage);
  Counter add_counter(int extent, const std::string& clear, const std::string& step);

  // kernel_memories.cpp: delays and memories.
  void print_delay(int id);
  void print_reads();
  void print_write(int id);
  std::string rom_array(int index, const std::vector<int>& reads);
  std::string ram_array(int index);
  void declare_array(const std::string& name, std::int64_t width, int depth);
  /// An array that starts with a file's contents. Only those that the host cannot change share a file.
  void load_array(const std::string& name, const std::string& contents, bool shares_file);
  void print_loads();

  // kernel_settings.cpp: scalars and host memories.
  /// The name of its array, or for a memory of one word that of the word.
  std::string host_array(int index);
  /// True when the registers' address is in the memory.
  static std::string is_addressed(const Region& region);
  void print_answers();

  const DesignData& design_;
  const Interface& interface_;
  int kernel_;
  const Graph& graph_;
  const Netlist& netlist_;
  KernelPins pins_;
  Module module_;
  Datapath datapath_;
  FileSet files_;
  std::string simulation_;
  std::string harness_;
  /// For each stage, the conditions that hold a tick there.
  std::map<int, std::vector<std::string>> waits_;
  /// For each stage, the signal that enable() gives at present, and its loads.
  std::map<int, std::pair<std::string, int>> enables_;
  std::map<std::tuple<int, int, int>, Counter> counters_;
  std::map<std::pair<int, int>, std::string> warm_flags_;
  std::map<int, Counter> ages_;
  /// The counters that address delays' ring buffers, keyed by the delay's length and the stage.
  std::map<std::pair<int, int>, Counter> pointers_;
  /// The names of the Verilog arrays, keyed by memory and, for a ROM, by the lanes that the array holds.
  std::map<std::pair<int, std::vector<int>>, std::string> arrays_;
  std::map<std::pair<int, std::vector<int>>, int> rom_readers_;
  /// The name of the .mem file that has these contents, so that equal memories share one.
  std::map<std::string, std::string> file_with_;
  /// Each array that is loaded, and its file.
  std::vector<std::pair<std::string, std::string>> loads_;
};

}  // namespace headrace
