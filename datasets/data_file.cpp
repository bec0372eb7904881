// Tells a file's format from its first bytes, and checks the shapes and reads of every format.
#include "datasets/data_file.hpp"

#include <algorithm>

#include "datasets/byte_source.hpp"
#include "datasets/foreign_formats.hpp"
#include "datasets/formats.hpp"
#include "datasets/hdf5_file.hpp"
#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "datasets/pandas_store.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

/// A tensor has no signature, but starts with its sizes (tag 0x08, or 0x0a if packed) and its type (tag 0x10). Text
/// can start with 0x0a too, but never holds 0x10.
bool starts_like_onnx_tensor(std::string_view head) {
  return head[0] == '\x08' || head[0] == '\x10' || (head[0] == '\x0a' && head.find('\x10') != std::string_view::npos);
}

}  // namespace

std::unique_ptr<DataFile> DataFile::open(const std::filesystem::path& path) {
  const std::string head = FileBytes(path).read_some(0, 256);
  if (head.empty()) fail("{}: the file is empty", path.string());
  if (head.starts_with("\x93NUMPY")) return open_npy(path);
  if (head.starts_with("PK\x03\x04") || head.starts_with("PK\x05\x06")) return open_npz(path);
  if (Hdf5File::recognises(path)) return with_pandas_frames(Hdf5File::open(path));
  refuse_foreign_format(path);
  if (head.starts_with("version https://git-lfs")) {
    fail("{}: is a Git LFS pointer; fetch the data with 'git lfs pull'", path.string());
  }
  if (starts_like_onnx_tensor(head)) return open_onnx_tensor(path);
  return open_text_table(path);
}

const ArrayInfo* DataFile::find(std::string_view name) const {
  const auto found = std::find_if(arrays_.begin(), arrays_.end(), [&](const ArrayInfo& a) { return a.name == name; });
  return found == arrays_.end() ? nullptr : &*found;
}

const ArrayInfo& DataFile::array(std::string_view name) const {
  if (const ArrayInfo* found = find(name)) return *found;
  for (const UnusableEntry& entry : unusable_) {
    if (entry.name == name) fail("{}: {}", describe(name), entry.cause);
  }
  fail("{}: has no array {}; {}", path_.string(), quoted_excerpt(name), contents());
}

void DataFile::read(std::string_view name, std::size_t first, Destination values) {
  const ArrayInfo& info = array(name);
  if (values.size() == 0) return;
  const std::size_t per_event = info.values_per_event();
  if (per_event == 0 || values.size() % per_event != 0) internal_error(describe(name) + ": read of a partial event");
  const std::size_t count = values.size() / per_event;
  if (first > info.events() || count > info.events() - first) {
    fail("{}: has {} events, too few for {} from event {}", describe(name), info.events(), count, first);
  }
  read_events(&info - arrays_.data(), first, count, values);
}

std::string DataFile::describe(std::string_view name) const { return describe_array(path_, name); }

std::string DataFile::contents() const {
  std::vector<std::string> entries;
  for (const ArrayInfo& info : arrays_) {
    entries.push_back((info.name.empty() ? "an unnamed array" : quoted_excerpt(info.name)) + " " +
                      shape_text(info.shape));
  }
  for (const UnusableEntry& entry : unusable_)
    entries.push_back(fmt::format("{} ({})", quoted_excerpt(entry.name), entry.cause));
  if (entries.empty()) return "it holds no arrays";
  return "it holds " + short_list(entries);
}

void DataFile::add_array(ArrayInfo array) {
  check_shape(array.shape, describe(array.name));
  arrays_.push_back(std::move(array));
}

std::size_t DataFile::whole_array_size(std::string_view name) const {
  const std::size_t size = value_count(array(name).shape);
  if (size > limits::whole_array_values) {
    fail("{}: has {} values; at most {} can be read at once", describe(name), size, limits::whole_array_values);
  }
  return size;
}

void check_shape(const Shape& shape, const std::string& subject) {
  if (shape.size() > limits::axes) fail("{}: has {} axes; the limit is {}", subject, shape.size(), limits::axes);
  std::size_t room = limits::array_values;
  for (const std::size_t size : shape) room /= std::max<std::size_t>(size, 1);
  if (room == 0) fail("{}: shape {} is past the limit of {} values", subject, shape_text(shape), limits::array_values);
}

}  // namespace headrace::datasets
