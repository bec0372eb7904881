#pragma once

#include <catch2/catch.hpp>
#include <cstdlib>
#include <string_view>

namespace headrace::fixtures {

/// Reports a skip when it returns false.
inline bool long_tests_are_wanted() {
  const char* setting = std::getenv("HEADRACE_LONG_TESTS");
  const bool wanted = setting != nullptr && std::string_view(setting) == "1";
  if (!wanted) WARN("skipped: set HEADRACE_LONG_TESTS=1 to run it");
  return wanted;
}

}  // namespace headrace::fixtures
