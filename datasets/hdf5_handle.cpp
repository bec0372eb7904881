// Finds the root cause of an HDF5 error, maps elements to HDF5 types, and selects ranges of events.
#include "datasets/hdf5_handle.hpp"

#include <array>

#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

herr_t keep_root_cause(unsigned depth, const H5E_error2_t* error, void* cause) {
  if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(cause) = error->desc;
  return 0;
}

}  // namespace

void fail_hdf5(const std::string& context) {
  std::string cause = "unknown HDF5 error";
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_root_cause, &cause);
  // HDF5 reports a failed system call as a dump of buffers and offsets, in which only the system's message helps.
  constexpr std::string_view marker = "error message = '";
  if (const std::size_t at = cause.find(marker); at != std::string::npos) {
    const std::size_t start = at + marker.size();
    cause = cause.substr(start, cause.find('\'', start) - start);
  }
  fail("{}: {}", context, cause);
}

hid_t native_hdf5_type(Element element) {
  switch (element) {
    case Element::Float32: return H5T_NATIVE_FLOAT;
    case Element::Float64: return H5T_NATIVE_DOUBLE;
    case Element::LongDouble: return H5T_NATIVE_LDOUBLE;
    case Element::Int64: return H5T_NATIVE_INT64;
    case Element::UInt64: return H5T_NATIVE_UINT64;
    default: internal_error(fmt::format("no HDF5 type for {}", element_name(element)));
  }
}

Hdf5Slab::Hdf5Slab(hid_t dataset, std::size_t first, std::size_t count, const std::string& context)
    : in_file(H5Dget_space(dataset), context) {
  std::array<hsize_t, H5S_MAX_RANK> start{first};
  std::array<hsize_t, H5S_MAX_RANK> sizes{};
  const int rank = check_hdf5(H5Sget_simple_extent_dims(in_file, sizes.data(), nullptr), context);
  sizes[0] = count;
  if (rank > 0) {
    check_hdf5(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start.data(), nullptr, sizes.data(), nullptr), context);
  }
  // With equal shapes on both sides HDF5 moves whole runs, and not value by value.
  in_memory = Hdf5Handle(H5Screate_simple(rank, sizes.data(), nullptr), context);
}

}  // namespace headrace::datasets
