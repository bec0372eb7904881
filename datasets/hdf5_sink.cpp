// Writes arrays as chunked HDF5 datasets that grow with each append.
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "datasets/array_sink.hpp"
#include "datasets/hdf5_handle.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

std::vector<hsize_t> sizes_with_events(std::size_t events, const OutputArray& array) {
  std::vector<hsize_t> sizes(array.shape.size() + 1, events);
  std::copy(array.shape.begin(), array.shape.end(), sizes.begin() + 1);
  return sizes;
}

std::size_t event_bytes(const OutputArray& array) { return array.values_per_event() * element_bytes(array.element); }

std::size_t chunk_events(const OutputArray& array) {
  constexpr std::size_t chunk_bytes = 1 << 16;
  return std::max<std::size_t>(1, chunk_bytes / event_bytes(array));
}

/// An upper bound on the file's bytes, apart from the values and their index.
std::size_t hdf5_overhead(const std::vector<OutputArray>& arrays) {
  constexpr std::size_t object_bytes = 1 << 15;
  std::size_t bytes = object_bytes;
  for (const OutputArray& array : arrays) {
    const std::size_t objects = 1 + std::count(array.name.begin(), array.name.end(), '/');
    bytes += objects * object_bytes + 4 * array.name.size() + chunk_events(array) * event_bytes(array);
  }
  return bytes;
}

/// HDF5 1.10 crashes at exit if it could not write while closing a file. So disk space is claimed ahead of it, and a
/// full disk shows here first.
class Hdf5Sink : public ArraySink {
 public:
  explicit Hdf5Sink(const SinkTarget& target)
      : path_(target.path), arrays_(target.arrays), context_(target.name + ": cannot write") {
    const QuietHdf5 quiet;
    reserve(hdf5_overhead(arrays_));
    file_ = Hdf5Handle(H5Fcreate(path_.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT), context_);
    reserve(std::exchange(reserved_, 0));  // Creating the file gave the space back.
    for (const OutputArray& array : arrays_) datasets_.push_back(create_dataset(array));
  }

  void append(std::size_t array, std::size_t first, std::size_t events, std::span<const std::byte> values) override {
    const QuietHdf5 quiet;
    reserve(values.size() + values.size() / 32 + 1);  // The extra bytes hold the index of chunks.
    const Hdf5Handle& dataset = datasets_[array];
    check_hdf5(H5Dset_extent(dataset, sizes_with_events(first + events, arrays_[array]).data()), context_);
    const Hdf5Slab slab(dataset, first, events, context_);
    const hid_t type = native_hdf5_type(arrays_[array].element);
    check_hdf5(H5Dwrite(dataset, type, slab.in_memory, slab.in_file, H5P_DEFAULT, values.data()), context_);
  }

  void finish(const std::vector<std::size_t>&) override {
    const QuietHdf5 quiet;
    for (Hdf5Handle& dataset : datasets_) check_hdf5(H5Dclose(dataset.release()), context_);
    check_hdf5(H5Fflush(file_, H5F_SCOPE_LOCAL), context_);
    hsize_t used = 0;
    check_hdf5(H5Fget_filesize(file_, &used), context_);
    check_hdf5(H5Fclose(file_.release()), context_);
    std::error_code error;
    std::filesystem::resize_file(path_, used, error);
    if (error) fail("{}: {}", context_, error.message());
  }

 private:
  void reserve(std::size_t bytes) {
    const int descriptor = ::open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (descriptor < 0) fail("{}: {}", context_, std::strerror(errno));
    const int error = posix_fallocate(descriptor, static_cast<off_t>(reserved_), static_cast<off_t>(bytes));
    ::close(descriptor);
    if (error != 0) fail("{}: {}", context_, std::strerror(error));
    reserved_ += bytes;
  }

  Hdf5Handle create_dataset(const OutputArray& array) const {
    const std::vector<hsize_t> empty = sizes_with_events(0, array);
    const int rank = static_cast<int>(empty.size());
    const Hdf5Handle space(H5Screate_simple(rank, empty.data(), sizes_with_events(H5S_UNLIMITED, array).data()),
                           context_);

    const Hdf5Handle creation(H5Pcreate(H5P_DATASET_CREATE), context_);
    check_hdf5(H5Pset_chunk(creation, rank, sizes_with_events(chunk_events(array), array).data()), context_);
    check_hdf5(H5Pset_obj_track_times(creation, false), context_);  // The same values then give the same bytes.

    const Hdf5Handle link(H5Pcreate(H5P_LINK_CREATE), context_);
    check_hdf5(H5Pset_create_intermediate_group(link, 1), context_);
    const hid_t type = native_hdf5_type(array.element);
    return {H5Dcreate2(file_, array.name.c_str(), type, space, link, creation, H5P_DEFAULT), context_};
  }

  std::filesystem::path path_;
  std::size_t reserved_ = 0;
  std::vector<OutputArray> arrays_;
  std::string context_;
  Hdf5Handle file_;
  std::vector<Hdf5Handle> datasets_;
};

}  // namespace

std::unique_ptr<ArraySink> make_hdf5_sink(const SinkTarget& target) { return std::make_unique<Hdf5Sink>(target); }

}  // namespace headrace::datasets
