// The logic engine, a programmable array of DSPs that evaluates Boolean circuits: its sizes, words and kernels.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "headrace/kernel.hpp"

namespace headrace::kernels {

/// An engine of units that each do one two-input gate for 48 events at once, as a stored program says.
///
/// A word holds one bit of each of those events, and a round is kWordsInRound words. A step of the program gives every
/// unit one gate, and takes a tick for each word of the round. A result is in memory before its word comes round again,
/// so any step may use the results of the step before.
///
/// Each unit writes a bank of values of its own (a register file). A bank is two RAMs with the same contents and one
/// read port each: one offers a value to all units as their first operand, and one as their second.
struct LogicEngine {
  static constexpr int kEventsInWord = 48;
  static constexpr int kWordsInRound = 8;
  static constexpr int kEventsInRound = kEventsInWord * kWordsInRound;
  /// The steps in each half of the program memory.
  static constexpr int kSteps = 512;
  static constexpr int kMostUnits = 256;
  /// The limits on the values in a bank. The fewest fill a block RAM.
  static constexpr int kFewestValues = 64;
  static constexpr int kMostValues = 8192;

  int units = 1;
  /// The values in each bank, which must be a power of two.
  int values = kFewestValues;

  /// The lanes of the ports "x" and "y". Unit u takes lane u % data_lanes() of "x", and the first units give those of
  /// "y".
  int data_lanes() const { return std::min(units, 8); }
  /// The lanes of the port "program", on which a step takes kWordsInRound words.
  int program_lanes() const { return (units + kWordsInRound - 1) / kWordsInRound; }
};

/// What one unit and its bank do in one step.
struct UnitInstruction {
  enum class Role { Idle, Gate, Load, Emit };

  Role role = Role::Idle;
  /// The gate's function, as logic() takes it.
  int function = 0;
  /// The banks of the operands, and where the result goes in the unit's own.
  int a_bank = 0;
  int b_bank = 0;
  int result = 0;
  /// The addresses of the values that the unit's own bank offers as first and second operands.
  int a_offer = 0;
  int b_offer = 0;

  std::int64_t word() const;
};

/// A word of the port "commands". The engine runs what the last command loaded, round and round, and meanwhile loads
/// the other half of its program memory. All are counts of steps.
struct LogicCommand {
  std::int64_t running = 0;
  std::int64_t length = 0;
  std::int64_t loading = 0;

  std::int64_t duration() const { return std::max(running, loading); }
  std::vector<std::int64_t> word() const {
    return {duration() - 1, running, std::max<std::int64_t>(length, 1) - 1, loading};
  }
};

/// An event of this kernel is `steps` steps.
void logic_engine(Kernel& k, const LogicEngine& p, int steps = 1);

/// The steps in an event of a kernel that works through `steps_in_round` steps for each round of a model's events.
/// Hardware runs on regardless, but the emulator and the interpreter stop each kernel after the run's events.
inline int steps_in_event(int steps_in_round) { return (steps_in_round - 1) / LogicEngine::kEventsInRound + 1; }

/// A program as pages of one length, each of which fits half of the program memory.
struct ProgramPages {
  int count = 1;
  int length = 1;
  /// Step after step, in the order of the port "program".
  std::vector<UnitInstruction> instructions = {};

  int steps() const { return count * length; }
  /// A page must load before the first round can start.
  int steps_for_first_round() const { return length + steps(); }
};

/// Gives an engine the words of its ports "commands" and "program" that run this program for round after round.
void program_rom(Kernel& k, const LogicEngine& p, const ProgramPages& pages);

}  // namespace headrace::kernels
