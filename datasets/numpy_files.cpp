// Reads .npy files and .npz archives, in C or Fortran order and in either byte order.
#include <algorithm>
#include <numeric>
#include <xtensor/xadapt.hpp>

#include "datasets/convert.hpp"
#include "datasets/foreign_formats.hpp"
#include "datasets/formats.hpp"
#include "datasets/limits.hpp"
#include "datasets/npy_header.hpp"
#include "datasets/zip_member.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

/// The row-major place of each value of an array of that shape, listed in Fortran order.
std::vector<std::size_t> places_in_fortran_order(const Shape& shape) {
  std::vector<std::size_t> places(value_count(shape));
  std::iota(places.begin(), places.end(), std::size_t{0});
  const auto array = xt::adapt(places, shape);
  std::vector<std::size_t> listed(places.size());
  std::copy_n(array.begin<xt::layout_type::column_major>(), listed.size(), listed.begin());
  return listed;
}

class NpyArray {
 public:
  NpyArray(std::unique_ptr<ByteSource> source, NpyHeader header)
      : source_(std::move(source)), header_(std::move(header)) {}

  void read(std::size_t first, std::size_t count, Destination values) {
    if (header_.fortran_order && header_.shape.size() > 1) {
      read_columns(first, count, values);
    } else {
      read_run(first * (values.size() / count), values);
    }
  }

 private:
  /// Reads values that are neighbours in the file.
  void read_run(std::size_t start, Destination values) {
    const std::size_t size = element_bytes(header_.element);
    const std::uint64_t offset = header_.data_offset + start * size;
    if (header_.element == values.element() && !header_.swapped) {
      return source_->read(offset, {static_cast<std::byte*>(values.data()), values.size() * size});
    }
    constexpr std::size_t block_values = 1 << 15;
    for (std::size_t done = 0; done < values.size(); done += block_values) {
      const Destination part = values.part(done, std::min(block_values, values.size() - done));
      block_.resize(part.size() * size);
      source_->read(offset + done * size, block_);
      if (header_.swapped) swap_bytes(block_, header_.element);
      convert(block_.data(), header_.element, part.data(), part.element(), part.size());
    }
  }

  /// In Fortran order the events are the fastest axis, so each of an event's values is a column of its own.
  void read_columns(std::size_t first, std::size_t count, Destination values) {
    source_->expect_jumps();
    switch (values.element()) {
      case Element::Float32: return gather_columns(first, count, static_cast<float*>(values.data()));
      case Element::Float64: return gather_columns(first, count, static_cast<double*>(values.data()));
      default: return gather_columns(first, count, static_cast<long double*>(values.data()));
    }
  }

  template <class T>
  void gather_columns(std::size_t first, std::size_t count, T* values) {
    const Shape& shape = header_.shape;
    const std::vector<std::size_t> places = places_in_fortran_order(Shape(shape.begin() + 1, shape.end()));
    std::vector<T> column(count);
    for (std::size_t stored = 0; stored < places.size(); ++stored) {
      read_run(stored * shape[0] + first, column);
      for (std::size_t event = 0; event < count; ++event)
        values[event * places.size() + places[stored]] = column[event];
    }
  }

  std::unique_ptr<ByteSource> source_;
  NpyHeader header_;
  std::vector<std::byte> block_;
};

class NpyFile : public DataFile {
 public:
  explicit NpyFile(const std::filesystem::path& path) : DataFile(path) {
    auto source = std::make_unique<FileBytes>(path);
    const NpyHeader header = read_npy_header(*source);
    if (!header.unusable.empty()) fail("{}: {}", path.string(), header.unusable);
    add_array({"", header.shape, header.element});
    array_ = std::make_unique<NpyArray>(std::move(source), header);
  }

 private:
  void read_events(std::size_t, std::size_t first, std::size_t count, Destination values) override {
    array_->read(first, count, values);
  }

  std::unique_ptr<NpyArray> array_;
};

class NpzFile : public DataFile {
 public:
  explicit NpzFile(const std::filesystem::path& path)
      : DataFile(path), archive_(open_zip(path, ZIP_RDONLY, path.string() + ": truncated or damaged .npz")) {
    const auto entries = static_cast<std::size_t>(zip_get_num_entries(archive_.get(), 0));
    if (entries > limits::entries) fail("{}: has {} entries; the limit is {}", path.string(), entries, limits::entries);
    for (std::size_t index = 0; index < entries; ++index) add_member(index);
    if (!has_npy_member_ && !unusable().empty()) refuse_foreign_archive(*this);
  }

 private:
  void add_member(std::size_t index) {
    const char* stored_name = zip_get_name(archive_.get(), index, 0);
    if (stored_name == nullptr) fail("{}: damaged .npz: {}", path().string(), zip_strerror(archive_.get()));
    std::string name = stored_name;
    if (name.ends_with('/') || name.starts_with("__MACOSX/")) return;
    constexpr std::string_view extension = ".npy";
    if (!name.ends_with(extension)) return add_unusable({name, "is not a .npy file", Shape()});
    name.resize(name.size() - extension.size());
    has_npy_member_ = true;

    auto member = std::make_unique<ZipMember>(archive_.get(), index, describe(name));
    const NpyHeader header = read_npy_header(*member);
    member->close();
    if (!header.unusable.empty()) return add_unusable({name, header.unusable, header.shape, header.is_nested});
    add_array({name, header.shape, header.element});
    members_.emplace_back(std::move(member), header);
  }

  void read_events(std::size_t array_index, std::size_t first, std::size_t count, Destination values) override {
    members_[array_index].read(first, count, values);
  }

  ZipArchive archive_;
  std::vector<NpyArray> members_;
  bool has_npy_member_ = false;
};

}  // namespace

std::unique_ptr<DataFile> open_npy(const std::filesystem::path& path) { return std::make_unique<NpyFile>(path); }
std::unique_ptr<DataFile> open_npz(const std::filesystem::path& path) { return std::make_unique<NpzFile>(path); }

}  // namespace headrace::datasets
