// Finds the generic parts among the embedded files, and renames their modules for a design.
#include "rtl/verilog/parts.hpp"

#include "support/fail.hpp"

namespace headrace {

extern const std::map<std::string_view, std::string_view> kVerilogParts;

std::vector<std::string> part_names() {
  std::vector<std::string> names;
  for (const auto& [name, source] : kVerilogParts) names.emplace_back(name);
  return names;
}

std::string with_prefix(std::string_view generic, const std::string& prefix) {
  constexpr std::string_view kGeneric = "headrace_";
  std::string text(generic);
  for (std::size_t at = 0; (at = text.find(kGeneric, at)) != std::string::npos; at += prefix.size() + 1)
    text.replace(at, kGeneric.size() - 1, prefix);
  return text;
}

std::string part_text(std::string_view name, const std::string& prefix) {
  return with_prefix(kVerilogParts.at(name), prefix);
}

void add_used_parts(FileSet& files, const std::string& prefix) {
  std::vector<std::string> unsearched;
  for (const auto& [name, content] : files) {
    if (name.ends_with(".v")) unsearched.push_back(name);
  }
  while (!unsearched.empty()) {
    const std::string& text = files.at(unsearched.back());
    unsearched.pop_back();
    for (const auto& [part, source] : kVerilogParts) {
      const std::string module = fmt::format("{}_{}", prefix, part);
      if (files.contains(module + ".v") || text.find("  " + module + " ") == std::string::npos) continue;
      files[unsearched.emplace_back(module + ".v")] = part_text(part, prefix);
    }
  }
}

}  // namespace headrace
