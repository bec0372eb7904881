// The format of system/parts.json, which has a hash of each file that went into the system.
#include "engines/logic/system_file.hpp"

#include <array>
#include <nlohmann/json.hpp>

#include "engines/logic/program_file.hpp"
#include "support/build_cache.hpp"
#include "support/stored_json.hpp"
#include "support/warn.hpp"

namespace headrace::boolean {
namespace {

constexpr int kPartsVersion = 1;
/// A design.json holds the checksum of its weights.
constexpr std::array kPartPaths{kProgramPath, "program/before/design.json", "program/after/design.json"};

}  // namespace

FileSet system_parts_file(const FileSet& files) {
  nlohmann::ordered_json json{{"version", kPartsVersion}};
  for (const char* path : kPartPaths) json["xxh128"][path] = content_hash(files.at(path));
  return {{kSystemPartsPath, json.dump(1) + "\n"}};
}

std::optional<Design> load_system(const std::filesystem::path& directory) {
  const auto restore_hashes = [](const nlohmann::ordered_json& json) {
    if (json.at("version") != kPartsVersion)
      fail("it has version {}, and this Headrace reads version {}", json.at("version").dump(), kPartsVersion);
    FileSet hashes;
    for (const char* path : kPartPaths) hashes[path] = json.at("xxh128").at(path).get<std::string>();
    return hashes;
  };
  const std::optional<FileSet> hashes =
      read_stored_json<nlohmann::ordered_json>(directory / kSystemPartsPath, restore_hashes);
  if (!hashes) return std::nullopt;
  for (const auto& [path, hash] : *hashes) {
    if (content_hash(read_file(directory / path)) == hash) continue;
    warn("{}: has changed since {}/ was built, so that is not used, and the host carries values between the parts",
         (directory / path).string(), kSystemFolder);
    return std::nullopt;
  }
  return Design::load(directory / kSystemFolder);
}

}  // namespace headrace::boolean
