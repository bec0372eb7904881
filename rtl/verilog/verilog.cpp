// Names a design's modules, and collects its kernels, cells, top module and the generic parts that they use.
#include "rtl/verilog/verilog.hpp"

#include <algorithm>
#include <set>

#include "rtl/verilog/kernel_module.hpp"
#include "rtl/verilog/memory_module.hpp"
#include "rtl/verilog/parts.hpp"
#include "rtl/verilog/register_module.hpp"
#include "rtl/verilog/top_module.hpp"
#include "support/fail.hpp"

namespace headrace {

namespace {

/// Module names are the design's and the kernel's joined by an underscore, which could spell these.
constexpr std::array kKeywordsWithUnderscore{
    "accept_on",    "always_comb",         "always_ff",          "always_latch",
    "first_match",  "ignore_bins",         "illegal_bins",       "join_any",
    "join_none",    "pulsestyle_ondetect", "pulsestyle_onevent", "reject_on",
    "s_always",     "s_eventually",        "s_nexttime",         "s_until",
    "s_until_with", "sync_accept_on",      "sync_reject_on",     "until_with",
    "wait_order"};

class ModuleNames {
 public:
  explicit ModuleNames(std::string prefix) : prefix_(std::move(prefix)) {
    for (const char* ours :
         {"top", "bench", "adapter", "axi_registers", "axi_memory", "axi", "with_registers", "vhdl", "pkg"})
      suffixes_.take(ours);
    for (const std::string& part : part_names()) suffixes_.take(part);
  }

  std::string take(std::string_view wanted) {
    std::string name = prefix_ + "_" + suffixes_.take(wanted);
    const bool is_keyword = std::find(kKeywordsWithUnderscore.begin(), kKeywordsWithUnderscore.end(), name) !=
                            kKeywordsWithUnderscore.end();
    return is_keyword ? take(wanted) : name;
  }

  template <class Named>
  std::vector<std::string> take_each(const std::vector<Named>& items) {
    std::vector<std::string> names;
    for (const Named& item : items) names.push_back(take(item.name));
    return names;
  }

 private:
  std::string prefix_;
  UniqueNames suffixes_;
};

/// Kernels that are alike share the first one's module.
std::vector<std::string> take_kernel_modules(const DesignData& design, ModuleNames& names) {
  std::vector<std::string> modules = names.take_each(design.kernels);
  for (int k = 0; k < std::ssize(modules); ++k) modules[k] = modules[design.first_alike(k)];
  return modules;
}

bool is_plain_file_name(const std::string& name) {
  return name.front() != '-' && std::all_of(name.begin(), name.end(), [](unsigned char c) {
           return std::isalnum(c) != 0 || c == '_' || c == '-' || c == '.';
         });
}

}  // namespace

std::vector<std::string> kernel_module_names(const DesignData& design) {
  ModuleNames names(make_interface(design).prefix);
  return take_kernel_modules(design, names);
}

FileSet verilog_files(const DesignData& design) {
  const HardwarePlan& plan = hardware_plan(design);
  const Interface pins = make_interface(design);
  ModuleNames names(pins.prefix);
  const std::vector<std::string> kernel_modules = take_kernel_modules(design, names);
  const std::vector<std::string> cell_modules = names.take_each(plan.cells.cells());

  FileSet files;
  std::set<int> used_cells;
  for (int k = 0; k < static_cast<int>(design.kernels.size()); ++k) {
    if (design.first_alike(k) < k) continue;
    files.merge(KernelPrinter(design, pins, k, plan.kernels[k], cell_modules, kernel_modules[k]).print());
    for (const Gate& gate : plan.kernels[k].gates) {
      if (gate.kind == GateKind::Instance) used_cells.insert(gate.index);
    }
  }
  for (const int cell : used_cells)
    files[cell_modules[cell] + ".v"] = cell_module(plan.cells.cells()[cell], pins.prefix, cell_modules[cell]).text();
  files[pins.top + ".v"] = (design.fixed_latency ? fixed_top_module : top_module)(design, pins, kernel_modules).text();
  if (has_registers(design)) files[pins.prefix + "_axi_registers.v"] = register_module(design, pins).text();
  if (!design.arrays.empty()) files[pins.prefix + "_axi_memory.v"] = memory_module(design, pins).text();
  add_used_parts(files, pins.prefix);
  if (const auto part = files.find(pins.prefix + "_dsp_logic.v");
      part != files.end() && !design.timing.family().packs_dsps)
    part->second.insert(0, "`ifndef HEADRACE_PORTABLE\n`define HEADRACE_PORTABLE\n`endif\n");
  return files;
}

FileSet design_verilog(const DesignData& design) {
  if (design.directory.empty()) return verilog_files(design);
  FileSet files = read_files(design.directory / "rtl");
  std::erase_if(files, [](const auto& file) {
    return !is_plain_file_name(file.first) || !(file.first.ends_with(".v") || file.first.ends_with(".mem"));
  });
  const std::string top = make_interface(design).top + ".v";
  if (!files.contains(top)) fail("{}: is missing; build the design again", (design.directory / "rtl" / top).string());
  return files;
}

std::vector<std::string> verilog_sources(const FileSet& files) {
  std::vector<std::string> names;
  for (const auto& [name, content] : files) {
    if (name.ends_with(".v")) names.push_back(name);
  }
  return names;
}

}  // namespace headrace
