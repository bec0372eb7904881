// Writes the directory of a reloaded design, with the hardware's files as they stand in the one that it came from.
#include <algorithm>

#include "host/design_directory.hpp"
#include "host/report/report.hpp"
#include "host/users_files.hpp"
#include "network/reload/refit.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/progress.hpp"
#include "support/stored_json.hpp"

namespace headrace {
namespace {

bool is_hardware_file(const std::string& path) { return path.starts_with("rtl/") && !path.starts_with("rtl/test/"); }

/// Those that Headrace wrote, without a user's own.
FileSet read_hardware_files(const std::filesystem::path& directory) {
  const std::filesystem::path manifest = directory / "manifest.json";
  const auto names = read_stored_json<Json>(
      manifest, [](const Json& json) { return json.at("files").get<std::vector<std::string>>(); });
  if (!names) fail("{}: is missing, so the design's own files are not known", manifest.string());
  FileSet files;
  for (const std::string& name : *names) {
    if (!is_hardware_file(name)) continue;
    if (std::filesystem::path(name).lexically_normal().string() != name)
      fail("{}: damaged: it lists '{}'", manifest.string(), name);
    files[name] = read_file(directory / name);
  }
  return files;
}

/// The built design's hardware files, with only the memory files changed that the new numbers change. The others may
/// have been edited, or be another version's. `generated` has the reloaded design's.
FileSet updated_hardware_files(const Design& built, const FileSet& generated) {
  const std::filesystem::path& directory = built.data().directory;
  FileSet files = read_hardware_files(directory);
  for (const auto& [name, before] : in_folder("rtl", verilog_files(built.data()))) {
    if (!name.ends_with(".mem") || generated.at(name) == before) continue;
    if (files[name] != before) {
      fail("{}: was edited, or is laid out by another version of Headrace, so it cannot be given the new numbers",
           (directory / name).string());
    }
    files[name] = generated.at(name);
  }
  return files;
}

void save_reloaded(const Design& built, const network::ReloadableDesign& reloaded,
                   const std::filesystem::path& destination) {
  const Progress progress("Writing the design");
  FileSet files = directory_files(reloaded.design);
  FileSet hardware = updated_hardware_files(built, files);
  std::erase_if(files, [](const auto& file) { return is_hardware_file(file.first); });
  files.merge(hardware);
  files.merge(network_files(reloaded.saved, reloaded.record));
  add_manifest(files);
  AtomicOutput pending(destination);
  write_files(pending.path(), files);
  keep_users_files(destination, pending.path());
  pending.commit();
}

}  // namespace

ReloadSummary reload(const std::filesystem::path& directory, const Model& model,
                     const std::filesystem::path& destination, const ReloadOptions& options) {
  check_design_destination(destination);
  const network::ReloadableDesign built = network::load_reloadable(directory);
  network::Refitted refitted = refit(built, model, options);
  if (refitted.reloaded) save_reloaded(built.design, *refitted.reloaded, destination);
  return std::move(refitted.summary);
}

}  // namespace headrace
