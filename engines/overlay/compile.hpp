// Compiles a model for an overlay: its shape, a mapping for each dense layer, and the hardware.
#pragma once

#include "engines/overlay/driver.hpp"
#include "engines/overlay/search.hpp"
#include "engines/overlay/stored_overlay.hpp"
#include "network/compile.hpp"

namespace headrace::overlay {

struct OverlayOptions {
  /// The elements in a cascade, the columns and the rows.
  std::vector<int> shape{12, 5, 20};
  /// The most elements, if the best shape for them is to be searched for.
  std::optional<int> dsp;
  /// The bandwidth of off-chip memory, reads and writes together.
  double gigabytes_a_second = 26;
  Objective objective = Objective::Fastest;
  Feeding feeding = Feeding::OffChipArrays;
};

struct OffloadedLayer {
  int head;
  Workload work;
  /// The bits that the overlay drops from each sum.
  int shift;
  /// The best mapping comes first.
  std::vector<Candidate> candidates = {};
};

struct CompiledOverlay {
  network::TypedNetwork typed;
  Overlay shape;
  std::vector<OffloadedLayer> layers;
  Design design;

  /// What its directory has under network/ and program/.
  FileSet files() const;
  /// A product that keeps every element busy for a short while, for the test bench.
  RawRun sample_run() const;
};

CompiledOverlay compile_overlay(const Model& model, const CompileOptions& options, const OverlayOptions& overlay);

}  // namespace headrace::overlay
