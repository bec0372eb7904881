// The kernels that turn a stream of events into the logic engine's bit-sliced rounds, and back.
#pragma once

#include <array>
#include <vector>

#include "engines/logic/engine_kernels.hpp"

namespace headrace::kernels {

/// A stream on which each value stands for one bit.
struct BitStream {
  Type word;
  /// The words of one event.
  int words = 1;
  /// The values that stand for 0 and for 1.
  std::array<double, 2> levels{0, 1};
};

/// Gives each event of "x" as one word of "y", whose lane i is bit sources[i] of the event.
void collect_bits(Kernel& k, const BitStream& from, const std::vector<int>& sources);

/// Takes each event as one word of "x", with a lane for each bit, and gives it as a stream on "y".
void deal_bits(Kernel& k, const BitStream& to);

/// The bits that go through one of the engine's data ports, seen from both sides of a transposition.
///
/// On the engine's side, a round is `steps` steps of LogicEngine::kWordsInRound words. On the other, an event has a bit
/// for each lane of each step, and is padded to whole words.
struct Transposition {
  int lanes = 1;
  int steps = 1;
  /// The steps whose bits share a word on the events' side.
  int steps_in_word = 1;

  int words_in_event() const { return (steps + steps_in_word - 1) / steps_in_word; }
  int bits_in_event() const { return words_in_event() * steps_in_word * lanes; }
  BitStream events() const { return {Type::boolean().lanes(steps_in_word * lanes), words_in_event()}; }
  /// The ticks that a round spends on each side. A kernel serves one side at a time.
  int event_side_ticks() const { return LogicEngine::kEventsInRound * words_in_event(); }
  int engine_side_ticks() const { return LogicEngine::kWordsInRound * words_in_event() * steps_in_word; }
  int ticks_in_round() const { return event_side_ticks() + engine_side_ticks(); }
};

/// Takes a round of events on "x", and then gives the engine's words on "y". It needs nothing of the next round.
void events_to_round(Kernel& k, const Transposition& p);

/// Takes the engine's words for a round on "x", and then gives its events on "y".
void round_to_events(Kernel& k, const Transposition& p);

}  // namespace headrace::kernels
