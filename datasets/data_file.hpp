#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "datasets/array.hpp"

namespace headrace::datasets {

/// An open file of numeric arrays. Every problem is a headrace::Error naming the file, the array and the cause.
/// Use it from one thread at a time.
class DataFile {
 public:
  /// Opens .npy, .npz, HDF5, an ONNX tensor or a text table, told apart by content.
  static std::unique_ptr<DataFile> open(const std::filesystem::path& path);

  DataFile(const DataFile&) = delete;
  DataFile& operator=(const DataFile&) = delete;
  virtual ~DataFile() = default;

  const std::filesystem::path& path() const { return path_; }
  const std::vector<ArrayInfo>& arrays() const { return arrays_; }
  /// Whether it is text, whose unnamed array is the whole table and whose other arrays are parts of that.
  virtual bool is_table() const { return false; }
  /// Null if there is none.
  const ArrayInfo* find(std::string_view name) const;
  /// An error that lists what the file does hold, if there is none.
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

  /// Refuses a shape past the limits.
  void add_array(ArrayInfo array);
  /// Notes an entry that cannot be read as numbers, so that asking for it tells why.
  void add_unusable(const std::string& name, const std::string& cause);

 private:
  /// The range is already checked, and not empty.
  virtual void read_events(std::size_t array_index, std::size_t first, std::size_t count, Destination values) = 0;
  std::size_t whole_array_size(std::string_view name) const;

  std::filesystem::path path_;
  std::vector<ArrayInfo> arrays_;
  std::vector<std::pair<std::string, std::string>> unusable_;
};

}  // namespace headrace::datasets
