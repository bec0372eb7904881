// Turns a step's operations into each unit's instruction, and checks a program against an engine's limits.
#include "engines/logic/program.hpp"

#include <set>

#include "support/fail.hpp"

namespace headrace::boolean {

int Program::values() const {
  int most = 0;
  for (const Step& step : steps) {
    for (const Operation& operation : step) most = std::max(most, operation.result + 1);
  }
  return most;
}

std::vector<kernels::UnitInstruction> instructions(const Step& step, int units) {
  std::vector<kernels::UnitInstruction> words(units);
  for (const Operation& operation : step) {
    kernels::UnitInstruction& own = words[operation.unit];
    if (own.role != Role::Idle) fail("unit {} has two operations", operation.unit);
    own = {operation.role,   operation.function, operation.a.bank, operation.b.bank,
           operation.result, own.a_offer,        own.b_offer};
    if (operation.role == Role::Load) continue;
    words[operation.a.bank].a_offer = operation.a.address;
    words[operation.b.bank].b_offer = operation.b.address;
  }
  for (const Operation& operation : step) {
    if (operation.role != Role::Load && (words[operation.a.bank].a_offer != operation.a.address ||
                                         words[operation.b.bank].b_offer != operation.b.address))
      fail("unit {} wants a port of a bank that offers another value", operation.unit);
  }
  return words;
}

void check_program(const Program& program, const LogicEngine& engine) {
  if (program.units != engine.units) fail("it is for {} units, and the engine has {}", program.units, engine.units);
  std::vector<bool> is_written(static_cast<std::size_t>(engine.units) * engine.values);
  std::vector<int> emissions(program.output_names.size());
  const auto slot = [&](BankAddress at) {
    if (at.bank < 0 || at.bank >= engine.units || at.address < 0 || at.address >= engine.values)
      fail("the engine has no address {} in bank {}", at.address, at.bank);
    return at.bank * engine.values + at.address;
  };
  const auto check_step = [&](const Step& step) {
    std::set<int> lanes;
    for (const auto& [unit, role, function, a, b, result, port] : step) {
      slot({unit, result});
      if (role != Role::Load && !(is_written[slot(a)] && is_written[slot(b)]))
        fail("unit {} reads what nothing wrote", unit);
      if (role == Role::Gate) continue;
      if (port < 0 || port >= std::ssize(role == Role::Load ? program.input_names : program.output_names))
        fail("the circuit has no port {}", port);
      if (role == Role::Load ? !lanes.insert(unit % engine.data_lanes()).second : unit >= engine.data_lanes())
        fail("unit {} has no lane of the engine's port", unit);
      if (role == Role::Emit) ++emissions[port];
    }
    instructions(step, engine.units);
    for (const Operation& operation : step) {
      if (operation.role != Role::Emit) is_written[slot({operation.unit, operation.result})] = true;
    }
  };
  for (std::size_t index = 0; index < program.steps.size(); ++index) {
    try {
      check_step(program.steps[index]);
    } catch (const Error& error) {
      fail("step {}: {}", index, error.what());
    }
  }
  if (emissions.empty() || std::ranges::count(emissions, 1) != std::ssize(emissions))
    fail("it must give each output once");
}

}  // namespace headrace::boolean
