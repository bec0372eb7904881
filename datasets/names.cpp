#include "datasets/names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

namespace headrace::datasets {
namespace {

bool is_control_character(char c) { return static_cast<unsigned char>(c) < 0x20 || c == 0x7f; }

bool is_plain_path(const std::string& name, const std::set<std::string>& arrays) {
  for (std::size_t start = 0;;) {
    const std::size_t slash = name.find('/', start);
    const std::string component = name.substr(start, slash - start);
    if (escaped_name(component) != component) return false;
    if (slash == std::string::npos) return true;
    if (arrays.contains(name.substr(0, slash))) return false;
    start = slash + 1;
  }
}

}  // namespace

bool is_label_name(std::string_view name) {
  return std::find(label_names.begin(), label_names.end(), name) != label_names.end();
}

std::string quoted_excerpt(std::string_view text) {
  constexpr std::size_t longest = 100;
  std::string excerpt(text.substr(0, longest));
  std::replace_if(excerpt.begin(), excerpt.end(), is_control_character, '?');
  return fmt::format("'{}{}'", excerpt, text.size() > longest ? "..." : "");
}

std::string describe_array(const std::filesystem::path& path, std::string_view name) {
  return name.empty() ? path.string() : fmt::format("{}: array {}", path.string(), quoted_excerpt(name));
}

std::string escaped_name(std::string_view name) {
  if (name.empty()) return "%";
  const bool names_a_folder = name == "." || name == "..";
  std::string escaped;
  for (const char c : name) {
    if (names_a_folder || c == '/' || c == '\\' || is_control_character(c)) {
      escaped += fmt::format("%{:02X}", static_cast<int>(c));
    } else {
      escaped += c;
    }
  }
  return escaped;
}

std::vector<std::string> stored_names(const std::vector<std::string>& names) {
  const std::set<std::string> given(names.begin(), names.end());
  std::set<std::string> taken = given;
  for (const std::string& name : names) taken.insert(name.substr(0, name.find('/')));

  std::vector<std::string> stored;
  for (const std::string& name : names) {
    std::string choice = name;
    if (!is_plain_path(name, given)) {
      choice = escaped_name(name);
      while (!taken.insert(choice).second) choice += '_';
    }
    stored.push_back(choice);
  }
  return stored;
}

}  // namespace headrace::datasets
