#include <algorithm>

#include "datasets/array_sink.hpp"
#include "datasets/hdf5_handle.hpp"

namespace headrace::datasets {
namespace {

std::vector<hsize_t> sizes_with_events(std::size_t events, const OutputArray& array) {
  std::vector<hsize_t> sizes(array.shape.size() + 1, events);
  std::copy(array.shape.begin(), array.shape.end(), sizes.begin() + 1);
  return sizes;
}

class Hdf5Sink : public ArraySink {
 public:
  explicit Hdf5Sink(const SinkTarget& target) : arrays_(target.arrays), context_(target.name + ": cannot write") {
    const QuietHdf5 quiet;
    file_ = Hdf5Handle(H5Fcreate(target.path.c_str(), H5F_ACC_EXCL, H5P_DEFAULT, H5P_DEFAULT), context_);
    for (const OutputArray& array : arrays_) datasets_.push_back(create_dataset(array));
  }

  void append(std::size_t array, std::size_t first, std::size_t events, std::span<const std::byte> values) override {
    const QuietHdf5 quiet;
    const Hdf5Handle& dataset = datasets_[array];
    check_hdf5(H5Dset_extent(dataset, sizes_with_events(first + events, arrays_[array]).data()), context_);
    const Hdf5Slab slab(dataset, first, events, context_);
    const hid_t type = native_hdf5_type(arrays_[array].element);
    check_hdf5(H5Dwrite(dataset, type, slab.in_memory, slab.in_file, H5P_DEFAULT, values.data()), context_);
  }

  void finish(const std::vector<std::size_t>&) override {
    const QuietHdf5 quiet;
    for (Hdf5Handle& dataset : datasets_) check_hdf5(H5Dclose(dataset.release()), context_);
    check_hdf5(H5Fclose(file_.release()), context_);
  }

 private:
  Hdf5Handle create_dataset(const OutputArray& array) const {
    const std::vector<hsize_t> empty = sizes_with_events(0, array);
    const int rank = static_cast<int>(empty.size());
    const Hdf5Handle space(H5Screate_simple(rank, empty.data(), sizes_with_events(H5S_UNLIMITED, array).data()),
                           context_);

    constexpr std::size_t chunk_bytes = 1 << 16;
    const std::size_t event_bytes = array.values_per_event() * element_bytes(array.element);
    const std::size_t chunk_events = std::max<std::size_t>(1, chunk_bytes / event_bytes);
    const Hdf5Handle creation(H5Pcreate(H5P_DATASET_CREATE), context_);
    check_hdf5(H5Pset_chunk(creation, rank, sizes_with_events(chunk_events, array).data()), context_);
    check_hdf5(H5Pset_obj_track_times(creation, false), context_);  // The same values then give the same bytes.

    const Hdf5Handle link(H5Pcreate(H5P_LINK_CREATE), context_);
    check_hdf5(H5Pset_create_intermediate_group(link, 1), context_);
    const hid_t type = native_hdf5_type(array.element);
    return {H5Dcreate2(file_, array.name.c_str(), type, space, link, creation, H5P_DEFAULT), context_};
  }

  std::vector<OutputArray> arrays_;
  std::string context_;
  Hdf5Handle file_;
  std::vector<Hdf5Handle> datasets_;
};

}  // namespace

std::unique_ptr<ArraySink> make_hdf5_sink(const SinkTarget& target) { return std::make_unique<Hdf5Sink>(target); }

}  // namespace headrace::datasets
