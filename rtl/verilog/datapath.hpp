// Datapath, which prints a netlist's logic and pipeline registers as Verilog, and the module of a cell.
#pragma once

#include <string>
#include <vector>

#include "manager/gates/netlist.hpp"
#include "rtl/verilog/verilog_text.hpp"

namespace headrace {

/// Prints what cells and kernels have in common: logic gates, and the pipeline registers between them.
/// A value is called `name_s3` in stage 3.
class Datapath {
 public:
  /// `graph` is null for a cell, whose registers all wait on its `advance` port.
  Datapath(const Netlist& netlist, const Graph* graph, std::string prefix, const std::vector<std::string>& cell_modules,
           Module& module);

  /// Prints a gate. Returns false if it is not plain logic, and the caller must print it.
  bool print_logic(int id);
  /// Adds the pipeline registers, and lists the bits that nothing reads.
  void finish();

  /// A stem for the names of the gate's own helper signals.
  const std::string& stem(int id) const { return stems_[id]; }
  std::string fresh_stem(std::string_view wanted) { return names_.take(wanted); }
  std::string output(int id) const;
  std::string operand(int id, std::size_t position);
  std::string bus(const Bus& bits, int stage);
  /// The condition on which registers load into a stage; empty if they always do.
  std::string advance(int stage) const;

 private:
  struct Span {
    int low;
    int high;
  };
  /// The bits of a gate that exist in a stage.
  Span span(int id, int stage) const;
  std::string slice(int id, int stage, Span bits);
  std::string slice_text(int id, int stage, Span bits) const;
  void print_registered(int id, const std::string& value);
  void print_multiply(int id);
  /// The enables of a gate's own registers as one vector, with the first register's in the lowest bit.
  std::string advances(const Gate& gate) const;
  void print_dsp_logic(int id);
  void print_instance(int id);
  std::string sum_of_two(int id);
  std::string combinational_value(int id);

  const Netlist& netlist_;
  bool is_cell_;
  /// What the names of all the design's modules start with.
  std::string prefix_;
  const std::vector<std::string>& cell_modules_;
  Module& module_;
  UniqueNames names_;
  std::vector<std::string> stems_;
  std::vector<std::vector<int>> last_uses_;
  /// Whether each bit has been read, indexed by gate, by stages since the gate's result was ready, and by bit.
  std::vector<std::vector<std::vector<bool>>> was_read_;
};

Module cell_module(const Cell& cell, const std::string& prefix, const std::string& name);

}  // namespace headrace
