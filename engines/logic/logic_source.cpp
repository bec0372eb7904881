// Cuts a network in three, and plans the two parts that stream.
#include "engines/logic/logic_source.hpp"

#include <cmath>
#include <random>

#include "engines/logic/driver.hpp"
#include "network/compile.hpp"
#include "network/plan/planner.hpp"
#include "network/precision/calibration_source.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"

namespace headrace::boolean {

LogicSource network_source(const Model& model, CompileOptions options, const NetworkLogicOptions& logic) {
  constexpr std::size_t kMostSampledEvents = 100'000;
  options.precision.name = "model";
  const network::TypedNetwork typed = network::prepare(model, options).typed;
  const network::LayerValues samples = network::has_calibration(options.precision) && !logic.keeps_neurons_exact
                                           ? read_calibration(typed.network, options.precision, kMostSampledEvents)
                                           : network::LayerValues();
  const Progress progress("Turning neurons into gates");
  return naming_file(model.data().source, [&] {
    const NetworkAsLogic made = as_logic(typed.network, typed.formats, logic.layers, samples);
    const auto streamed = [&](const network::Subnetwork& part) {
      return plan_network(part.network, part.formats, options.target, {options.plan.interval}).lowered.design;
    };
    return LogicSource{made.gates,
                       made.surroundings,
                       made.layers,
                       {{"before", streamed(made.before)}, {"after", streamed(made.after)}},
                       network_files(typed.network, {})};
  });
}

int most_units(const Device& device) {
  // Each unit takes about two block RAMs, and a share of a crossbar that grows with their square.
  constexpr double kLutsPerCrossing = 36;
  return static_cast<int>(
      std::min({1.0 * device.dsp, device.bram36 / 4.0, std::sqrt(device.lut / 2.0 / kLutsPerCrossing)}));
}

RawRun random_round(const Compiled& made) {
  std::mt19937 random(1);  // NOLINT(cert-msc51-cpp): the same design must give the same bytes
  Task task{&made.program, {}};
  for (int i = 0; i < LogicEngine::kEventsInRound * made.circuit.inputs(); ++i)
    task.inputs.push_back(random() % 2 == 1);
  return engine_run(made.engine, {task});
}

}  // namespace headrace::boolean
