// Describes the logic engine as one kernel: a sequencer, the program memory, the banks and their crossbar.
// A second kernel can feed it from ROM.
#include "engines/logic/engine_kernels.hpp"

#include "engines/logic/step_counter.hpp"
#include "headrace/unchecked.hpp"
#include "lang/number.hpp"
#include "lang/ops.hpp"

namespace headrace::kernels {
namespace {

using Role = UnitInstruction::Role;

constexpr int kWordsInRound = LogicEngine::kWordsInRound;
// An instruction's lowest bits are its opcode, and the rest its addresses.
constexpr int kRoleBits = 2;
constexpr int kOpcodeBits = kRoleBits + kLogicFunctionBits;
constexpr int kBankBits = 8;
constexpr int kAddressBits = 13;
constexpr int kFirstAddressBit = kOpcodeBits + 2 * kBankBits;
constexpr int kInstructionBits = kFirstAddressBit + 3 * kAddressBits;
/// The width of each of a command's counts.
constexpr int kCountBits = 32;

/// The engine's control. Each tick of a step holds its own copy of this state, so each of its loops has a whole step of
/// time.
struct Sequencer {
  /// Which word of the round this tick works on.
  Stream word_in_round;
  Stream runs;
  Stream loads;
  /// The addresses in the program memory of the step that runs and of the step that loads.
  Stream reading;
  Stream writing;
};

Sequencer follow_commands(Kernel& k, int steps) {
  const Type count = Type::uinteger(kCountBits);
  const Type place = index_type(LogicEngine::kSteps);
  const Stream word_in_round = k.counters(steps, kWordsInRound)[1];
  const Stream is_over = k.declare(Type::boolean());
  const Stream is_fresh = is_over.offset(-kWordsInRound, true);
  const Stream command = k.input("commands", count.lanes(4), is_fresh && word_in_round == 0);
  const Stream elapsed =
      k.accumulate(k.constant(1, count), is_fresh, count.highest(), {.type = count, .interleave = kWordsInRound});
  is_over.connect(elapsed == command.lane(0));

  const Stream wraps = k.declare(Type::boolean());
  const Stream step = k.accumulate(k.constant(1, place), is_fresh || wraps.offset(-kWordsInRound, true),
                                   place.highest(), {.type = place, .interleave = kWordsInRound});
  wraps.connect(step == command.lane(2).cast(place));
  const Stream half = k.accumulate(is_fresh, false, 0, {.type = Type::boolean(), .interleave = kWordsInRound});
  return {word_in_round, (elapsed < command.lane(1)).named("runs"), (elapsed < command.lane(3)).named("loads"),
          concat_bits(half, step), concat_bits(!half, elapsed.cast(place))};
}

/// The fields of one step's instructions, with lanes for each unit.
struct Decoded {
  Stream role;
  Stream function;
  Stream banks;
  Stream addresses;
};

Decoded fetch_instructions(const LogicEngine& p, const Sequencer& now) {
  const Stream word = unchecked_input("program", Type::uinteger(kInstructionBits).lanes(p.program_lanes()), now.loads);
  std::vector<Stream> opcodes;
  std::vector<Stream> banks;
  std::vector<Stream> addresses;
  for (int unit = 0; unit < p.units; ++unit) {
    const Stream own = word.lane(unit % p.program_lanes());
    const auto stored = [&](const Stream& value) {
      const Memory memory = unchecked_ram(value, 2 * LogicEngine::kSteps);
      memory.write(now.writing, value, now.loads && now.word_in_round == unit / p.program_lanes());
      return memory.read(now.reading);
    };
    const auto fields = [&](int first, int spacing, int count, Type type) {
      std::vector<Stream> lanes(count);
      for (int i = 0; i < count; ++i) lanes[i] = own.bits(first + i * spacing, type.width());
      return concat(lanes);
    };
    opcodes.push_back(stored(own.bits(0, kOpcodeBits)));
    banks.push_back(stored(fields(kOpcodeBits, kBankBits, 2, index_type(p.units))));
    addresses.push_back(stored(fields(kFirstAddressBit, kAddressBits, 3, index_type(p.values))));
  }
  const Stream opcode = concat(opcodes);
  return {select(now.runs, opcode.bits(0, kRoleBits), 0).named("role"), opcode.bits(kRoleBits, kLogicFunctionBits),
          concat(banks), concat(addresses)};
}

}  // namespace

std::int64_t UnitInstruction::word() const {
  std::int64_t bits = 0;
  for (const int address : {result, b_offer, a_offer}) bits = bits << kAddressBits | address;
  for (const int bank : {b_bank, a_bank}) bits = bits << kBankBits | bank;
  return (bits << kLogicFunctionBits | function) << kRoleBits | static_cast<int>(role);
}

void logic_engine(Kernel& k, const LogicEngine& p, int steps) {
  k.keep_state();
  const Sequencer now = follow_commands(k, steps);
  const Decoded step = fetch_instructions(p, now);
  const auto has_role = [&](Role role) { return step.role == static_cast<int>(role); };
  const auto address = [&](int unit, int field) {
    return concat_bits(step.addresses.lane(3 * unit + field), now.word_in_round);
  };
  const Type word = Type::uinteger(LogicEngine::kEventsInWord);
  const Stream x = unchecked_input("x", word.lanes(p.data_lanes()), max(has_role(Role::Load)));

  std::array<std::vector<Memory>, 2> banks;
  std::array<Stream, 2> operands;
  for (int side = 0; side < 2; ++side) {
    std::vector<Stream> offers(p.units);
    for (int unit = 0; unit < p.units; ++unit) {
      banks[side].push_back(unchecked_ram(x.lane(0), p.values * kWordsInRound));
      offers[unit] = banks[side].back().read(address(unit, side));
    }
    // A choice past the last bank would cost a comparison and a multiplexer of its own.
    offers.resize(std::size_t{1} << index_type(p.units).width(), offers.back());
    const Stream offered = concat(offers);
    std::vector<Stream> chosen(p.units);
    for (int unit = 0; unit < p.units; ++unit) chosen[unit] = offered.pick(step.banks.lane(2 * unit + side));
    operands[side] = concat(chosen);
  }
  const Stream results = logic(step.function, operands[0], operands[1]).named("results");

  for (int unit = 0; unit < p.units; ++unit) {
    const Stream loads = has_role(Role::Load).lane(unit);
    const Stream value =
        unchecked_delay(select(loads, x.lane(unit % p.data_lanes()), results.lane(unit)), kWordsInRound - 1);
    const Stream writes = (loads || has_role(Role::Gate).lane(unit)).offset(1 - kWordsInRound, false);
    for (const std::vector<Memory>& side : banks)
      side[unit].write(unchecked_delay(address(unit, 2), kWordsInRound - 1), value, writes);
  }
  const Stream emits = has_role(Role::Emit).slice(0, p.data_lanes());
  k.output("y", select(emits, results.slice(0, p.data_lanes()), 0), max(emits));
}

void program_rom(Kernel& k, const LogicEngine& p, const ProgramPages& pages) {
  k.keep_state();
  const Stream tick = k.counters(steps_in_event(pages.steps_for_first_round()), kWordsInRound)[1];

  // The first command only loads a page. Each later one runs that, and loads the next.
  const auto command = [&](const LogicCommand& counts) {
    const std::vector<std::int64_t> word = counts.word();
    return k.constants({word.begin(), word.end()}, Type::uinteger(kCountBits));
  };
  const Stream starts_page = tick == 0 && count_steps(k, pages.length).value == 0;
  const Stream has_begun = k.constant(1, Type::boolean()).offset(-1, false);
  k.output("commands",
           select(has_begun, command({pages.length, pages.length, pages.length}), command({.loading = pages.length})),
           starts_page);

  // An instruction has room for the largest engine, so the ROMs keep only the bits of each field that this one reads.
  const Stream place = concat_bits(count_steps(k, pages.steps()).value, tick);
  const Type instruction = Type::uinteger(kInstructionBits);
  Stream word = k.constant(0, instruction);
  const auto add_fields = [&](int first, int spacing, int count, int width) {
    std::vector<double> contents;
    for (const UnitInstruction& unit : pages.instructions) {
      std::int64_t packed = 0;
      for (int i = 0; i < count; ++i)
        packed |= (unit.word() >> (first + i * spacing) & ((1 << width) - 1)) << i * width;
      contents.push_back(static_cast<double>(packed));
    }
    const Stream stored = k.rom(contents, Type::uinteger(count * width).lanes(p.program_lanes())).read(place);
    for (int i = 0; i < count; ++i) word = word | stored.bits(i * width, width) << (first + i * spacing);
  };
  add_fields(0, 0, 1, kOpcodeBits);
  add_fields(kOpcodeBits, kBankBits, 2, index_type(p.units).width());
  add_fields(kFirstAddressBit, kAddressBits, 3, index_type(p.values).width());
  k.output("program", word);
}

}  // namespace headrace::kernels
