// Regroups an event's bits in registers, and transposes a round of events in RAM.
#include "engines/logic/round_kernels.hpp"

#include "engines/logic/step_counter.hpp"
#include "headrace/unchecked.hpp"

namespace headrace::kernels {
namespace {

/// What a transposing kernel does on this tick. Its RAM has an address for each word of kWordsInRound events. A round's
/// events sweep those addresses again and again, and each sweep has its own bit of every lane. So event e is bit e /
/// kWordsInRound of the engine's word e % kWordsInRound.
struct Turn {
  Stream moves_event_word;
  Stream moves_engine_word;
  Stream address;
  /// On the events' side, the event's bit.
  Stream event_in_word;
  /// On the engine's side, the step's group of lanes.
  Stream step_in_word;
};

Turn take_turns(Kernel& k, const Transposition& p, bool events_go_first) {
  constexpr int kTicksInStep = LogicEngine::kWordsInRound;
  k.keep_state();
  const int period = p.ticks_in_round() / kTicksInStep;
  const Stream tick = k.counters(steps_in_event(period), kTicksInStep)[1];
  const Stream now = count_steps(k, period).value;
  const int engine_start = events_go_first ? p.event_side_ticks() / kTicksInStep : 0;
  const Stream is_engines_turn = events_go_first ? now >= engine_start : now < p.engine_side_ticks() / kTicksInStep;

  const Kernel::Count sweep = count_steps(k, p.words_in_event(), !is_engines_turn);
  const Stream event_address = concat_bits(sweep.value, tick);

  const Kernel::Count step_in_word = count_steps(k, p.steps_in_word, is_engines_turn);
  std::vector<double> event_starts(kTicksInStep);
  for (int event = 0; event < kTicksInStep; ++event) event_starts[event] = event * p.words_in_event();
  const Stream engine_address =
      k.cyclic_rom(event_starts, event_address.type()) + count_steps(k, p.words_in_event(), step_in_word.wraps).value;

  return {!is_engines_turn, is_engines_turn && now < engine_start + p.steps,
          select(is_engines_turn, engine_address.cast(event_address.type()), event_address),
          count_steps(k, LogicEngine::kEventsInWord, sweep.wraps).value, step_in_word.value};
}

}  // namespace

void collect_bits(Kernel& k, const BitStream& from, const std::vector<int>& sources) {
  k.ticks(from.words);
  std::vector<Stream> words(from.words);
  words.back() = k.input("x", from.word) == k.constant(from.levels[1], from.word.element());
  for (int word = from.words - 1; word > 0; --word) words[word - 1] = unchecked_delay(words[word]);
  k.output("y", concat(words).shuffle(sources), k.is_last_tick());
}

void deal_bits(Kernel& k, const BitStream& to) {
  const Stream word = k.ticks(to.words);
  const Stream bits = k.input("x", Type::boolean().lanes(to.words * to.word.lanes()), k.is_first_tick());
  const auto level = [&](int bit) { return k.constant(to.levels.at(bit), to.word.element()); };
  k.output("y", select(bits.pick(word, to.word.lanes()), level(1), level(0)));
}

void events_to_round(Kernel& k, const Transposition& p) {
  const Turn turn = take_turns(k, p, /*events_go_first=*/true);
  const Stream bits = unchecked_input("x", p.events().word, turn.moves_event_word);
  const Memory round = unchecked_ram(k.constant(0, Type::uinteger(LogicEngine::kEventsInWord)).repeat(bits.lanes()),
                                     LogicEngine::kWordsInRound * p.words_in_event());
  const Stream stored = round.read(turn.address);
  // Each event shifts its bit in at the top, so a word's events push out all that it held before.
  const Stream shifted = concat_bits(bits, stored.bits(1, LogicEngine::kEventsInWord - 1));
  // No word is read again within a step, so its write can wait, which leaves this loop a whole step of time.
  constexpr int kWait = LogicEngine::kWordsInRound - 1;
  round.write(unchecked_delay(turn.address, kWait), unchecked_delay(shifted, kWait),
              turn.moves_event_word.offset(-kWait, false));
  k.output("y", stored.pick(turn.step_in_word, p.lanes), turn.moves_engine_word);
}

void round_to_events(Kernel& k, const Transposition& p) {
  const Turn turn = take_turns(k, p, /*events_go_first=*/false);
  const Stream word =
      unchecked_input("x", Type::uinteger(LogicEngine::kEventsInWord).lanes(p.lanes), turn.moves_engine_word);
  std::vector<Stream> stored;
  for (int step = 0; step < p.steps_in_word; ++step) {
    // An event's padding is never written, so its reader must drop it.
    const Memory round = unchecked_ram(word, LogicEngine::kWordsInRound * p.words_in_event());
    round.write(turn.address, word, turn.moves_engine_word && turn.step_in_word == step);
    stored.push_back(round.read(turn.address));
  }
  k.output("y", (concat(stored) >> turn.event_in_word).bits(0, 1), turn.moves_event_word);
}

}  // namespace headrace::kernels
