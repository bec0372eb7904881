// A model as the program and the Python package name it, with its import options as text.
#pragma once

#include "headrace/network.hpp"

namespace headrace::network {

struct NamedModel {
  /// A file, or "llp".
  std::string name;
  std::optional<std::filesystem::path> weights = {};
  /// Each is [NAME=]SIZE,SIZE,...
  std::vector<std::string> input_shapes = {};
  /// Each is [NAME=]N or [NAME=]none.
  std::vector<std::string> event_axes = {};
  bool logits = false;
};

/// The tagger takes its shapes from the file that it is calibrated on. Options that are not given are those of
/// `earlier`.
Model load_model(const NamedModel& model, const std::optional<std::filesystem::path>& calibrate,
                 const ImportOptions& earlier = {});

}  // namespace headrace::network
