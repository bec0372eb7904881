// `headrace experiments`: the two experiments of Ourida et al., "Acceleration of a Deep Neural Network for the
// Compact Muon Solenoid".
#include <cmath>
#include <random>

#include "headrace/blocks.hpp"
#include "host/cli/commands.hpp"
#include "host/report/report.hpp"
#include "rtl/synth/synthesis.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

constexpr std::size_t kExperimentEvents = 8;

struct Published {
  double clock_mhz;
  double latency_ns;
  /// Percent of a VU9P.
  Resources share;
};

struct Experiment {
  std::string name;
  std::function<void(Kernel&)> describe;
  std::optional<Published> paper;
};

std::vector<Experiment> all_experiments() {
  using kernels::Convolver;
  using kernels::Storage;
  const auto convolver = [](Convolver style) { return [=](Kernel& k) { kernels::convolver(k, {.style = style}); }; };
  const auto store = [](Storage style) { return [=](Kernel& k) { kernels::matrix_store(k, {.style = style}); }; };
  return {{"fully_unrolled", convolver(Convolver::FullyUnrolled), Published{100, 80, {29.94, 26.86, 21.61, 8.24}}},
          {"partly_unrolled", convolver(Convolver::PartlyUnrolled), Published{100, 210, {1.86, 13.24, 16.88, 3.11}}},
          {"single_mac", convolver(Convolver::SingleMac), Published{350, 140, {0.06, 1.08, 1.07, 2.36}}},
          {"column_macs", convolver(Convolver::ColumnMacs), Published{250, 24, {0.94, 17.31, 19.22, 2.98}}},
          {"single_buffer", store(Storage::SingleBuffer), Published{100, 100, {0, 1.65, 6.43, 9.28}}},
          {"double_buffer", store(Storage::DoubleBuffer), Published{100, 80, {0, 3.38, 13.22, 18.56}}},
          {"elementwise_ram", store(Storage::Elementwise), Published{100, 20, {0, 0.71, 2.90, 8.12}}},
          {"blocked_product",
           [](Kernel& k) { kernels::blocked_product(k, {.a_rows = 25, .b_rows = 32, .columns = 17}); }, std::nullopt}};
}

std::pair<RunReport, std::vector<std::int64_t>> run_on_noise(const Design& design, Engine engine) {
  std::mt19937 random(1);  // NOLINT(cert-msc51-cpp): every engine must get the same inputs
  Session session(design, {.engine = engine});
  for (const Port& port : design.inputs()) {
    std::vector<double> values(kExperimentEvents * port.values_per_event());
    for (double& value : values) {
      value = port.type.is_float() ? std::ldexp(random(), -28) - 8
                                   : static_cast<double>(random() % (port.type.width() == 1 ? 2 : 3));
    }
    session.queue(port.name, values);
  }
  const RunReport report = session.run();
  return {report, session.output_bits("y")};
}

Json measure(const Experiment& experiment, bool synthesises) {
  const Progress progress("Building " + experiment.name);
  const double clock = experiment.paper ? experiment.paper->clock_mhz : 100;
  Manager manager(experiment.name);
  manager.add("kernel", experiment.describe);
  const Design design = manager.build({.device = "vu9p", .clock_mhz = clock});
  const auto [cycles, simulated] = run_on_noise(design, Engine::Verilator);
  const std::vector<std::int64_t> emulated = run_on_noise(design, Engine::Emulator).second;
  std::size_t mismatches = 0;
  for (std::size_t i = 0; i < emulated.size(); ++i) mismatches += simulated.at(i) != emulated[i] ? 1 : 0;
  Json json{{"name", experiment.name},
            {"clock_mhz", clock},
            {"first_output_cycles", cycles.first_output_cycles.value()},
            {"latency_cycles", cycles.latency_cycles.value()},
            {"interval_cycles", json_number(cycles.interval_cycles.value())},
            {"mismatches", mismatches}};
  if (experiment.paper) json["paper_latency_cycles"] = std::llround(experiment.paper->latency_ns * clock / 1000);
  const auto add = [&](Json& to, const Resources& used) {
    to.update({{"dsp", std::llround(used.dsp)},
               {"lut", std::llround(used.lut)},
               {"ff", std::llround(used.ff)},
               {"bram36", std::llround(used.bram36)}});
  };
  if (synthesises)
    add(json, synthesise(design.data(), default_family(design.data()), SynthesisDepth::Resources).cost.total);
  add(json["estimated"] = Json::object(), estimate_cost(design.data()).total);
  if (!experiment.paper) return json;
  const Resources& share = experiment.paper->share;
  const Device& device = design.data().timing.device;
  const auto of = [](double percent, std::int64_t whole) { return percent / 100 * static_cast<double>(whole); };
  add(json["paper"] = Json::object(),
      {of(share.dsp, device.dsp), of(share.lut, device.lut), of(share.ff, device.ff), of(share.bram36, device.bram36)});
  return json;
}

}  // namespace

Outcome experiments_command(const ExperimentsArguments& arguments) {
  std::vector<Experiment> chosen = all_experiments();
  for (const std::string& name : arguments.only) {
    if (std::ranges::find(chosen, name, &Experiment::name) != chosen.end()) continue;
    std::string known;
    for (const Experiment& experiment : chosen) known += " " + experiment.name;
    fail("there is no experiment '{}'; there are:{}", name, known);
  }
  if (!arguments.only.empty())
    std::erase_if(chosen, [&](const Experiment& e) { return std::ranges::count(arguments.only, e.name) == 0; });

  Report report;
  std::vector<TextRow> rows{
      {"", "MHz", "first output", "last output", "interval", "DSP", "LUT", "FF", "BRAM36", "differing values"}};
  std::size_t mismatches = 0;
  for (const Experiment& experiment : chosen) {
    const Json json = measure(experiment, !arguments.skips_synthesis);
    const auto shown = [](const Json& from, const char* key) {
      return from.contains(key) ? with_commas(from[key]) : "-";
    };
    TextRow row{experiment.name, shown(json, "clock_mhz"), shown(json, "first_output_cycles"),
                shown(json, "latency_cycles"), shown(json, "interval_cycles")};
    if (experiment.paper) row[3] += " (" + shown(json, "paper_latency_cycles") + ")";
    for (const char* key : {"dsp", "lut", "ff", "bram36"})
      row.push_back(shown(json, key) + (experiment.paper ? " (" + shown(json["paper"], key) + ")" : ""));
    row.push_back(shown(json, "mismatches"));
    rows.push_back(row);
    mismatches += json["mismatches"].get<std::size_t>();
    report.json["experiments"].push_back(json);
  }
  report.json["mismatches"] = mismatches;
  report.line(
      "Cycles from the first input word, simulated at assumed clocks; resources synthesised. The paper's are in "
      "brackets.");
  report.table(rows);
  report.line(
      "The paper's MAC latencies cannot be times to the whole result: its 1,024 products take one MAC at least\n"
      "1,024 cycles, not 49, and 16 MACs at least 64, not 6. Its percentages of a VU9P are shown here as counts.");
  return outcome_of(report, mismatches == 0);
}

}  // namespace headrace::cli
