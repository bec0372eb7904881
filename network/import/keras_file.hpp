// A Keras model's files: its configuration, and the weights of each layer.
#pragma once

#include <memory>
#include <nlohmann/json.hpp>

#include "datasets/hdf5_file.hpp"
#include "network/import/import.hpp"
#include "network/import/tensor.hpp"
#include "support/files.hpp"

namespace headrace::network {

/// Where a layer's weights are, in both of Keras's schemes.
struct WeightPlace {
  /// The layer's name, after those of the models around it.
  std::vector<std::string> names;
  /// Keras 3's group, which is named for classes.
  std::string group;
};

/// One layer's arrays, which are taken by role where the file names them, and else in order.
class LayerWeights {
 public:
  struct Entry {
    std::string role;
    std::string array;
    /// The parts of the layer that it lies in, outermost first.
    std::vector<std::string> scopes;
  };

  LayerWeights(datasets::DataFile& file, std::vector<Entry> entries) : file_(&file), entries_(std::move(entries)) {}

  bool empty() const { return entries_.empty(); }
  std::size_t size() const { return entries_.size(); }
  /// A size of -1 may be anything, and so may a shape that is not given.
  Tensor take(const std::string& role, const Shape& shape) { return take_if_shaped(role, shape); }
  Tensor take(const std::string& role) { return take_if_shaped(role, std::nullopt); }
  /// Takes out the arrays of a layer inside this one; none if there is no such layer. A .keras file knows it by the
  /// path of attributes that leads to it. HDF5 knows it by its name, and the first that is left with that name is
  /// taken.
  LayerWeights part(const std::string& attribute, const std::string& name);
  /// Forgets every array that is a lone number.
  void drop_counters();
  /// Dropping an array in silence would give another network's answers.
  void check_all_taken() const;

 private:
  Tensor take_if_shaped(const std::string& role, const std::optional<Shape>& shape);
  Tensor read(std::vector<Entry>::iterator entry);
  /// A lone number that the file does not name is a counter of training, unless a layer asks for one.
  bool may_be_counter(const Entry& entry) const;

  datasets::DataFile* file_;
  std::vector<Entry> entries_;
};

/// A Keras model's configuration and weights, from any of its containers.
class KerasFile {
 public:
  using Path = std::filesystem::path;
  static KerasFile from_hdf5(const Path& path, const std::optional<Path>& weights);
  static KerasFile from_json(const Path& path, const std::string& text, const std::optional<Path>& weights);
  static KerasFile from_archive(const Path& path, const std::optional<Path>& weights);

  LayerWeights weights(const WeightPlace& place) const;

  Path path;
  nlohmann::json config;
  /// Keras 3 changed the slope of hard_sigmoid.
  bool is_keras3 = false;
  /// The major and minor version of the Keras that saved it, if the file says.
  std::optional<std::pair<int, int>> version;

 private:
  KerasFile(const Path& path, const std::string& config_text);
  void open_weights(const Path& weights);
  std::vector<LayerWeights::Entry> named_entries(const WeightPlace& place) const;
  std::vector<LayerWeights::Entry> numbered_entries(const WeightPlace& place) const;

  std::unique_ptr<ScratchDirectory> unpacked_;
  std::unique_ptr<datasets::Hdf5File> weights_;
  /// The group of Keras 2's layers; absent in Keras 3's scheme.
  std::optional<std::string> named_root_;
};

Imported import_keras(const KerasFile& file, const ImportOptions& options);

}  // namespace headrace::network
