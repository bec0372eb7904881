// Formats lists and counts, and turns users' text into comments and identifiers.
#include "support/text.hpp"

#include <fmt/core.h>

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

std::string list_text(std::size_t count, const std::function<std::string(std::size_t)>& item) {
  constexpr std::size_t kMostListed = 8;
  std::vector<std::string> items;
  for (std::size_t i = 0; i < std::min(count, kMostListed); ++i) items.push_back(item(i));
  if (count > kMostListed) items.push_back(fmt::format("... {} more", count - kMostListed));
  return "[" + join(items, ", ") + "]";
}

std::string with_commas(double count) {
  std::string digits = fmt::format("{:.0f}", count);
  for (auto at = std::ssize(digits) - 3; at > 0; at -= 3) digits.insert(at, ",");
  return digits;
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
