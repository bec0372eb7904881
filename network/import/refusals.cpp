// Words the list of refusals, and checks an attribute against a converter's list.
#include "network/import/refusals.hpp"

#include <algorithm>
#include <sstream>

#include "datasets/names.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {

void Refusals::add(const Origin& layer, const std::string& cause) {
  const std::string line =
      fmt::format("{} ({}): {}", datasets::quoted_excerpt(layer.name), comment_text(layer.type.substr(0, 80)), cause);
  if (std::ranges::count(lines_, line) == 0) lines_.push_back(line);
}

void Refusals::report(const std::filesystem::path& path, std::string_view remedy) const {
  if (lines_.empty()) return;
  fail("{}: cannot be built:\n  {}{}{}", path.string(), join(lines_, "\n  "), remedy.empty() ? "" : "\n", remedy);
}

std::optional<std::string> refuse_attribute(std::string_view known, const std::string& name, const std::string& value) {
  std::istringstream entries{std::string(known)};
  for (std::string entry; entries >> entry;) {
    if (entry == name) return std::nullopt;
    if (!entry.starts_with(name + "=")) continue;
    const std::string allowed = entry.substr(name.size() + 1);
    if (value.find('|') == std::string::npos && ("|" + allowed + "|").find("|" + value + "|") != std::string::npos)
      return std::nullopt;
    return fmt::format("attribute '{}' is {}, and only {} is supported", name, datasets::quoted_excerpt(value),
                       allowed);
  }
  return fmt::format("attribute {} is not supported", datasets::quoted_excerpt(name));
}

}  // namespace headrace::network
