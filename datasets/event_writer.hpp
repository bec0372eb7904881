// Writes arrays of events to .npy, .npz and HDF5 files.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "datasets/array.hpp"

namespace headrace::datasets {

struct OutputArray {
  std::string name;
  /// One event's shape. In the file, an axis of events comes before it.
  std::vector<int> shape;
  /// The element to store: Float32, Float64, Int64, UInt64 or LongDouble.
  Element element = Element::Float32;

  std::size_t values_per_event() const { return value_count(Shape(shape.begin(), shape.end())); }
};

/// Writes arrays chunk by chunk. The file appears at commit(), whole, or not at all.
class EventWriter {
 public:
  /// The extension chooses the format: .npy (one array), .npz, .h5 or .hdf5.
  EventWriter(const std::filesystem::path& path, std::vector<OutputArray> arrays);
  ~EventWriter();

  /// Appends whole events, converted to the array's element, which the caller chose to hold them exactly.
  void append(std::size_t array, std::span<const float> values);
  void append(std::size_t array, std::span<const double> values);
  void append(std::size_t array, std::span<const long double> values);
  void append(std::size_t array, std::span<const std::int64_t> values);
  void append(std::size_t array, std::span<const std::uint64_t> values);

  void commit();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace headrace::datasets
