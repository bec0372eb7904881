// Adds a network's, a logic engine's or an overlay's own files to those of its design.
#include "host/build/directories.hpp"

#include "host/design_directory.hpp"
#include "host/report/page/report_page.hpp"
#include "host/report/report.hpp"
#include "network/compile.hpp"
#include "support/progress.hpp"

namespace headrace {
namespace {

/// The points of the report page's roofline charts. A candidate is its MACs a byte, MACs a cycle, and weight RAM use.
std::string roofline_findings(const network::Network& network, const std::vector<overlay::OffloadedLayer>& layers,
                              const overlay::Overlay& shape) {
  Json findings{{"version", 1}, {"elements", shape.elements()}, {"bytes_per_cycle", shape.bytes_per_cycle()}};
  std::set<overlay::Workload> seen;
  for (const overlay::OffloadedLayer& one : layers) {
    if (!seen.insert(one.work).second) continue;
    Json& entry = findings["layers"].emplace_back(Json{{"name", network[one.head].name}, {"macs", one.work.macs()}});
    for (const auto& [layer, cost] : one.candidates)
      entry["candidates"].push_back(
          {one.work.macs() / cost.bytes, one.work.macs() / cost.cycles, layer.weight_efficiency()});
  }
  return findings.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace

void CompiledModel::save(const std::filesystem::path& directory) const {
  const Progress progress("Writing the design");
  save_design(data_->design, directory, network_files(data_->saved, data_->reload));
}

void save_logic(const boolean::LogicSource& source, const boolean::Compiled& made, const Design& engine,
                const std::filesystem::path& directory) {
  const Progress progress("Writing the design");
  FileSet files = source.network_files;
  for (const auto& [folder, design] : source.streaming_parts)
    files.merge(in_folder("program/" + folder, directory_files(design)));
  const std::optional<boolean::Gates> netlist = source.surroundings ? std::nullopt : std::optional(source.gates);
  files.merge(boolean::program_files({made.engine, made.program, netlist, source.surroundings}));
  save_design(engine, directory, files, random_round(made));
}

void save_overlay(const overlay::CompiledOverlay& made, const std::filesystem::path& directory) {
  const Progress progress("Writing the design");
  FileSet files = made.files();
  const FileSet findings{{"overlay.json", roofline_findings(made.typed.network, made.layers, made.shape)}};
  files["report.html"] = report_page(made.design, findings);
  files.merge(in_folder("report", findings));
  save_design(made.design, directory, files, made.sample_run());
}

}  // namespace headrace
