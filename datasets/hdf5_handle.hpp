// Wraps HDF5's C interface with owning handles and checked calls.
#pragma once

#include <hdf5.h>

#include <string>
#include <utility>

#include "datasets/array.hpp"

namespace headrace::datasets {

/// Stops HDF5 printing errors, and restores the old setting when destroyed, as the calling program may use HDF5 too.
class QuietHdf5 {
 public:
  QuietHdf5() {
    H5Eget_auto2(H5E_DEFAULT, &printer_, &printer_data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  QuietHdf5(const QuietHdf5&) = delete;
  QuietHdf5& operator=(const QuietHdf5&) = delete;
  ~QuietHdf5() { H5Eset_auto2(H5E_DEFAULT, printer_, printer_data_); }

 private:
  H5E_auto2_t printer_ = nullptr;
  void* printer_data_ = nullptr;
};

/// Fails with `context` and the root cause of the last HDF5 call's error.
[[noreturn]] void fail_hdf5(const std::string& context);

template <class Result>
Result check_hdf5(Result result, const std::string& context) {
  if (result < 0) fail_hdf5(context);
  return result;
}

/// Owns any kind of HDF5 identifier.
class Hdf5Handle {
 public:
  Hdf5Handle() = default;
  /// Holds nothing if the call that made `id` failed.
  explicit Hdf5Handle(hid_t id) : id_(id) {}
  Hdf5Handle(hid_t id, const std::string& context) : id_(check_hdf5(id, context)) {}
  Hdf5Handle(Hdf5Handle&& other) noexcept : id_(other.release()) {}
  Hdf5Handle& operator=(Hdf5Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Hdf5Handle() {
    if (!valid()) return;
    const QuietHdf5 quiet;
    H5Idec_ref(id_);
  }

  bool valid() const { return id_ >= 0; }
  operator hid_t() const { return id_; }
  hid_t release() { return std::exchange(id_, H5I_INVALID_HID); }

 private:
  hid_t id_ = H5I_INVALID_HID;
};

/// HDF5's type in memory for Float32, Float64, LongDouble, Int64 or UInt64.
hid_t native_hdf5_type(Element element);

/// Events `first` to `first + count` of a dataset, and the memory that holds just them.
struct Hdf5Slab {
  Hdf5Slab(hid_t dataset, std::size_t first, std::size_t count, const std::string& context);

  Hdf5Handle in_file;
  Hdf5Handle in_memory;
};

}  // namespace headrace::datasets
