// Writes and reads manifest.json, and carries other files over to a new directory.
#include "host/users_files.hpp"

#include <nlohmann/json.hpp>
#include <set>

#include "emulator/export/source.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

namespace fs = std::filesystem;

constexpr const char* kManifestName = "manifest.json";
constexpr const char* kManifestFormat = "headrace files";
constexpr int kManifestVersion = 1;

using PathSet = std::set<std::string>;

std::optional<PathSet> read_manifest(const fs::path& directory) {
  try {
    const nlohmann::json json = nlohmann::json::parse(read_file(directory / kManifestName));
    if (json.at("format") != kManifestFormat) return std::nullopt;
    PathSet files = json.at("files");
    files.insert(kManifestName);
    return files;
  } catch (const std::exception&) {
    return std::nullopt;
  }
}

/// A directory from before manifests has the files that its design generates. If that is damaged, fewer are known to
/// be ours, and more are kept.
void add_generated_names(const fs::path& root, const fs::path& folder, PathSet& names) {
  const auto add = [&](const fs::path& name) { names.insert((folder / name).string()); };
  for (const char* name : {"design.json", "weights.bin", "design.dot", "report.html", "rtl/test/settings.mem",
                           "rtl/test/README.txt", "rtl/vivado/build.tcl", "rtl/vivado/clock.xdc"})
    add(name);
  try {
    const Design design = Design::load(root / folder);
    const DesignData& data = design.data();
    for (const auto& file : emulator_files(data)) add("emulator/" + file.first);
    const RawRun none{0, ParameterValues(data.inputs.size()), {}};
    RawResult nothing{
        ParameterValues(data.outputs.size()), std::vector<std::vector<std::size_t>>(data.outputs.size()), {}};
    nothing.arrays.resize(data.arrays.size());
    for (const FileSet& files : {verilog_files(data), test_bench_files(data, {{none, nothing}})}) {
      for (const auto& file : files) add("rtl/" + file.first);
    }
  } catch (const Error&) {
    return;
  }
}

PathSet names_without_manifest(const fs::path& directory) {
  PathSet names{"network/network.json", "network/weights.bin", "program/logic.json", "program/overlay.json"};
  add_generated_names(directory, "", names);
  if (fs::exists(directory / "program/logic.json")) {
    for (const char* part : {"program/before", "program/after"}) add_generated_names(directory, part, names);
  }
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory / "program/instructions", ignored)) {
    const std::string name = entry.path().filename().string();
    if (name.ends_with(".mem") && name.find_first_not_of("0123456789") >= 3)
      names.insert("program/instructions/" + name);
  }
  return names;
}

/// A second link keeps the file's times and takes no room. Not every file system has them.
void keep(const fs::directory_entry& entry, const fs::path& to) {
  std::error_code error;
  fs::create_directories(to.parent_path(), error);
  if (entry.is_symlink()) {
    fs::copy_symlink(entry.path(), to, error);
  } else if (entry.is_directory()) {
    fs::create_directory(to, entry.path(), error);
  } else if (fs::create_hard_link(entry.path(), to, error); error) {
    fs::copy_file(entry.path(), to, error);
  }
  if (error) fail("{}: cannot be kept, so the design is not replaced: {}", entry.path().string(), error.message());
}

}  // namespace

void add_manifest(FileSet& files) {
  nlohmann::ordered_json json{{"format", kManifestFormat}, {"version", kManifestVersion}};
  for (const auto& file : files) json["files"].push_back(file.first);
  files[kManifestName] = json.dump(1) + "\n";
}

void keep_users_files(const fs::path& directory, const fs::path& pending) {
  if (!fs::exists(directory) || fs::is_empty(directory)) return;
  const std::optional<PathSet> listed = read_manifest(directory);
  PathSet ours = listed ? *listed : names_without_manifest(directory);
  // Later commands add these, and they describe the design that is going.
  ours.insert({"report/verify.json", "report/synth.json", "report/route.json", "report/overlay.json"});
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(directory)) {
    const fs::path name = entry.path().lexically_relative(directory);
    const bool is_folder = entry.is_directory() && !entry.is_symlink();
    // A folder is made for the files that are kept in it.
    if (is_folder ? !fs::is_empty(entry.path()) || fs::is_directory(pending / name) : ours.contains(name.string()))
      continue;
    if (fs::exists(fs::symlink_status(pending / name))) {
      // Without a manifest, a name that Headrace writes now is one that it wrote then.
      if (!listed && entry.is_regular_file() && name != kManifestName) continue;
      fail("{}: is not Headrace's, and this design needs the name; move it", entry.path().string());
    }
    keep(entry, pending / name);
  }
}

}  // namespace headrace
