// The interface to an open file of numeric arrays, whatever its format.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "datasets/array.hpp"

namespace headrace::datasets {

struct Table;

/// An entry of a file that cannot be read as numbers.
struct UnusableEntry {
  std::string name;
  std::string cause;
  /// The entry's shape, if that is known.
  std::optional<Shape> shape = {};
  /// Whether an element may hold many values, as a record, a list or a Python object does.
  bool is_nested = false;
};

/// An open file of numeric arrays. Every problem is a headrace::Error naming the file, the array and the cause.
/// Use it from one thread at a time.
class DataFile {
 public:
  /// Opens .npy, .npz, HDF5, a pandas store, an ONNX tensor or a text table, told apart by content.
  static std::unique_ptr<DataFile> open(const std::filesystem::path& path);

  DataFile(const DataFile&) = delete;
  DataFile& operator=(const DataFile&) = delete;
  virtual ~DataFile() = default;

  const std::filesystem::path& path() const { return path_; }
  const std::vector<ArrayInfo>& arrays() const { return arrays_; }
  const std::vector<UnusableEntry>& unusable() const { return unusable_; }
  /// The columns of an array that is a text table or a pandas frame; otherwise null.
  virtual const Table* table(std::string_view /*array*/) const { return nullptr; }
  /// How a pattern file's links were put together; empty for any other file.
  virtual std::string link_arrangement() const { return {}; }
  /// Doubts about the file that do not stop it being read.
  const std::vector<std::string>& warnings() const { return warnings_; }
  /// The array of that name, or null if there is none.
  const ArrayInfo* find(std::string_view name) const;
  /// The array of that name. If there is none, the error lists what the file does hold.
  const ArrayInfo& array(std::string_view name) const;

  /// Fills `values` with whole events, row-major, starting at event `first`. Reading in order is fastest.
  void read(std::string_view name, std::size_t first, Destination values);

  template <class T>
  std::vector<T> read_all(std::string_view name) {
    std::vector<T> values(whole_array_size(name));
    read(name, 0, values);
    return values;
  }

  /// "file: array 'name'", to start a message.
  std::string describe(std::string_view name) const;
  /// What the file holds, to end a message.
  std::string contents() const;

 protected:
  explicit DataFile(std::filesystem::path path) : path_(std::move(path)) {}

  /// Adds an array, unless its shape is past the limits, which is an error.
  void add_array(ArrayInfo array);
  /// Notes an entry that cannot be read as numbers, so that asking for it tells why.
  void add_unusable(UnusableEntry entry) { unusable_.push_back(std::move(entry)); }
  void add_warning(std::string warning) { warnings_.push_back(std::move(warning)); }

 private:
  /// Reads a range of events that read() has checked, and that is not empty.
  virtual void read_events(std::size_t array_index, std::size_t first, std::size_t count, Destination values) = 0;
  std::size_t whole_array_size(std::string_view name) const;

  std::filesystem::path path_;
  std::vector<ArrayInfo> arrays_;
  std::vector<UnusableEntry> unusable_;
  std::vector<std::string> warnings_;
};

}  // namespace headrace::datasets
