// Tells the user of something that may make a result other than they expect, and goes on.
#pragma once

#include <fmt/core.h>

#include <string>

namespace headrace {

/// Gives it to the thread's WarningCapture, or else prints it on standard error.
void deliver_warning(const std::string& text);

template <class... Args>
void warn(fmt::format_string<Args...> format, Args&&... args) {
  deliver_warning(fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace headrace
