// Cuts programs into pages and commands, and packs events' bits into the engine's words and out again.
#include "engines/logic/driver.hpp"

#include <span>

#include "manager/schedule/hardware_plan.hpp"

namespace headrace::boolean {
namespace {

using kernels::LogicCommand;
using Page = std::span<const Step>;

enum InputPort { kCommandsPort, kProgramPort, kDataPort, kInputPorts };

std::size_t rounds_for(std::size_t events) {
  return (events + LogicEngine::kEventsInRound - 1) / LogicEngine::kEventsInRound;
}

/// The commands of a run. Each loads one page, which is as much of a program as half the program memory holds, and runs
/// the page before.
struct Timetable {
  std::vector<LogicCommand> commands{1};
  std::vector<Page> pages;

  void add(const Program& program, std::size_t events) {
    const bool stays = program.steps.size() <= LogicEngine::kSteps;
    const std::size_t rounds = rounds_for(events);
    for (std::size_t round = 0; round < (stays ? std::min<std::size_t>(rounds, 1) : rounds); ++round) {
      for (Page rest = program.steps; !rest.empty(); rest = rest.subspan(pages.back().size())) {
        pages.push_back(rest.first(std::min<std::size_t>(rest.size(), LogicEngine::kSteps)));
        const std::int64_t length = commands.back().loading = std::ssize(pages.back());
        commands.push_back({length * static_cast<std::int64_t>(stays ? rounds : 1), length, 0});
      }
    }
  }

  std::int64_t steps() const {
    std::int64_t total = 0;
    for (const LogicCommand& command : commands) total += command.duration();
    return total;
  }
};

/// Goes through the bits that operations of a role move, as (place in the port's words, bit there, event, port of the
/// circuit). Returns where the next task's words start.
template <class Visit>
std::size_t for_each_bit(const LogicEngine& engine, const Task& task, Role role, std::size_t first, Visit visit) {
  const std::size_t lanes = engine.data_lanes();
  for (std::size_t start = 0; start < task.events(); start += LogicEngine::kEventsInRound) {
    const std::size_t events = std::min<std::size_t>(task.events() - start, LogicEngine::kEventsInRound);
    for (const Step& step : task.program->steps) {
      if (std::ranges::count(step, role, &Operation::role) == 0) continue;
      for (const Operation& operation : step) {
        for (std::size_t i = 0; operation.role == role && i < events; ++i) {
          visit(first + i / LogicEngine::kEventsInWord * lanes + operation.unit % lanes, i % LogicEngine::kEventsInWord,
                start + i, operation.port);
        }
      }
      first += LogicEngine::kWordsInRound * lanes;
    }
  }
  return first;
}

}  // namespace

Design engine_design(const LogicEngine& engine, const Target& target) {
  Manager manager("logic");
  const KernelHandle kernel = manager.add("engine", [&](Kernel& k) { logic_engine(k, engine); });
  for (const char* port : {"commands", "program", "x"}) manager.input(port, kernel[port]);
  manager.output("y", kernel["y"]);
  return manager.build(target);
}

bool is_engine(const Design& design, const LogicEngine& engine) {
  const auto is_bank = [&](const MemoryInfo& memory) {
    return memory.type == Type::uinteger(LogicEngine::kEventsInWord) &&
           memory.depth >= engine.values * LogicEngine::kWordsInRound;
  };
  return design.inputs().size() == kInputPorts &&
         std::ranges::count_if(design.data().kernels[0].graph.memories, is_bank) == 2 * engine.units;
}

RawRun engine_run(const LogicEngine& engine, const std::vector<Task>& tasks) {
  Timetable timetable;
  RawRun run{0, std::vector<std::vector<std::int64_t>>(kInputPorts), {}};
  std::vector<std::int64_t>& data = run.inputs[kDataPort];
  for (const Task& task : tasks) {
    timetable.add(*task.program, task.events());
    const std::size_t width = task.program->input_names.size();
    const auto pack = [&](std::size_t at, std::size_t bit, std::size_t event, int port) {
      data.resize(std::max(data.size(), at + 1));
      data[at] |= std::int64_t{task.inputs[event * width + port]} << bit;
    };
    data.resize(for_each_bit(engine, task, Role::Load, data.size(), pack));
  }
  run.events = timetable.steps();
  for (const LogicCommand& command : timetable.commands)
    std::ranges::copy(command.word(), std::back_inserter(run.inputs[kCommandsPort]));
  for (const Page page : timetable.pages) {
    for (const Step& step : page) {
      for (const kernels::UnitInstruction& unit :
           instructions(step, engine.program_lanes() * LogicEngine::kWordsInRound))
        run.inputs[kProgramPort].push_back(unit.word());
    }
  }
  return run;
}

std::vector<std::vector<bool>> task_results(const LogicEngine& engine, const std::vector<Task>& tasks,
                                            const std::vector<std::int64_t>& words) {
  std::vector<std::vector<bool>> results;
  std::size_t first = 0;
  for (const Task& task : tasks) {
    const std::size_t width = task.program->output_names.size();
    std::vector<bool>& rows = results.emplace_back(task.events() * width);
    first = for_each_bit(engine, task, Role::Emit, first,
                         [&](std::size_t at, std::size_t bit, std::size_t event, int port) {
                           rows[event * width + port] = (words.at(at) >> bit & 1) != 0;
                         });
  }
  return results;
}

std::int64_t predicted_cycles(const Design& engine, const Program& program, std::size_t events) {
  Timetable timetable;
  timetable.add(program, events);
  return timetable.steps() * LogicEngine::kWordsInRound +
         hardware_plan(engine.data()).cycles_through(0, kCommandsPort, 0);
}

}  // namespace headrace::boolean
