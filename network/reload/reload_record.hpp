// What a reloadable design's directory keeps of its build, so that a retrained model needs no planning.
#pragma once

#include <map>

#include "headrace/network.hpp"
#include "network/ir/saved_network.hpp"
#include "network/precision/calibration_record.hpp"

namespace headrace::network {

/// Layers are counted as in the directory's float reference.
struct ReloadRecord {
  std::string precision;
  /// Its file of weights is not kept.
  ImportOptions import;
  Formats formats;
  /// As in Lowered.
  std::map<int, KernelChoice> choices;
  std::optional<CalibrationRecord> calibration;
};

/// All the files in network/: the float reference, and the record if there is one.
FileSet network_files(const SavedNetwork& saved, const std::optional<ReloadRecord>& record);

/// Fails unless the directory holds a reloadable design.
ReloadRecord load_reload_record(const std::filesystem::path& directory);

}  // namespace headrace::network
