// Cuts each input into events by its fixed rate, the scalars or the host's marks, and checks that all inputs agree.
#include "host/event_counter.hpp"

#include <algorithm>
#include <utility>

#include "support/fail.hpp"

namespace headrace {

EventCounter::EventCounter(const DesignData& design, const ParameterValues& parameters)
    : design_(design), lengths_(check_lengths(design, parameters)), inputs_(design.host_inputs.size()) {}

bool EventCounter::has_open_packet(std::size_t input) const {
  return lengths_.inputs[input].packets_of && design_.inputs[input].has_run_time_length &&
         inputs_[input].words > inputs_[input].ended_words;
}

/// Inputs that are read side by side share their marks, so the host need give them only once.
std::vector<std::size_t> EventCounter::packets_of(std::size_t input,
                                                  const std::vector<std::vector<std::size_t>>& marked) const {
  const InputLength& own = lengths_.inputs[input];
  if (!marked[input].empty() && !own.words && !own.packets_of)
    fail("input '{}' is read as data decides, so its events cannot be marked", design_.inputs[input].name);
  std::size_t chosen = input;
  for (std::size_t other = 0; own.packets_of && other < marked.size(); ++other) {
    if (lengths_.inputs[other].packets_of != own.packets_of || marked[other].empty()) continue;
    if (!marked[chosen].empty() && marked[chosen] != marked[other]) {
      fail("inputs '{}' and '{}' are read side by side, and their events have different lengths",
           design_.inputs[chosen].name, design_.inputs[other].name);
    }
    chosen = other;
  }
  return marked[chosen];
}

std::vector<std::size_t> EventCounter::end_events(std::size_t input, std::vector<std::size_t> marked, bool is_partial) {
  const Port& port = design_.inputs[input];
  Input& own = inputs_[input];
  if (const std::optional<std::int64_t> fixed = lengths_.inputs[input].words) {
    const auto each = static_cast<std::size_t>(*fixed);
    for (const std::size_t words : marked) {
      if (words != each) fail("input '{}' has an event of {} words, and the design takes {}", port.name, words, each);
    }
    if (own.words % each != 0 && !is_partial) {
      fail("input '{}' has {} values, which is not a whole number of events of {}", port.name,
           own.words * port.type.lanes(), each * port.type.lanes());
    }
    marked.assign(port.has_run_time_length ? own.words / each - own.ended_events : 0, each);
    own.ended_events = own.words / each;
    own.ended_words = own.ended_events * each;
    return marked;
  }
  if (!lengths_.inputs[input].packets_of) return {};
  for (const std::size_t words : marked) {
    if (words < 1 || words > own.words - own.ended_words) {
      fail("input '{}': event {} is marked as {} words, and must have at least 1 and at most the {} that are left",
           port.name, own.ended_events, words, own.words - own.ended_words);
    }
    own.ended_words += words;
    ++own.ended_events;
  }
  if (!is_partial && own.words > own.ended_words) {
    marked.push_back(own.words - std::exchange(own.ended_words, own.words));
    ++own.ended_events;
  }
  return marked;
}

EventCounter::Step EventCounter::count(const std::vector<std::size_t>& values,
                                       const std::vector<std::vector<std::size_t>>& marked,
                                       std::optional<std::size_t> events, bool is_partial) {
  Step step;
  std::size_t total = events_ + events.value_or(0);
  bool is_known = events.has_value();
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    const Port& port = design_.inputs[i];
    const bool counts_events = lengths_.inputs[i].words || lengths_.inputs[i].packets_of;
    if (const std::size_t lanes = port.type.lanes(); values[i] % lanes != 0) {
      const bool is_by_event = !port.data_dependent && !is_partial;
      fail("input '{}' has {} values, which is not a whole number of {} of {}", port.name, values[i],
           is_by_event ? "events" : "words", is_by_event ? port.values_per_event() : lanes);
    }
    Input& own = inputs_[i];
    own.words += values[i] / port.type.lanes();
    step.input_words.push_back(end_events(i, packets_of(i, marked), is_partial));
    if (!counts_events) continue;
    const std::size_t begun = own.ended_events + (own.words > own.ended_words ? 1 : 0);
    if (is_partial ? !events : !is_known) total = std::max(total, begun);
    is_known = true;
    if (!is_partial && begun != total) fail("input '{}' has {} events, and the run has {}", port.name, begun, total);
  }
  // A run that has begun may end without more events.
  if (!is_known && (is_partial || events_ == 0))
    fail("no input of '{}' has a fixed rate, so run() must be told the number of events", design_.name);
  step.events = total - events_;
  events_ += step.events;
  return step;
}

}  // namespace headrace
