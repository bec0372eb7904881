// Reads the expected outputs in step with the emulator's, and keeps each event's largest error.
#include "host/verify/expect_check.hpp"

#include <algorithm>
#include <cmath>

#include "datasets/data_file.hpp"
#include "host/verify/compare.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// Room for float32 sums in another order.
constexpr double kCloseTolerance = 1e-4;
/// The default tolerance for a float model that is built in fixed point or in short floats.
constexpr double kApproximateTolerance = 1e-2;

/// All outputs, unless the file names some and has no other array: frameworks give one result where a design has two.
std::vector<Port> outputs_in(const std::filesystem::path& path, const std::vector<Port>& outputs) {
  const auto file = datasets::DataFile::open(path);
  std::vector<Port> named = outputs;
  std::erase_if(named, [&](const Port& port) { return file->find(port.name) == nullptr; });
  return !named.empty() && named.size() == file->arrays().size() && file->unusable().empty() ? named : outputs;
}

datasets::EventSource open_expected(const std::filesystem::path& path, const std::vector<Port>& outputs,
                                    std::optional<std::size_t> limit) {
  std::vector<datasets::Input> arrays;
  for (const Port& port : outputs) {
    if (port.data_dependent)
      fail("{}: output '{}' has no fixed size, so --expect cannot compare it", path.string(), port.name);
    arrays.push_back({port.name, port.shape});
  }
  try {
    return {{path}, arrays, {.limit = limit}};
  } catch (const Error& error) {
    // The reader speaks of inputs, and of flags that choose among the arrays of DATA.
    std::string cause = error.what();
    cause.erase(std::min(cause.find(". Choose with"), cause.size()));
    if (const std::size_t at = cause.find("input '"); at != std::string::npos) cause.replace(at, 2, "out");
    fail("--expect needs an array for each output, under its name: {}", cause);
  }
}

}  // namespace

ExpectCheck::ExpectCheck(const VerifyOptions& options, const std::vector<Port>& outputs, std::size_t events,
                         bool is_approximate)
    : path_(options.expect.value()),
      tolerance_(options.tolerance.value_or(is_approximate ? kApproximateTolerance : kCloseTolerance)),
      outputs_(outputs_in(path_, outputs)),
      source_(open_expected(path_, outputs_, options.data.events)),
      tallies_(outputs_.size()) {
  if (source_.events() != events)
    fail("{}: has outputs for {} events, and the data has {}", path_.string(), source_.events(), events);
  for (const Port& port : outputs) {
    if (std::ranges::find(outputs_, port.name, &Port::name) == outputs_.end()) left_out_.push_back(port.name);
  }
}

void ExpectCheck::add(const std::vector<ResultArray>& outputs, std::size_t events) {
  source_.next(events);
  std::vector<double> expected;
  for (std::size_t port = 0; port < outputs_.size(); ++port) {
    source_.read(port, expected);
    const std::vector<double> got = std::ranges::find(outputs, outputs_[port].name, &ResultArray::name)->doubles();
    Tally& tally = tallies_[port];
    for (std::size_t at = 0; at < expected.size(); ++at) {
      if (at % outputs_[port].values_per_event() == 0) tally.errors.push_back(0);
      tally.errors.back() = std::max(tally.errors.back(), distance(got.at(at), expected[at]));
      if (std::isfinite(expected[at]))
        tally.largest_expected = std::max(tally.largest_expected, std::abs(expected[at]));
    }
  }
}

Expectation ExpectCheck::result() const {
  Expectation made{path_, tolerance_, {}, left_out_};
  for (std::size_t port = 0; port < outputs_.size(); ++port) {
    const auto& [largest_expected, errors] = tallies_[port];
    const double allowed = tolerance_ * largest_expected;
    const auto worst = std::ranges::max_element(errors);
    const auto beyond = std::ranges::count_if(errors, [&](double error) { return error > allowed; });
    made.outputs.push_back({outputs_[port].name, allowed, *worst, static_cast<std::size_t>(worst - errors.begin()),
                            static_cast<std::size_t>(beyond)});
  }
  return made;
}

bool Expectation::passed() const {
  return std::ranges::all_of(outputs, [](const Output& output) { return output.events_beyond == 0; });
}

}  // namespace headrace
