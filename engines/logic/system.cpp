// Sizes and wires the kernels around the engine, and predicts the cycles of the whole.
//
//   before -> collect_inputs -> deal_inputs -> to_round -> engine (fed by program)
//          -> from_round -> collect_results -> deal_results -> after
#include "engines/logic/system.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "engines/logic/round_kernels.hpp"
#include "manager/schedule/hardware_plan.hpp"
#include "support/warn.hpp"

namespace headrace::boolean {
namespace {

using kernels::BitStream;
using kernels::Transposition;

constexpr int kEventsInRound = LogicEngine::kEventsInRound;
constexpr int kWordsInRound = LogicEngine::kWordsInRound;
/// A FIFO this deep covers the pipeline of any kernel that is added here.
constexpr int kPipelineWords = 32;
/// In place of the circuit's port, for a lane that a step does not use.
constexpr int kNoPort = -1;

int divide_up(int a, int b) { return (a + b - 1) / b; }

/// The engine's enables depend on data, and no kernel of such a design can have copies.
Design without_copies(const Design& part, const char* name) {
  if (part.data().events_per_round() == 1) return part;
  DesignData data = part.data();
  for (KernelData& kernel : data.kernels) kernel.copies = 1;
  data.output_channels.clear();
  Design single = seal(std::move(data), EmptyShape::IsOneValue);
  warn(
      "the layers {} the logic cannot have copies in one design with the engine, so there they take {} cycles an event",
      name, single.predict().interval_cycles.value());
  return single;
}

/// The system has no static schedule, so each of a part's FIFOs would otherwise be made to hold a whole event.
Design with_scheduled_fifos(const Design& part) {
  DesignData data = part.data();
  Design scheduled = part;
  if (can_run_in_lockstep(data)) {
    // One set depth gives every link a FIFO, as it will have in the system. The host's words need no more than this.
    data.links[data.links_from({kHost, 0}).at(0)].fifo_depth = 2;
    scheduled = seal(data, EmptyShape::IsOneValue);
  }
  const std::vector<int>& depths = hardware_plan(scheduled.data()).dataflow.fifo_depths;
  for (std::size_t link = 0; link < depths.size(); ++link) data.links[link].fifo_depth = depths[link];
  return seal(std::move(data), EmptyShape::IsOneValue);
}

/// The program in pages of one length, so that loading the next takes no longer than running this one.
kernels::ProgramPages paged(const LogicEngine& engine, const Program& program) {
  const int steps = static_cast<int>(program.steps.size());
  const int pages = divide_up(steps, LogicEngine::kSteps);
  kernels::ProgramPages made{pages, divide_up(steps, pages)};
  for (int step = 0; step < made.steps(); ++step) {
    for (const kernels::UnitInstruction& unit :
         instructions(step < steps ? program.steps[step] : Step(), engine.program_lanes() * kWordsInRound))
      made.instructions.push_back(unit);
  }
  return made;
}

/// The circuit's port on each lane of the engine's, for each step that has operations of the role.
std::vector<int> ports_by_lane(const LogicEngine& engine, const Program& program, Role role) {
  std::vector<int> ports;
  for (const Step& step : program.steps) {
    if (std::ranges::count(step, role, &Operation::role) == 0) continue;
    const std::size_t first = ports.size();
    ports.resize(first + engine.data_lanes(), kNoPort);
    for (const Operation& operation : step) {
      if (operation.role == role) ports[first + operation.unit % engine.data_lanes()] = operation.port;
    }
  }
  return ports;
}

/// The narrowest transposition of these lanes that takes no more than `interval` cycles an event, or else the widest.
Transposition keeping_up(const LogicEngine& engine, const std::vector<int>& ports, double interval) {
  Transposition made{engine.data_lanes(), static_cast<int>(ports.size()) / engine.data_lanes()};
  while (made.steps_in_word < made.steps && made.ticks_in_round() > interval * kEventsInRound) ++made.steps_in_word;
  return made;
}

/// For each bit of an event on its way to the engine, the circuit's input. Any will do where the engine takes none.
std::vector<int> input_sources(std::vector<int> loaded, const Transposition& shape) {
  loaded.resize(shape.bits_in_event(), kNoPort);
  std::ranges::replace(loaded, kNoPort, 0);
  return loaded;
}

/// For each of the circuit's outputs, its place among the bits of an event on its way from the engine.
std::vector<int> result_sources(const std::vector<int>& emitted, std::size_t outputs) {
  std::vector<int> sources(outputs);
  for (int place = 0; place < std::ssize(emitted); ++place) {
    if (emitted[place] != kNoPort) sources[emitted[place]] = place;
  }
  return sources;
}

/// The cycles that a word spends in the pipelines between the two parts, whose own kernels are named "part.kernel".
int pipeline_cycles(const DesignData& design) {
  int cycles = 0;
  for (int k = 0; k < std::ssize(design.kernels); ++k) {
    const std::vector<KernelPort>& inputs = design.kernels[k].graph.inputs;
    const auto data = std::ranges::find(inputs, "x", &KernelPort::name);
    const bool is_in_part = design.kernels[k].name.find('.') != std::string::npos;
    if (!is_in_part && data != inputs.end())
      cycles += hardware_plan(design).cycles_through(k, static_cast<int>(data - inputs.begin()), 0);
  }
  return cycles;
}

/// The cycles that a round takes to go through a part and to or from the transposition beside it.
double cycles_for_round(const Prediction& part, const Transposition& shape) {
  const double pace = std::max<double>(part.interval_cycles.value(), shape.words_in_event());
  return static_cast<double>(part.latency_cycles.value()) + shape.words_in_event() + (kEventsInRound - 1) * pace;
}

}  // namespace

System join_system(const Design& before, const LogicEngine& engine, const Program& program, const Design& after,
                   const Surroundings& levels, const Target& target) {
  const Design first = without_copies(before, "before");
  const Design last = without_copies(after, "after");
  const Prediction first_cycles = first.predict();
  const Prediction last_cycles = last.predict();
  const kernels::ProgramPages pages = paged(engine, program);
  const double interval = std::max({1.0 * pages.steps() * kWordsInRound / kEventsInRound,
                                    first_cycles.interval_cycles.value(), last_cycles.interval_cycles.value()});
  const std::vector<int> loaded = ports_by_lane(engine, program, Role::Load);
  const std::vector<int> emitted = ports_by_lane(engine, program, Role::Emit);
  const Transposition in = keeping_up(engine, loaded, interval);
  const Transposition out = keeping_up(engine, emitted, interval);
  const Port& given = first.outputs().at(0);
  const Port& taken = last.inputs().at(0);

  Manager manager("logic_system");
  const KernelHandle core = manager.add(
      "engine", [&](Kernel& k) { logic_engine(k, engine, kernels::steps_in_event(pages.steps_for_first_round())); });
  const KernelHandle head = manager.add_part("before", with_scheduled_fifos(first));
  const KernelHandle tail = manager.add_part("after", with_scheduled_fifos(last));
  const KernelHandle rom = manager.add("program", [&](Kernel& k) { program_rom(k, engine, pages); });
  const KernelHandle collect_inputs = manager.add("collect_inputs", [&](Kernel& k) {
    collect_bits(k, BitStream{given.type, words_per_event(given), levels.input_levels}, input_sources(loaded, in));
  });
  const KernelHandle deal_inputs = manager.add("deal_inputs", [&](Kernel& k) { deal_bits(k, in.events()); });
  const KernelHandle to_round = manager.add("to_round", [&](Kernel& k) { events_to_round(k, in); });
  const KernelHandle from_round = manager.add("from_round", [&](Kernel& k) { round_to_events(k, out); });
  const KernelHandle collect_results = manager.add("collect_results", [&](Kernel& k) {
    collect_bits(k, out.events(), result_sources(emitted, program.output_names.size()));
  });
  const KernelHandle deal_results = manager.add("deal_results", [&](Kernel& k) {
    deal_bits(k, BitStream{taken.type, words_per_event(taken), levels.output_levels});
  });

  for (const Port& port : first.inputs()) manager.input(port.name, head[port.name]);
  for (const char* port : {"commands", "program"}) manager.connect(rom[port], core[port], kPipelineWords);
  manager.connect(head[given.name], collect_inputs["x"]);
  manager.connect(collect_inputs["y"], deal_inputs["x"], kPipelineWords);
  // A transposition serves one side at a time. The FIFOs on either side let its neighbours work on meanwhile.
  manager.connect(deal_inputs["y"], to_round["x"], in.engine_side_ticks() + kPipelineWords);
  manager.connect(to_round["y"], core["x"], in.engine_side_ticks() + kPipelineWords);
  manager.connect(core["y"], from_round["x"], out.engine_side_ticks() + kPipelineWords);
  manager.connect(from_round["y"], collect_results["x"], out.engine_side_ticks() + kPipelineWords);
  manager.connect(collect_results["y"], deal_results["x"], kPipelineWords);
  manager.connect(deal_results["y"], tail[taken.name]);
  for (const Port& port : last.outputs()) manager.output(port.name, tail[port.name]);
  const Design design = manager.build(target);

  const double latency = cycles_for_round(first_cycles, in) + cycles_for_round(last_cycles, out) +
                         static_cast<double>(program.steps.size()) * kWordsInRound + pipeline_cycles(design.data());
  return {design, std::llround(latency),
          std::max(interval, 1.0 * std::max(in.ticks_in_round(), out.ticks_in_round()) / kEventsInRound)};
}

}  // namespace headrace::boolean
