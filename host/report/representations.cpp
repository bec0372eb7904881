// Remakes a representation from a design directory, and hands it to its printer.
#include "host/report/representations.hpp"

#include "emulator/tiles/print_tiles.hpp"
#include "host/run/directory.hpp"
#include "lang/print_graph.hpp"
#include "manager/gates/print_netlist.hpp"
#include "manager/schedule/cycle_account.hpp"
#include "manager/schedule/hardware_plan.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

std::string streams_text(const DesignData& design) {
  const HardwarePlan& plan = hardware_plan(design);
  std::string text;
  for (const KernelData& kernel : design.kernels) {
    text += fmt::format("kernel {}: {}{}\n", comment_text(kernel.name), ticks_text(kernel.graph),
                        kernel.copies > 1 ? fmt::format(", {} copies", kernel.copies) : "");
  }
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    text += fmt::format("{} -> {}: {} x {}, {}\n", comment_text(design.source_name(link.from)),
                        comment_text(design.sink_name(link.to)), design.words_text(link), design.type(link).name(),
                        plan.dataflow.storage_text(index));
  }
  return text;
}

std::string cycles_text(const DirectoryData& directory) {
  const std::vector<CycleShare> shares = account_for_cycles(directory.design().data());
  if (shares.empty())
    fail("{}: its cycles depend on data or on memory, so they are not known before it runs", directory.name());
  std::string text;
  for (const CycleShare& share : shares)
    text += fmt::format("{}: {}{}\n", comment_text(share.place()), share.cycles(),
                        share.uses.empty() ? "" : " (" + share.uses_text() + ")");
  return text;
}

std::string kernels_text(const DirectoryData& directory, const std::optional<std::string>& only,
                         const std::function<std::string(std::size_t)>& text_of) {
  const std::vector<KernelData>& kernels = directory.design().data().kernels;
  std::string text;
  for (std::size_t k = 0; k < kernels.size(); ++k) {
    if (!only || kernels[k].name == *only)
      text += fmt::format("kernel {}:\n{}", comment_text(kernels[k].name), text_of(k));
  }
  if (text.empty())
    fail("{}: there is no kernel '{}'; `show DIR streams` lists them", directory.name(), only.value_or(""));
  return text;
}

std::string all_gates_text(const DirectoryData& directory, const std::optional<std::string>& only) {
  const HardwarePlan& plan = hardware_plan(directory.design().data());
  std::set<int> used_cells;
  std::string text = kernels_text(directory, only, [&](std::size_t k) {
    for (const Gate& gate : plan.kernels[k].gates) {
      if (gate.kind == GateKind::Instance) used_cells.insert(gate.index);
    }
    return netlist_text(plan.kernels[k]);
  });
  for (const int index : used_cells) {
    const Cell& cell = plan.cells.cells()[index];
    text += fmt::format("cell {} ({}):\n{}", index, cell.name, netlist_text(cell.netlist));
  }
  return text;
}

}  // namespace

std::vector<std::string> representation_names() {
  return {"layers", "program", "streams", "cycles", "ops", "gates", "paths", "terms", "steps"};
}

std::string representation_text(const DesignDirectory& directory, const std::string& name,
                                const std::optional<std::string>& kernel) {
  const DirectoryData& data = directory.data();
  const DesignData& design = data.design().data();
  if (name == "ops")
    return kernels_text(data, kernel, [&](std::size_t k) { return graph_text(design.kernels[k].graph); });
  if (name == "gates") return all_gates_text(data, kernel);
  if (kernel) fail("--kernel goes only with ops and gates");
  if (name == "paths") return data.design().emulator_paths();
  if (name == "streams") return streams_text(design);
  if (name == "cycles") return cycles_text(data);
  if (name == "layers") {
    if (data.network() == nullptr)
      fail("{}: the design was not built from a network, so it has no layers", data.name());
    return network_text(data.network()->network);
  }
  if (name == "program") {
    if (!data.program()) fail("{}: holds no logic engine or overlay, so it has no program", data.name());
    return data.program()->text();
  }
  if (name != "terms" && name != "steps") fail("'{}' is not one of {}", name, join(representation_names(), ", "));
  const std::optional<std::string> text = name == "terms" ? event_graph_text(design) : tile_program_text(design);
  if (!text)
    fail("{}: it does not run in tiles as a whole, so it has no {}; `show DIR paths` says why", data.name(), name);
  return *text;
}

}  // namespace headrace
