// Functions that throw: Error for a user's mistake, and std::logic_error for a fault in Headrace.
#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>

#include "headrace/error.hpp"

namespace headrace {

/// Reports a mistake of the user's.
template <class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
[[noreturn]] void fail_at(Location where, fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::format("{}:{}: {}", where.file, where.line, fmt::format(format, std::forward<Args>(args)...)));
}

/// Runs `step`, and puts a file's name in front of any Error from it.
template <class Step>
auto naming_file(const std::string& file, const Step& step) {
  try {
    return step();
  } catch (const Error& error) {
    fail("{}: {}", file, error.what());
  }
}

/// Reports a fault of ours.
[[noreturn]] inline void internal_error(const std::string& what, Location where = Location::current()) {
  throw std::logic_error(fmt::format("internal error at {}:{}: {}", where.file, where.line, what));
}

}  // namespace headrace
