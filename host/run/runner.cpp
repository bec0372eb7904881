// A Runner: checks a run's input, counts what it loses, and hands it to a back end.
#include "headrace/runner.hpp"

#include <cmath>

#include "host/run/backends.hpp"
#include "host/run/losses.hpp"
#include "host/run/saturation.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

std::size_t events_in(const DesignDirectory& directory, const RunInput& input) {
  const std::vector<Port>& ports = directory.inputs();
  if (input.values.size() != ports.size())
    fail("the design has {} inputs, and the run has {}", ports.size(), input.values.size());
  if (!directory.data().program() && !directory.data().design().data().has_fixed_lengths())
    return count_events(directory.data().design().data(), input);
  std::optional<std::size_t> events = input.events;
  for (std::size_t i = 0; i < ports.size(); ++i) {
    if (ports[i].data_dependent) continue;
    const std::size_t size = std::visit([](auto values) { return values.size(); }, input.values[i]);
    const std::size_t each = ports[i].values_per_event();
    if (size % each != 0)
      fail("input '{}' has {} values, which is not a whole number of events of {}", ports[i].name, size, each);
    if (events.value_or(size / each) != size / each)
      fail("input '{}' has {} events, and the run has {}", ports[i].name, size / each, *events);
    events = size / each;
  }
  if (!events) fail("no input has a fixed rate, so `events` must say how long to run");
  return *events;
}

}  // namespace

std::vector<double> ResultArray::doubles() const {
  const auto convert = [&](const auto& held) {
    std::vector<double> converted(held.begin(), held.end());
    for (std::size_t i = 0; sizeof held[0] > sizeof(float) && i < held.size(); ++i) {
      if (static_cast<long double>(held[i]) != converted[i] && !std::isnan(converted[i]))
        fail("output '{}' has a value that no double holds", name);
    }
    return converted;
  };
  return std::visit(convert, values);
}

struct Runner::State {
  DesignDirectory directory;
  /// The float reference has no fixed-point ports to saturate.
  bool counts_saturation;
  std::unique_ptr<Backend> backend;
  std::vector<ResultArray> arrays;
  bool is_prepared = false;
};

Runner::Runner(const DesignDirectory& directory, const RunnerOptions& options) {
  RunnerOptions own = options;
  own.session.counts_unread = options.counts_losses;
  std::unique_ptr<Backend> backend = make_backend(directory.data(), own);
  std::vector<ResultArray> arrays = backend->arrays();
  state_ = std::make_unique<State>(State{directory,
                                         options.counts_losses && options.gives != RunnerOptions::Gives::Reference,
                                         std::move(backend), std::move(arrays)});
}

Runner::Runner(Runner&&) noexcept = default;
Runner& Runner::operator=(Runner&&) noexcept = default;
Runner::~Runner() = default;

const std::vector<ResultArray>& Runner::arrays() const { return state_->arrays; }

void Runner::prepare() {
  if (!state_->is_prepared) state_->backend->prepare();
  state_->is_prepared = true;
}

void Runner::run_into(const RunInput& input, RunResult& result) {
  const std::vector<Port>& ports = state_->directory.inputs();
  const std::size_t events = events_in(state_->directory, input);
  prepare();
  const auto are_alike = [](const ResultArray& a, const ResultArray& b) {
    return a.name == b.name && a.shape == b.shape && a.values.index() == b.values.index();
  };
  if (!std::ranges::equal(result.arrays, state_->arrays, are_alike)) result.arrays = state_->arrays;
  try {
    result.report = state_->backend->run(input, events, result.arrays);
  } catch (...) {
    state_->is_prepared = false;  // Its session may still hold some of the caller's memory.
    throw;
  }
  result.report.events = events;
  result.saturated.assign(ports.size(), 0);
  for (std::size_t i = 0; state_->counts_saturation && !result.report.inputs_fit && i < ports.size(); ++i)
    result.saturated[i] = count_outside(input.values[i], ports[i]);
}

RunResult Runner::run(const RunInput& input) {
  RunResult result;
  run_into(input, result);
  Losses losses(state_->directory.inputs());
  losses.add(result);
  losses.warn_of_any();
  return result;
}

}  // namespace headrace
