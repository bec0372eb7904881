// Has Yosys put its own model in place of each cell, and adds ours for the cells that it has none of.
#include "rtl/synth/netlist_model.hpp"

#include <regex>

#include "manager/schedule/hardware_plan.hpp"
#include "rtl/verilog/pins.hpp"
#include "rtl/verilog/top_module.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/fail.hpp"
#include "support/process.hpp"

namespace headrace {

extern const std::map<std::string_view, std::string_view> kCellModels;

namespace {

/// Spells out each "@NAME:LAST SUFFIX@" as a list that counts down, in two hexadecimal digits if LAST starts with x.
std::string with_lists(std::string text) {
  const std::regex list("@([A-Z_]+):(x?)([0-9A-F]+)([^@]*)@");
  std::string done;
  for (std::smatch found; std::regex_search(text, found, list); text = found.suffix()) {
    const bool is_hex = found[2] == "x";
    std::vector<std::string> names;
    for (int i = std::stoi(found[3], nullptr, is_hex ? 16 : 10); i >= 0; --i)
      names.push_back(found[1].str() + (is_hex ? fmt::format("{:02X}", i) : std::to_string(i)) + found[4].str());
    done += found.prefix().str() + join(names, ", ");
  }
  return done + text;
}

/// The top module around the netlist. That cannot show whether it is busy, so it counts as busy for as long after a
/// word has moved as any event could take.
Module netlist_top(const DesignData& design, const Interface& pins, const std::string& netlist) {
  constexpr std::int64_t kSpareCycles = 256;
  std::int64_t patience = kSpareCycles;
  for (std::size_t k = 0; k < design.kernels.size(); ++k)
    patience += 2 * (design.kernels[k].graph.ticks + hardware_plan(design).kernels[k].last_stage);
  // With a run-time length, only the harness knows a limit.
  if (!design.has_fixed_lengths() || !design.arrays.empty()) patience *= kSpareCycles;
  Module top{pins.top, design.fixed_latency ? fixed_top_comment(design_verilog(design).at(pins.top + ".v")) : ""};
  const std::vector<Pin> all = top_pins(design, pins);
  add_ports(top, all);
  top.instance(netlist, "", "mapped", connections_to(all));
  if (design.fixed_latency) return top;
  std::vector<std::string> moves{"rst"};
  for (const Pin& pin : all) {
    if (pin.name.ends_with("valid"))
      moves.push_back(fmt::format("|({0}valid & {0}ready)", pin.name.substr(0, pin.name.size() - 5)));
  }
  top.reg("patience", 64);
  top.load("", "patience",
           fmt::format("{} ? {} : patience - (patience != 0)", join(moves, " || "), sized(64, patience)));
  top.ports.push_back(fmt::format("output wire {}harness_status", bit_range(2 * std::ssize(design.links) + 1)));
  top.body += "  assign harness_status = patience != 0;\n";
  return top;
}

}  // namespace

FileSet netlist_model(const DesignData& design, const DeviceFamily& family, const std::filesystem::path& netlist) {
  const SynthesisFlow& flow = family.synthesis;
  if (!kCellModels.contains(family.name))
    fail("a netlist for {} cannot be simulated, as there are no models of its cells; use --family {}", family.name,
         flow.timed_as);
  const Interface pins = make_interface(design);
  const std::string mapped = pins.top + "_mapped";
  const ScratchDirectory folder;
  std::filesystem::copy_file(netlist, folder.path() / "netlist.il");
  // The netlist's own declarations of the cells are empty, and make way for the models.
  write_file(folder.path() / "model.ys",
             fmt::format("read_rtlil netlist.il\ndelete =A:blackbox =A:whitebox\n{0}hierarchy -top {1}\n"
                         "setattr -mod -unset whitebox -unset keep_hierarchy =*\nproc\nflatten\nsetattr -unset keep\n"
                         "opt_expr\nopt_clean -purge\nrename {1} {2}\nsplitnets\nopt_clean -purge\nrename -hide w:*\n"
                         "select {2}\nwrite_verilog -noattr -selected model.v\n",
                         flow.read_models, pins.top, mapped));
  run_tool({"yosys", "-q", "-q", "-s", "model.ys"}, folder.path());
  return {{mapped + ".v", read_file(folder.path() / "model.v")},
          {"cells.v", std::string(kCellModels.at("block_ram")) + with_lists(std::string(kCellModels.at(family.name)))},
          {pins.top + ".v", netlist_top(design, pins, mapped).text()}};
}

}  // namespace headrace
