// Reads the arrays and the strings of an HDF5 file.
#pragma once

#include <optional>

#include "datasets/data_file.hpp"

namespace headrace::datasets {

/// An HDF5 file, with the attributes that Keras keeps beside its weights. Nothing outside the file is ever opened.
class Hdf5File : public DataFile {
 public:
  static bool recognises(const std::filesystem::path& path);
  static std::unique_ptr<Hdf5File> open(const std::filesystem::path& path);

  /// The string, or list of strings, in an attribute of a group or array ("/" is the root). The result is absent if
  /// there is no such object or attribute.
  virtual std::optional<std::vector<std::string>> strings(const std::string& object,
                                                          const std::string& attribute) const = 0;
  /// The contents of a dataset of strings, or nothing if there is no such dataset.
  virtual std::optional<std::vector<std::string>> string_array(const std::string& name) const = 0;

 protected:
  using DataFile::DataFile;
};

}  // namespace headrace::datasets
