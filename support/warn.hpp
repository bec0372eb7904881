#pragma once

#include <fmt/core.h>

#include <cstdio>

namespace headrace {

/// Tells the user of something that may make a result other than they expect, and goes on.
template <class... Args>
void warn(fmt::format_string<Args...> format, Args&&... args) {
  fmt::print(stderr, "warning: {}\n", fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace headrace
