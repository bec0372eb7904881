// Where Headrace's warnings go. They tell of something that may make a result other than its user expects.
#pragma once

#include <string>
#include <vector>

namespace headrace {

/// While it lives, the warnings of the thread that made it are kept here, and not printed on standard error.
class WarningCapture {
 public:
  WarningCapture();
  WarningCapture(const WarningCapture&) = delete;
  WarningCapture& operator=(const WarningCapture&) = delete;
  ~WarningCapture();

  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  std::vector<std::string> warnings_;
  std::vector<std::string>* outer_;
};

}  // namespace headrace
