// Sets apart the modules that read nothing of the rest of the design, and deals the other files out evenly.
#include "rtl/sim/model_units.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "support/build_cache.hpp"

namespace headrace {
namespace {

/// Each translation unit parses Verilator's headers again, which pays only for this much optimised code.
constexpr std::uintmax_t kBytesPerUnit = 600'000;
/// Unoptimised code compiles in a fraction of the time.
constexpr std::uintmax_t kBytesPerPlainUnit = 4 * kBytesPerUnit;
constexpr std::uintmax_t kFewestBytesApart = kBytesPerUnit / 4;
/// Code beyond this is compiled in turns, to bound the compiler's memory.
constexpr std::uintmax_t kLargestUnit = 8'000'000;

constexpr std::string_view kUnoptimised = R"(#pragma GCC push_options
#pragma GCC optimize("O0")
{}#pragma GCC pop_options
)";

using Names = std::set<std::string>;

bool runs_once(const std::string& file) { return file.ends_with("Slow.cpp") || file.starts_with("Vmodel__Syms"); }

class UnitGatherer {
 public:
  explicit UnitGatherer(const std::filesystem::path& folder) : folder_name_(folder.filename().string()) {
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
      if (entry.path().extension() == ".cpp" || entry.path().extension() == ".h")
        files_[entry.path().filename().string()] = read_file(entry.path());
    }
  }

  std::vector<ModelUnit> gather(bool optimises, int cores) const {
    std::map<std::pair<bool, Names>, Names> by_headers;
    for (const auto& [name, text] : files_) {
      if (!name.ends_with(".cpp")) continue;
      Names headers;
      add_headers(text, headers);
      by_headers[{optimises && !runs_once(name), headers}].insert(name);
    }
    std::vector<ModelUnit> units;
    Names optimised;
    Names plain;
    for (const auto& [kind, names] : by_headers) {
      const auto& [is_optimised, headers] = kind;
      // The root's header has a member for every signal of the modules that were inlined.
      if (headers.contains("Vmodel___024root.h") || bytes_of(names) < kFewestBytesApart ||
          bytes_of(names) > kLargestUnit)
        (is_optimised ? optimised : plain).insert(names.begin(), names.end());
      else
        units.push_back(unit_apart(names, headers, is_optimised));
    }
    if (optimises && bytes_of(plain) < kFewestBytesApart) optimised.merge(plain);
    deal(optimised, true, cores, units);
    deal(plain, false, cores, units);
    std::ranges::stable_sort(units, std::greater(), &ModelUnit::bytes);
    return units;
  }

 private:
  void add_headers(std::string_view text, Names& headers) const {
    constexpr std::string_view kInclude = "#include \"";
    for (std::size_t at = text.find(kInclude); at != std::string_view::npos; at = text.find(kInclude, at)) {
      at += kInclude.size();
      const auto header = files_.find(std::string(text.substr(at, text.find('"', at) - at)));
      if (header != files_.end() && headers.insert(header->first).second) add_headers(header->second, headers);
    }
  }

  std::uintmax_t bytes_of(const Names& names) const {
    std::uintmax_t bytes = 0;
    for (const std::string& name : names) bytes += files_.at(name).size();
    return bytes;
  }

  void add(ModelUnit& unit, const std::string& name) const {
    const std::string line = fmt::format("#include \"{}/{}\"\n", folder_name_, name);
    unit.source += runs_once(name) && !unit.is_optimised ? fmt::format(kUnoptimised, line) : line;
    unit.bytes += files_.at(name).size();
  }

  ModelUnit unit_apart(const Names& names, const Names& headers, bool is_optimised) const {
    ModelUnit unit{.source = "", .is_optimised = is_optimised};
    for (const std::string& name : names) {
      add(unit, name);
      unit.reuse_key += content_hash(files_.at(name));
    }
    for (const std::string& header : headers) unit.reuse_key += content_hash(files_.at(header));
    return unit;
  }

  void deal(const Names& names, bool is_optimised, int cores, std::vector<ModelUnit>& units) const {
    if (names.empty()) return;
    const std::uintmax_t bytes = bytes_of(names);
    const std::uintmax_t for_cores = bytes / (is_optimised ? kBytesPerUnit : kBytesPerPlainUnit);
    std::vector<ModelUnit> own(std::max(std::clamp<std::uintmax_t>(for_cores, 1, cores), bytes / kLargestUnit),
                               {.source = "", .is_optimised = is_optimised});
    for (const std::string& name : names) add(*std::ranges::min_element(own, {}, &ModelUnit::bytes), name);
    units.insert(units.end(), own.begin(), own.end());
  }

  std::string folder_name_;
  FileSet files_;
};

}  // namespace

std::vector<ModelUnit> gather_units(const std::filesystem::path& folder, bool optimises, int cores) {
  return UnitGatherer(folder).gather(optimises, cores);
}

}  // namespace headrace
