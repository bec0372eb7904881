// The interface between EventWriter and the writer of each file format.
#pragma once

#include "datasets/event_writer.hpp"

namespace headrace::datasets {

/// One format's part of an EventWriter.
class ArraySink {
 public:
  virtual ~ArraySink() = default;

  /// `values` are in the array's element, and follow the `first` events written so far.
  virtual void append(std::size_t array, std::size_t first, std::size_t events, std::span<const std::byte> values) = 0;
  /// Completes the file, given each array's events.
  virtual void finish(const std::vector<std::size_t>& events) = 0;
};

struct SinkTarget {
  /// The file to write. Its folder is private, so more temporary files may go there.
  std::filesystem::path path;
  /// What messages call the file.
  std::string name;
  std::vector<OutputArray> arrays;
};

std::unique_ptr<ArraySink> make_npy_sink(const SinkTarget& target);
std::unique_ptr<ArraySink> make_npz_sink(const SinkTarget& target);
std::unique_ptr<ArraySink> make_hdf5_sink(const SinkTarget& target);

}  // namespace headrace::datasets
