// Adds a network's, a logic engine's or an overlay's own files to those of its design.
#include "host/build/directories.hpp"

#include "engines/logic/system_file.hpp"
#include "host/design_directory.hpp"
#include "host/report/page/report_page.hpp"
#include "host/report/report.hpp"
#include "host/stimulus.hpp"
#include "host/value_source.hpp"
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

RawRun random_events(const DesignData& design, std::size_t events) {
  RawRun run{events, {}, initial_parameters(design)};
  for (const Port& port : design.inputs) {
    ValueSource source(run.inputs.size());
    std::vector<std::int64_t>& values = run.inputs.emplace_back();
    for (std::size_t event = 0; event < events; ++event) {
      source.start_stretch(event);
      for (std::size_t i = 0; i < port.values_per_event(); ++i) values.push_back(source.next(port.type));
    }
  }
  return run;
}

/// The system's test bench must play a whole round, which the interpreter works out. Large layers make that too slow.
FileSet system_files(const boolean::LogicSource& source, const Design& system) {
  constexpr double kMostLayersWork = 1e9;
  constexpr std::size_t kRound = boolean::LogicEngine::kEventsInRound;
  double work = 0;
  for (const auto& part : source.streaming_parts) {
    const DesignData& layers = part.second.data();
    work += kRound * work_per_event(layers, check_lengths(layers, initial_parameters(layers)));
  }
  if (work <= kMostLayersWork) return directory_files(system, random_events(system.data(), kRound));
  FileSet files = directory_files(system, random_events(system.data(), 0));
  std::erase_if(files, [](const auto& file) { return file.first.starts_with("rtl/test/"); });
  files["rtl/test/README.txt"] =
      "There is no test bench, because a round of events is too long to keep one with the design; `headrace verify` "
      "plays events in Verilator\n";
  return files;
}

}  // namespace

void CompiledModel::save(const std::filesystem::path& directory) const {
  const Progress progress("Writing the design");
  save_design(data_->design, directory, network_files(data_->saved, data_->reload));
}

void save_logic(const boolean::LogicSource& source, const boolean::Compiled& made, const Design& engine,
                const std::optional<boolean::System>& system, const std::filesystem::path& directory) {
  const Progress progress("Writing the design");
  FileSet files = source.network_files;
  for (const auto& [folder, design] : source.streaming_parts)
    files.merge(in_folder("program/" + folder, directory_files(design)));
  const std::optional<boolean::Gates> netlist = source.surroundings ? std::nullopt : std::optional(source.gates);
  files.merge(boolean::program_files({made.engine, made.program, netlist, source.surroundings}));
  if (system) {
    files.merge(boolean::system_parts_file(files));
    files.merge(in_folder(boolean::kSystemFolder, system_files(source, system->design)));
    files["report.html"] = report_page(system->design, {});
  }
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
