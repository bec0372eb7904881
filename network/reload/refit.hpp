// Fits a retrained model to a reloadable design.
#pragma once

#include "network/reload/refill.hpp"

namespace headrace::network {

/// Fails unless the directory holds a reloadable design.
ReloadableDesign load_reloadable(const std::filesystem::path& directory);

struct Refitted {
  ReloadSummary summary;
  /// The same hardware with the new model's numbers, if they fit.
  std::optional<ReloadableDesign> reloaded = {};
};

Refitted refit(const ReloadableDesign& built, const Model& model, const ReloadOptions& options);

}  // namespace headrace::network
