// Searches the PATH as a shell would, and keeps the programs that were offered.
#include "support/programs.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <map>
#include <mutex>
#include <optional>
#include <sstream>

#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

std::mutex offers_mutex;
std::map<std::string, ProgramOffer> offers;

std::optional<std::string> on_path(const std::string& name) {
  if (name.find('/') != std::string::npos) return std::filesystem::absolute(name);
  const char* search_path = std::getenv("PATH");
  std::istringstream folders(search_path != nullptr ? search_path : "/usr/bin:/bin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    const std::filesystem::path candidate = std::filesystem::path(folder) / name;
    if (access(candidate.c_str(), X_OK) == 0 && std::filesystem::is_regular_file(candidate))
      return std::filesystem::absolute(candidate);
  }
  return std::nullopt;
}

std::optional<ProgramOffer> chosen_offer(const std::string& name) {
  const std::lock_guard lock(offers_mutex);
  const auto found = offers.find(name);
  if (found == offers.end() || (!found->second.is_preferred && on_path(name))) return std::nullopt;
  return found->second;
}

}  // namespace

void offer_program(const std::string& name, const ProgramOffer& offer) {
  const std::lock_guard lock(offers_mutex);
  offers[name] = offer;
}

bool is_installed(const std::string& name) { return chosen_offer(name) || on_path(name); }

Command find_program(const std::string& name) {
  if (const std::optional<ProgramOffer> offer = chosen_offer(name)) return offer->command;
  if (const std::optional<std::string> path = on_path(name)) return {*path};
  fail("'{}' is needed for this, and is not on the PATH; `headrace doctor` says how to get it", name);
}

std::string program_origin(const std::string& name) {
  const std::optional<ProgramOffer> offer = chosen_offer(name);
  return offer ? offer->origin : find_program(name).front();
}

std::string program_identity(const std::string& name) {
  if (const std::optional<ProgramOffer> offer = chosen_offer(name))
    return fmt::format("{} {}\n", join(offer->command, " "), offer->origin);
  std::error_code error;
  const std::filesystem::path path = std::filesystem::canonical(find_program(name).front(), error);
  struct stat status {};
  if (error || stat(path.c_str(), &status) != 0) fail("'{}' is needed for this, and is not there", name);
  return fmt::format("{} {} {}\n", path.string(), status.st_size, status.st_mtime);
}

}  // namespace headrace
