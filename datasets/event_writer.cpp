// Chooses an output's format by its extension, checks its arrays, and converts values for its sink.
#include "datasets/event_writer.hpp"

#include <algorithm>
#include <set>

#include "datasets/array_sink.hpp"
#include "datasets/convert.hpp"
#include "datasets/formats.hpp"
#include "datasets/names.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

using SinkMaker = std::unique_ptr<ArraySink> (*)(const SinkTarget&);

SinkMaker sink_for(const std::filesystem::path& path, std::size_t arrays) {
  const std::string extension = lower_case(path.extension().string());
  if (arrays == 0) fail("{}: there are no arrays to write", path.string());
  if (extension == ".npz") return make_npz_sink;
  if (extension == ".h5" || extension == ".hdf5") return make_hdf5_sink;
  if (extension != ".npy") fail("{}: the output's name must end in .npy, .npz or .h5", path.string());
  if (arrays > 1) fail("{}: a .npy file holds one array, and there are {}; use .npz or .h5", path.string(), arrays);
  return make_npy_sink;
}

std::vector<OutputArray> as_stored(std::vector<OutputArray> arrays, const std::filesystem::path& path) {
  std::vector<std::string> names;
  std::set<std::string> seen;
  for (const OutputArray& array : arrays) {
    const std::string subject = describe_array(path, array.name);
    if (!seen.insert(array.name).second) fail("{}: two arrays have this name", subject);
    Shape shape(array.shape.begin(), array.shape.end());
    shape.push_back(1);  // The events' axis counts towards the limit.
    check_shape(shape, subject);
    if (array.values_per_event() == 0) fail("{}: its events have no values", subject);
    names.push_back(array.name);
  }
  names = stored_names(names);
  for (std::size_t i = 0; i < arrays.size(); ++i) arrays[i].name = names[i];
  return arrays;
}

}  // namespace

struct EventWriter::State {
  State(const std::filesystem::path& path, std::vector<OutputArray> stored, SinkMaker make_sink)
      : arrays(std::move(stored)),
        events(arrays.size()),
        pending(path),
        sink(make_sink({pending.path(), path.string(), arrays})) {}

  void append(std::size_t index, const void* values, Element element, std::size_t count) {
    const OutputArray& array = arrays.at(index);
    if (!sink) internal_error("append after commit");
    if (count % array.values_per_event() != 0) internal_error("append of a partial event");
    if (count == 0) return;
    std::span bytes(static_cast<const std::byte*>(values), count * element_bytes(element));
    // Converting long double to itself clears its padding.
    if (element != array.element || element == Element::LongDouble) {
      converted.resize(count * element_bytes(array.element));
      convert(values, element, converted.data(), array.element, count);
      bytes = converted;
    }
    const std::size_t added = count / array.values_per_event();
    sink->append(index, events[index], added, bytes);
    events[index] += added;
  }

  std::vector<OutputArray> arrays;
  std::vector<std::size_t> events;
  AtomicOutput pending;
  std::unique_ptr<ArraySink> sink;
  std::vector<std::byte> converted;
};

EventWriter::EventWriter(const std::filesystem::path& path, std::vector<OutputArray> arrays) {
  const SinkMaker make_sink = sink_for(path, arrays.size());
  if (std::error_code ignored; is_directory(path, ignored)) fail("{}: is a folder, not a file", path.string());
  state_ = std::make_unique<State>(path, as_stored(std::move(arrays), path), make_sink);
}

EventWriter::~EventWriter() = default;

void EventWriter::append(std::size_t array, std::span<const float> values) {
  state_->append(array, values.data(), Element::Float32, values.size());
}

void EventWriter::append(std::size_t array, std::span<const double> values) {
  state_->append(array, values.data(), Element::Float64, values.size());
}

void EventWriter::append(std::size_t array, std::span<const long double> values) {
  state_->append(array, values.data(), Element::LongDouble, values.size());
}

void EventWriter::append(std::size_t array, std::span<const std::int64_t> values) {
  state_->append(array, values.data(), Element::Int64, values.size());
}

void EventWriter::append(std::size_t array, std::span<const std::uint64_t> values) {
  state_->append(array, values.data(), Element::UInt64, values.size());
}

void EventWriter::commit() {
  const std::unique_ptr<ArraySink> sink = std::move(state_->sink);
  if (!sink) internal_error("a second commit");
  sink->finish(state_->events);
  state_->pending.commit();
}

}  // namespace headrace::datasets
