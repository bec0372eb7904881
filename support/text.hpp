// Text for messages, and users' text made safe for generated code.
#pragma once

#include <functional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace headrace {

/// Changes ASCII letters only.
std::string lower_case(std::string text);

std::string join(const std::vector<std::string>& parts, std::string_view separator);

/// "[a, b, ... 90 more]": the first few of `count` items.
std::string list_text(std::size_t count, const std::function<std::string(std::size_t)>& item);

/// A count with its thousands marked, as in 1,234,567.
std::string with_commas(double count);

/// Users' text made safe for a one-line comment in C++, Verilog or Tcl: printable ASCII with no backslash,
/// backquote or trigraph.
std::string comment_text(std::string_view text);

/// Letters, digits and single underscores, starting with a letter. It may still be a keyword, so generated code
/// always adds a prefix or a suffix.
std::string identifier(std::string_view text);

/// Hands out identifiers that differ from each other, even where letter case is ignored as in some file systems.
class UniqueNames {
 public:
  std::string take(std::string_view wanted);

 private:
  std::set<std::string> taken_;
};

}  // namespace headrace
