// Walks an ONNX file's graph, and hands each node to its converter.
#pragma once

#include "network/import/import.hpp"
#include "network/import/onnx_file.hpp"

namespace headrace::network {

/// One way to read a file's inputs as events.
struct InputLayout {
  struct Input {
    /// The axis that the design's port does not have. Absent if the whole input is one event's.
    std::optional<int> axis;
    /// False for an axis of size 1 beside inputs that hold several events.
    bool counts_events = false;
  };

  std::vector<Input> inputs;
  EventBatch batch;
};

/// What an LSTM, which names its axes, says of a layout.
enum class LayoutEvidence { None, EventsAreItsBatch, EventsAreItsSteps };

struct OnnxWalk {
  /// The network; absent if anything was refused.
  std::optional<Imported> imported;
  Refusals refusals;
  bool mixes_events = false;
  LayoutEvidence evidence = LayoutEvidence::None;
};

/// Throws SuitsOneEventOnly for an open batch that cannot be more than one event.
OnnxWalk walk_onnx(const OnnxFile& file, const InputLayout& layout, const ImportOptions& options);

Imported import_onnx(const std::filesystem::path& path, const ImportOptions& options);

}  // namespace headrace::network
