// The exceptions that Headrace throws, and the source location that their messages name.
#pragma once

#include <stdexcept>

namespace headrace {

/// A mistake in a kernel, a design, an option or a file. The message names the place and the cause.
/// A fault in Headrace itself is a std::logic_error instead.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A design that can make no more progress. The message lists the kernels and streams that wait.
class Stalled : public Error {
 public:
  using Error::Error;
};

/// The line that called into Headrace. It stands in for std::source_location, which Clang 14 lacks.
struct Location {
  const char* file;
  int line;

  static constexpr Location current(const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
    return {file, line};
  }
};

}  // namespace headrace
