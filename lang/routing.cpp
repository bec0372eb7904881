// Describes the word-moving kernels; the width converter slides a window over its input on a fixed timetable.
#include "lang/routing.hpp"

#include <algorithm>
#include <numeric>

#include "lang/number.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// A static condition that repeats `pattern`.
Stream repeating(Kernel& k, const std::vector<double>& pattern) {
  const auto count = std::count(pattern.begin(), pattern.end(), 1.0);
  if (count == static_cast<std::ptrdiff_t>(pattern.size())) return k.constant(1, Type::boolean());
  if (count > 1) return k.cyclic_rom(pattern, Type::boolean());
  return k.counter(static_cast<int>(pattern.size())) ==
         std::find(pattern.begin(), pattern.end(), 1.0) - pattern.begin();
}

}  // namespace

void regroup(Kernel& k, Type element, int in_lanes, int out_lanes, int values_per_event) {
  if (in_lanes < 1 || out_lanes < 1 || values_per_event < 1 || values_per_event % in_lanes != 0 ||
      values_per_event % out_lanes != 0) {
    fail("{} values an event cannot go from words of {} lanes to words of {}", values_per_event, in_lanes, out_lanes);
  }
  // The narrower side moves a word on every tick, and the pattern repeats when both sides line up again.
  const int narrow = std::min(in_lanes, out_lanes);
  const int period = std::lcm(in_lanes, out_lanes) / narrow;
  k.ticks(values_per_event / narrow);
  std::vector<double> reads(period);
  std::vector<double> writes(period);
  std::vector<int> unsent(period);  // Values that are held back after the tick's output.
  for (int tick = 0, held = 0; tick < period; ++tick) {
    reads[tick] = held < out_lanes ? 1 : 0;
    held += held < out_lanes ? in_lanes : 0;
    writes[tick] = held >= out_lanes ? 1 : 0;
    held -= held >= out_lanes ? out_lanes : 0;
    unsent[tick] = held;
  }
  int most_unsent = 0;
  for (int tick = 0; tick < period; ++tick) most_unsent = std::max(most_unsent, writes[tick] != 0 ? unsent[tick] : 0);

  // The window holds the latest values, oldest first; an output word ends `unsent` values before its end.
  const Stream read = repeating(k, reads);
  Stream window = k.input("in", element.lanes(in_lanes), read);
  if (const int older = out_lanes + most_unsent - in_lanes; older > 0) {
    const Stream tail = k.declare(element.lanes(older));
    window = concat({tail, window});
    const Stream previous = window.offset(-1, 0);
    tail.connect(select(read, previous.slice(in_lanes, older), previous.slice(0, older)));
  }
  std::vector<Operand> words;
  std::vector<double> choice(period);
  for (int tick = 0; tick < period; ++tick) {
    if (writes[tick] == 0) continue;
    choice[tick] = static_cast<double>(words.size());
    words.emplace_back(window.slice(window.lanes() - unsent[tick] - out_lanes, out_lanes));
  }
  const int count = static_cast<int>(words.size());
  const Stream index = count == period || count == 1 ? k.counter(count) : k.cyclic_rom(choice, index_type(count));
  k.output("out", mux(index, words), repeating(k, writes));
}

void multiplex(Kernel& k, std::string_view selector, Type type, int inputs, int words_per_event) {
  k.ticks(words_per_event);
  const Stream chosen = k.scalar(selector, index_type(inputs));
  std::vector<Operand> words;
  words.reserve(inputs);
  for (int i = 0; i < inputs; ++i) words.emplace_back(k.input("in" + std::to_string(i), type, chosen == i));
  k.output("out", mux(chosen, words));
}

void demultiplex(Kernel& k, std::string_view selector, Type type, int outputs, int words_per_event) {
  k.ticks(words_per_event);
  const Stream chosen = k.scalar(selector, index_type(outputs));
  const Stream word = k.input("in", type);
  for (int i = 0; i < outputs; ++i) k.output("out" + std::to_string(i), word, chosen == i);
}

}  // namespace headrace
