// Finds where in a Keras file each layer's weights are.
#pragma once

#include <map>

#include "network/import/keras_file.hpp"

namespace headrace::network {

class WeightPlaces {
 public:
  /// It also checks the limits on the models' layers and nesting.
  explicit WeightPlaces(const KerasFile& file);

  /// `entry` is part of the file's configuration. A layer that several models share is stored with only one of them.
  const WeightPlace& of(const nlohmann::json& entry) const;

 private:
  struct Use {
    const nlohmann::json* layer;
    const WeightPlace* place;
  };

  void add_layers(const nlohmann::json& model, const WeightPlace& outer);
  /// Whether the file says that an entry added before is the same layer.
  bool is_repeat(const nlohmann::json& entry) const;

  const KerasFile* file_;
  std::map<const nlohmann::json*, WeightPlace> places_;
  /// The uses of the layers that share a class and a name.
  std::map<std::string, std::vector<Use>> namesakes_;
};

}  // namespace headrace::network
