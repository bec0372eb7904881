// Program, the steps that the logic engine runs for one circuit, and the check that it can.
#pragma once

#include <string>
#include <vector>

#include "engines/logic/engine_kernels.hpp"

namespace headrace::boolean {

using kernels::LogicEngine;
using Role = kernels::UnitInstruction::Role;

/// Where a value is kept: in the bank of the unit that made it.
struct BankAddress {
  int bank = 0;
  int address = 0;
};

/// One unit's work in one step.
struct Operation {
  int unit = 0;
  Role role = Role::Gate;
  /// The gate's function, as logic() takes it.
  int function = 0;
  BankAddress a = {};
  BankAddress b = {};
  /// The result's address in the unit's own bank.
  int result = 0;
  /// The circuit's input that it loads, or the output that it emits.
  int port = 0;
};

using Step = std::vector<Operation>;

struct Program {
  int units = 1;
  std::vector<std::string> input_names = {};
  std::vector<std::string> output_names = {};
  std::vector<Step> steps = {};

  /// The size of the fullest bank.
  int values() const;
};

/// The step as each unit and bank gets it. It is an error if it asks more of a port than that can do.
std::vector<kernels::UnitInstruction> instructions(const Step& step, int units);

/// Fails unless the engine can run the program, which must read only what it has written and give each output once.
void check_program(const Program& program, const LogicEngine& engine);

}  // namespace headrace::boolean
