#include <cstdio>
#include <random>

#include "engines/logic/compile.hpp"
#include "engines/logic/driver.hpp"
#include "engines/logic/from_network.hpp"
#include "engines/logic/paper_model.hpp"
#include "engines/logic/read_netlist.hpp"
#include "host/cli/estimates.hpp"
#include "host/cli/model.hpp"
#include "host/cli/progress.hpp"
#include "host/design_directory.hpp"
#include "manager/design_data.hpp"
#include "network/ir/saved_network.hpp"
#include "network/plan/planner.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::cli {
namespace {

using boolean::LogicEngine;
using boolean::Scheme;

constexpr std::size_t kMostSampledEvents = 100'000;

/// A circuit, and what the directory keeps beside its program.
struct LogicSource {
  boolean::Gates gates;
  std::optional<boolean::Surroundings> surroundings = {};
  FileSet files = {};
  Prediction around = {};
};

LogicSource network_source(const LogicOptions& options, Report& report) {
  ModelOptions given = options.model;
  given.precision = "model";
  const Model model = load_model(given);
  const network::LayerValues samples =
      given.calibrate && !options.keeps_neurons_exact
          ? read_calibration(model.network, *given.calibrate, given.reading, kMostSampledEvents)
          : network::LayerValues();
  const Progress progress("Turning neurons into gates");
  const boolean::NetworkAsLogic made =
      naming_the_model(given, [&] { return boolean::as_logic(model.network, model.formats, options.layers, samples); });
  LogicSource source{made.gates, made.surroundings, network_files(model.network, {})};
  for (const auto& [folder, part] : {std::pair{"before", &made.before}, {"after", &made.after}}) {
    const Design design = naming_the_model(given, [&, &own = *part] {
      return plan_network(own.network, own.formats, given.target, {options.interval, {}}).lowered.design;
    });
    source.files.merge(in_folder(std::string("program/") + folder, directory_files(design)));
    const Prediction own = design.predict();
    add_resources(source.around, own);
    report.json[folder] = {{"latency_cycles", own.latency_cycles.value()},
                           {"interval_cycles", json_number(own.interval_cycles.value())}};
    report.line("The layers {} the logic stream, with a predicted interval of {} cycles", folder,
                own.interval_cycles.value());
  }
  std::vector<TextRow> rows{{"layer", "neurons enumerated", "sampled", "counted"}};
  for (const auto& [name, enumerated, sampled, counted] : made.layers) {
    rows.push_back({comment_text(name), std::to_string(enumerated), std::to_string(sampled), std::to_string(counted)});
    report.json["layers"].push_back(
        {{"name", name}, {"enumerated", enumerated}, {"sampled", sampled}, {"counted", counted}});
  }
  report.table(rows);
  return source;
}

LogicSource netlist_source(const LogicOptions& options) {
  const ModelOptions& model = options.model;
  if (model.calibrate || model.weights || model.input_precision || options.interval || !options.layers.empty() ||
      options.keeps_neurons_exact)
    fail("{}: is a netlist, so it takes none of the options for a network", model.name);
  return {with_progress("Reading", [&] { return boolean::read_netlist(model.name, options.top); })};
}

/// Each unit takes about two block RAMs, and a share of a crossbar that grows with their square.
int most_units(const Device& device) {
  constexpr double kLutsPerCrossing = 36;
  return static_cast<int>(
      std::min({1.0 * device.dsp, device.bram36 / 4.0, std::sqrt(device.lut / 2.0 / kLutsPerCrossing)}));
}

void describe_circuit(Report& report, const boolean::Gates& written, const boolean::Compiled& made,
                      const Device& device) {
  const boolean::Gates& circuit = made.circuit;
  const int units = made.engine.units;
  const int paper_units = best_paper_units(circuit, static_cast<int>(device.dsp), LogicEngine::kWordsInRound);
  report.json.update({{"inputs", circuit.inputs()},
                      {"outputs", circuit.outputs.size()},
                      {"gates_as_written", written.gates.size()},
                      {"gates", circuit.gates.size()},
                      {"levels", circuit.level_sizes().size()},
                      {"units", units},
                      {"sub_kernels", sub_kernels(circuit, units)},
                      {"paper_model",
                       {{"cycles", paper_cycles(circuit, units, LogicEngine::kWordsInRound)},
                        {"best_units", paper_units},
                        {"best_cycles", paper_cycles(circuit, paper_units, LogicEngine::kWordsInRound)}}}});
  report.line("{} inputs, {} outputs, {} gates in {} levels ({} as written): {} sub-kernels on {} units",
              circuit.inputs(), circuit.outputs.size(), with_commas(circuit.gates.size()), circuit.level_sizes().size(),
              with_commas(written.gates.size()), with_commas(sub_kernels(circuit, units)), units);
  report.line("The paper's model of its own hardware gives {} cycles for a round, and {} at its best of {} units",
              with_commas(report.json["paper_model"]["cycles"]), with_commas(report.json["paper_model"]["best_cycles"]),
              paper_units);
  std::vector<std::string> tried;
  for (const auto& [count, steps] : made.search) {
    report.json["search"].push_back({{"units", count}, {"steps", steps}});
    tried.push_back(fmt::format("{}: {}", count, steps));
  }
  if (!tried.empty()) report.line("Steps by units: {}", join(tried, ", "));
}

void describe_schemes(Report& report, const boolean::Compiled& made, Scheme built) {
  std::vector<TextRow> rows{{"scheme", "steps", "values in a bank", "units busy"}};
  for (const auto& [scheme, name] : {std::pair{Scheme::Levels, "levels"}, {Scheme::Packed, "packed"}}) {
    const boolean::Program program = scheme == built ? made.program : schedule(made.circuit, made.engine.units, scheme);
    double operations = 0;
    for (const boolean::Step& step : program.steps) operations += static_cast<double>(step.size());
    const double busy = operations / static_cast<double>(program.steps.size()) / program.units;
    rows.push_back({fmt::format("{}{}", name, scheme == built ? " (built)" : ""), with_commas(program.steps.size()),
                    with_commas(program.values()), fmt::format("{:.0f}%", 100 * busy)});
    report.json["schemes"][name] = {{"steps", program.steps.size()}, {"values", program.values()}, {"busy", busy}};
  }
  report.table(rows);
}

RawRun random_round(const boolean::Compiled& made) {
  std::mt19937 random(1);  // NOLINT(cert-msc51-cpp): the same design must give the same bytes
  boolean::Task task{&made.program, {}};
  for (int i = 0; i < LogicEngine::kEventsInRound * made.circuit.inputs(); ++i)
    task.inputs.push_back(random() % 2 == 1);
  return boolean::engine_run(made.engine, {task});
}

}  // namespace

Outcome logic_command(const LogicOptions& options) {
  check_design_destination(options.output);
  const Target& target = options.model.target;
  const Device device = make_timing(find_device(target.device), target.clock_mhz).device;
  const Scheme scheme = options.scheme == "levels" ? Scheme::Levels : Scheme::Packed;
  Report report;
  report.line("Built a logic engine and its program in {}", options.output.string());
  const bool is_netlist = boolean::is_netlist(options.model.name);
  LogicSource source = is_netlist ? netlist_source(options) : network_source(options, report);
  const Progress progress("Compiling");
  const boolean::Compiled made = naming_the_model(options.model, [&] {
    return compile(source.gates, {options.dsp, options.values, scheme, !options.skips_optimising, most_units(device)});
  });
  const Design engine = boolean::engine_design(made.engine, target);
  source.files.merge(boolean::program_files(
      {made.engine, made.program, is_netlist ? std::optional(source.gates) : std::nullopt, source.surroundings}));
  save_design(engine, options.output, source.files, random_round(made));

  describe_circuit(report, source.gates, made, device);
  describe_schemes(report, made, scheme);
  const std::int64_t latency = predicted_cycles(engine, made.program, 1);
  const double interval =
      static_cast<double>(predicted_cycles(engine, made.program, LogicEngine::kEventsInRound + 1) - latency) /
      LogicEngine::kEventsInRound;
  report.json.update(
      {{"values", made.engine.values}, {"latency_cycles", latency}, {"interval_cycles", json_number(interval)}});
  report.line("Predicted: {} cycles to load the program and run a round of {} events, and then {:.4g} cycles an event",
              with_commas(latency), LogicEngine::kEventsInRound, interval);
  add_resources(source.around, engine.predict());
  describe_estimates(report, source.around, device);
  return report.finish();
}

}  // namespace headrace::cli
