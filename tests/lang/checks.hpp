// Helpers that tests in every folder use to run designs and to read errors.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <catch2/catch.hpp>
#include <cstdlib>
#include <map>
#include <random>

#include "headrace/headrace.hpp"

namespace headrace::test {

using Values = std::vector<std::int64_t>;
/// The raw bits of each port, keyed by its name.
using Streams = std::map<std::string, Values>;

inline bool runs_long_tests() {
  const char* value = std::getenv("HEADRACE_LONG_TESTS");
  return value != nullptr && std::string_view(value) == "1";
}

/// Sets an environment variable while it lives.
class ScopedVariable {
 public:
  ScopedVariable(const char* name, const std::string& value) : name_(name) {
    if (const char* previous = std::getenv(name)) previous_ = previous;
    setenv(name, value.c_str(), 1);
  }
  ScopedVariable(const ScopedVariable&) = delete;
  ScopedVariable& operator=(const ScopedVariable&) = delete;
  ~ScopedVariable() { previous_ ? setenv(name_, previous_->c_str(), 1) : unsetenv(name_); }

 private:
  const char* name_;
  std::optional<std::string> previous_;
};

inline Values random_values(std::size_t count, int lowest, int highest, unsigned seed) {
  std::mt19937 random(seed);
  Values values(count);
  for (std::int64_t& value : values) value = lowest + static_cast<std::int64_t>(random() % (highest - lowest + 1));
  return values;
}

inline Values mapped(Values values, const std::function<std::int64_t(std::int64_t)>& function) {
  std::transform(values.begin(), values.end(), values.begin(), function);
  return values;
}

inline RunReport run_streams(Session& session, const Streams& inputs, std::optional<std::size_t> events = {}) {
  for (const auto& [name, values] : inputs) session.queue_bits(name, values);
  return session.run(events);
}

/// Says what a value of a port is, given its position.
using Explain = std::function<std::string(const std::string&, std::size_t)>;

/// Shows only the first difference of each port, as they can hold millions of values.
inline void expect_outputs(const Session& session, const Streams& expected, const Explain& explain = {}) {
  REQUIRE(!expected.empty());
  for (const auto& [name, wanted] : expected) {
    INFO("output " << name);
    const Values got = session.output_bits(name);
    REQUIRE(got.size() == wanted.size());
    const auto at = static_cast<std::size_t>(std::mismatch(got.begin(), got.end(), wanted.begin()).first - got.begin());
    const std::string difference = at == got.size() ? ""
                                                    : fmt::format("value {} is {:#x}, not {:#x}{}", at, got[at],
                                                                  wanted[at], explain ? explain(name, at) : "");
    CHECK(difference == "");  // NOLINT(readability-container-size-empty): Catch2 then prints it
  }
}

/// The message of the exception that `action` must throw.
template <class Thrown = Error>
std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Thrown& error) {
    return error.what();
  }
  return "nothing was thrown";
}

/// How messages name the line after the caller's.
inline std::string next_line(Location where = Location::current()) {
  return fmt::format("{}:{}", where.file, where.line + 1);
}

inline void expect_error_at(const std::string& line, const std::string& text, const std::function<void()>& action) {
  CHECK_THAT(error_of(action), Catch::StartsWith(line + ": ") && Catch::Contains(text));
}

/// The error must blame the calling line, so a call has to fit on one.
inline void refused(const std::string& text, const std::function<void()>& action,
                    Location where = Location::current()) {
  expect_error_at(fmt::format("{}:{}", where.file, where.line), text, action);
}

inline Design one_kernel(std::string_view name, const std::function<void(Kernel&)>& describe,
                         const Target& target = {}) {
  Manager manager(name);
  manager.add("only", describe);
  return manager.build(target);
}

}  // namespace headrace::test
