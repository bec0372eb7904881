// `headrace logic`: compiles a circuit for a logic engine, and compares the result with the paper's model.
#include "engines/logic/driver.hpp"
#include "engines/logic/paper_model.hpp"
#include "engines/logic/read_netlist.hpp"
#include "engines/logic/system_file.hpp"
#include "host/build/directories.hpp"
#include "host/cli/commands.hpp"
#include "host/design_directory.hpp"
#include "host/report/report.hpp"
#include "network/plan/device_budget.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

using boolean::LogicEngine;
using boolean::Scheme;

boolean::LogicSource logic_source(const LogicArguments& arguments) {
  const std::string& name = arguments.model.name;
  const CompileOptions& options = arguments.options;
  if (!boolean::is_netlist(name))
    return boolean::network_source(arguments.load(), options, {arguments.layers, arguments.keeps_neurons_exact});
  if (options.precision.calibrate || arguments.model.weights || options.precision.input_precision ||
      options.plan.interval || !arguments.layers.empty() || arguments.keeps_neurons_exact)
    fail("{}: is a netlist, so it takes none of the options for a network", name);
  return {with_progress("Reading", [&] { return boolean::read_netlist(name, arguments.top); })};
}

/// Nothing for a netlist, which has no layers to join to the engine.
std::optional<boolean::System> system_of(const boolean::LogicSource& source, const boolean::Compiled& made,
                                         const Target& target) {
  if (!source.surroundings) return std::nullopt;
  const Progress progress("Joining the parts");
  return join_system(source.streaming_parts.front().second, made.engine, made.program,
                     source.streaming_parts.back().second, *source.surroundings, target);
}

void describe_network(Report& report, const boolean::LogicSource& source) {
  for (const auto& [folder, design] : source.streaming_parts) {
    const Prediction own = design.predict();
    report.json[folder] = {{"latency_cycles", own.latency_cycles.value()},
                           {"interval_cycles", json_number(own.interval_cycles.value())}};
    report.line("The layers {} the logic stream, with a predicted interval of {} cycles", folder,
                own.interval_cycles.value());
  }
  std::vector<TextRow> rows{{"layer", "neurons enumerated", "sampled", "counted"}};
  for (const auto& [name, enumerated, sampled, counted] : source.layers) {
    rows.push_back({comment_text(name), std::to_string(enumerated), std::to_string(sampled), std::to_string(counted)});
    report.json["layers"].push_back(
        {{"name", name}, {"enumerated", enumerated}, {"sampled", sampled}, {"counted", counted}});
  }
  report.table(rows);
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

void describe_cycles(Report& report, const boolean::Compiled& made, const Design& engine,
                     const std::optional<boolean::System>& system) {
  const std::int64_t latency = predicted_cycles(engine, made.program, 1);
  const double interval =
      static_cast<double>(predicted_cycles(engine, made.program, LogicEngine::kEventsInRound + 1) - latency) /
      LogicEngine::kEventsInRound;
  const Json own{{"latency_cycles", latency}, {"interval_cycles", json_number(interval)}};
  report.line(
      "Predicted{}: {} cycles to load the program and run a round of {} events, and then {:.4g} cycles an event",
      system ? " for the engine alone" : "", with_commas(latency), LogicEngine::kEventsInRound, interval);
  if (!system) return report.json.update(own);
  report.json.update({{"engine", own},
                      {"latency_cycles", system->latency_cycles},
                      {"interval_cycles", json_number(system->interval_cycles)}});
  report.line("Predicted for the whole: {} cycles for a round, and then {:.4g} cycles an event",
              with_commas(system->latency_cycles), system->interval_cycles);
}

}  // namespace

Outcome logic_command(const LogicArguments& arguments) {
  check_design_destination(arguments.output);
  const Target& target = arguments.options.target;
  const Device device = make_timing(find_device(target.device), target.clock_mhz).device;
  const Scheme scheme = arguments.scheme == "levels" ? Scheme::Levels : Scheme::Packed;
  const boolean::LogicSource source = logic_source(arguments);
  const boolean::Compiled made = naming_file(arguments.model.name, [&] {
    const Progress progress("Compiling");
    return compile(source.gates,
                   {arguments.dsp, arguments.values, scheme, !arguments.skips_optimising, boolean::most_units(device)});
  });
  const Design engine = boolean::engine_design(made.engine, target);
  const std::optional<boolean::System> system = system_of(source, made, target);
  save_logic(source, made, engine, system, arguments.output);

  Report report;
  report.line("Built a logic engine and its program in {}", arguments.output.string());
  if (system) {
    report.line("The whole model is one design in {}", (arguments.output / boolean::kSystemFolder).string());
    describe_network(report, source);
  }
  describe_circuit(report, source.gates, made, device);
  describe_schemes(report, made, scheme);
  report.json["values"] = made.engine.values;
  describe_cycles(report, made, engine, system);
  const Prediction total = (system ? system->design : engine).predict();
  report.add_estimates(total, device.name, network::check_fit(total, device, "the design"));
  return outcome_of(report);
}

}  // namespace headrace::cli
