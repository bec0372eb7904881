// The policy on precision: which one a model gets, and the types that follow from it and from the user's options.
#pragma once

#include "network/import/import.hpp"
#include "network/plan/overrides.hpp"
#include "network/precision/calibration_record.hpp"
#include "network/precision/hls4ml_config.hpp"
#include "network/precision/streamliner.hpp"

namespace headrace::network {

/// What an engine other than the streaming one asks of a precision.
struct PrecisionLimits {
  /// The precision of a float model with no events to calibrate on.
  std::string plain_precision = "float32";
  /// The width of both operands of a multiplier, if not the device's.
  std::optional<int> multiplier_bits = {};
};

/// A network with its number formats chosen.
struct TypedNetwork {
  Network network;
  std::string precision;
  Formats formats = {};
  std::vector<InexactLayer> inexact = {};
  /// At precision auto: the whole network's error on the calibration events, as the tolerance counts it.
  std::optional<double> calibration_error = {};
  /// Only for a reloadable design at precision auto.
  std::optional<CalibrationRecord> calibration = {};

  /// At precision model, whether each layer rounds nothing. It is empty at any other.
  std::vector<bool> exact_layers() const;
  /// Why an hls4ml configuration's precisions went unused, if one cause holds for them all.
  std::string cause_of_unused_precisions() const;
};

/// The name of the precision that the options and the model come to. Fails if they do not go together.
std::string precision_name(const ModelData& model, const PrecisionOptions& options,
                           const std::optional<Hls4mlConfig>& config, const PrecisionLimits& limits);

/// Gives `typed`, which has a simplified network and that name, its formats. At precision model it gets a new network.
void choose_formats(TypedNetwork& typed, const ModelData& model, const CompileOptions& options,
                    std::optional<Hls4mlConfig>& config, const PrecisionLimits& limits);

}  // namespace headrace::network
