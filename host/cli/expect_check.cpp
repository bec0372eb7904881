#include "host/cli/expect_check.hpp"

#include <algorithm>
#include <cmath>

#include "host/cli/score_check.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::cli {
namespace {

/// Room for float32 sums in another order.
constexpr double kCloseTolerance = 1e-4;
/// For a float model in fixed point or in short floats.
constexpr double kApproximateTolerance = 1e-2;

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

ExpectCheck::ExpectCheck(const VerifyOptions& options, std::vector<Port> outputs, std::size_t events,
                         bool is_approximate)
    : path_(options.expected.value()),
      tolerance_(options.tolerance.value_or(is_approximate ? kApproximateTolerance : kCloseTolerance)),
      outputs_(std::move(outputs)),
      source_(open_expected(path_, outputs_, options.job.events)),
      tallies_(outputs_.size()) {
  if (source_.events() != events)
    fail("{}: has outputs for {} events, and the data has {}", path_.string(), source_.events(), events);
}

void ExpectCheck::add(const std::vector<std::vector<double>>& outputs, std::size_t events) {
  source_.next(events);
  std::vector<double> expected;
  for (std::size_t port = 0; port < outputs_.size(); ++port) {
    source_.read(port, expected);
    Tally& tally = tallies_[port];
    for (std::size_t at = 0; at < expected.size(); ++at) {
      if (at % outputs_[port].values_per_event() == 0) tally.errors.push_back(0);
      tally.errors.back() = std::max(tally.errors.back(), distance(outputs[port].at(at), expected[at]));
      if (std::isfinite(expected[at]))
        tally.largest_expected = std::max(tally.largest_expected, std::abs(expected[at]));
    }
  }
}

bool ExpectCheck::describe(Report& report) const {
  Json json{{"file", path_.string()}, {"tolerance", tolerance_}};
  bool passed = true;
  for (std::size_t port = 0; port < outputs_.size() && source_.events() > 0; ++port) {
    const auto& [largest_expected, errors] = tallies_[port];
    const double allowed = tolerance_ * largest_expected;
    const auto worst = std::ranges::max_element(errors);
    const auto beyond = std::ranges::count_if(errors, [&](double error) { return error > allowed; });
    json["outputs"][outputs_[port].name] = {
        {"largest_error", *worst}, {"allowed_error", allowed}, {"events_beyond", beyond}};
    report.line("{}: '{}' is {} {:.3g} of {} on {} of {} events; the largest error is {:.3g}, in event {}",
                beyond == 0 ? "Passed" : "FAILED", comment_text(outputs_[port].name),
                beyond == 0 ? "within" : "not within", allowed, path_.string(),
                with_commas(beyond == 0 ? errors.size() : beyond), with_commas(errors.size()), *worst,
                worst - errors.begin());
    passed = passed && beyond == 0;
  }
  report.line("  The tolerance is {:g} of an output's largest expected value; --tolerance sets another", tolerance_);
  json["passed"] = passed;
  report.json["expected"] = json;
  report.json["import_checked"] = true;
  return passed;
}

void describe_unchecked_import(Report& report) {
  report.json["import_checked"] = false;
  report.line(
      "The float reference came from the same import as the design, so it cannot show that the model was read rightly; "
      "--expect FILE compares with your framework's own outputs");
}

}  // namespace headrace::cli
