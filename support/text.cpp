#include "support/text.hpp"

#include <algorithm>

namespace headrace {
namespace {

constexpr std::size_t kLongestIdentifier = 48;

bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

}  // namespace

std::string lower_case(std::string text) {
  for (char& c : text) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return text;
}

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (i > 0) text += separator;
    text += parts[i];
  }
  return text;
}

std::string comment_text(std::string_view text) {
  std::string safe(text);
  std::replace_if(
      safe.begin(), safe.end(), [](char c) { return c < ' ' || c > '~' || c == '\\' || c == '`' || c == '?'; }, '_');
  return safe;
}

std::string identifier(std::string_view text) {
  std::string name;
  for (const char c : text.substr(0, kLongestIdentifier)) {
    if (is_letter(c) || (c >= '0' && c <= '9')) {
      name += c;
    } else if (!name.empty() && name.back() != '_') {
      name += '_';
    }
  }
  if (!name.empty() && name.back() == '_') name.pop_back();
  return !name.empty() && is_letter(name.front()) ? name : "n" + name;
}

std::string UniqueNames::take(std::string_view wanted) {
  const std::string base = identifier(wanted);
  std::string name = base;
  for (int copy = 2; !taken_.insert(lower_case(name)).second; ++copy) name = base + "_" + std::to_string(copy);
  return name;
}

}  // namespace headrace
