// What hls4ml calls each layer of a model, so that its configurations reach the same layers here.
#pragma once

#include <string>
#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// One layer of hls4ml's graph. Names and classes are in lower case, as hls4ml compares them.
struct Hls4mlLayer {
  /// The file's own name comes first.
  std::vector<std::string> names;
  /// Its keys under LayerType.
  std::vector<std::string> classes;
  /// Its keys under Precision.
  std::vector<std::string> weight_keys = {"weight"};
  std::vector<std::string> result_keys = {"result"};
  /// If it is a QKeras quantiser that was given as a layer's activation: that layer's name.
  std::string quantised_layer = {};
  /// Whether each result is zero or one of the values given, so that a type which holds those holds it too.
  bool keeps_type = false;

  bool is_named(const std::string& name) const;
};

/// The layers of hls4ml's that this one stands for, first to last.
std::vector<Hls4mlLayer> hls4ml_layers(const Layer& layer);

}  // namespace headrace::network
