// Keeps each thread's innermost WarningCapture.
#include "support/warn.hpp"

#include <cstdio>
#include <utility>

#include "headrace/warnings.hpp"

namespace headrace {
namespace {

thread_local std::vector<std::string>* captured_warnings = nullptr;

}  // namespace

WarningCapture::WarningCapture() : outer_(std::exchange(captured_warnings, &warnings_)) {}
WarningCapture::~WarningCapture() { captured_warnings = outer_; }

void deliver_warning(const std::string& text) {
  if (captured_warnings != nullptr) return captured_warnings->push_back(text);
  fmt::print(stderr, "warning: {}\n", text);
}

}  // namespace headrace
