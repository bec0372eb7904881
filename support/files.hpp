// Reading and writing whole files, scratch directories, and outputs that appear whole or not at all.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>

namespace headrace {

/// The contents of some files, keyed by relative path.
using FileSet = std::map<std::string, std::string>;

std::string read_file(const std::filesystem::path& path);
/// This write is not atomic, so use it inside an AtomicOutput or a scratch directory.
void write_file(const std::filesystem::path& path, std::string_view content);
void write_files(const std::filesystem::path& directory, const FileSet& files);
/// The same files, one folder down.
FileSet in_folder(const std::string& folder, FileSet files);
/// The regular files directly inside `directory`.
FileSet read_files(const std::filesystem::path& directory);

/// A new private directory that is removed with this object.
class ScratchDirectory {
 public:
  explicit ScratchDirectory(const std::filesystem::path& parent = std::filesystem::temp_directory_path());
  ScratchDirectory(const ScratchDirectory&) = delete;
  ScratchDirectory& operator=(const ScratchDirectory&) = delete;
  ~ScratchDirectory();

  const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

/// An output that appears whole or not at all: create a file or directory at path(), then commit().
class AtomicOutput {
 public:
  explicit AtomicOutput(const std::filesystem::path& destination);

  std::filesystem::path path() const { return scratch_.path() / "pending"; }
  /// A pending directory replaces an existing one, so the caller must first check that it is ours.
  void commit();

 private:
  std::filesystem::path destination_;
  ScratchDirectory scratch_;
};

}  // namespace headrace
