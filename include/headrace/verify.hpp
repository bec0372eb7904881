// `headrace verify` in C++: compares a saved design's emulator with its Verilog, its reference and your own outputs.
//
// Link to headrace::network. Structs gain members: name the ones you set.
#pragma once

#include "headrace/data_files.hpp"
#include "headrace/runner.hpp"

namespace headrace {

struct VerifyOptions {
  DataFiles data = {};
  Settings settings = {};
  /// The events to simulate. If absent, enough of the data and of generated ones to pass through all the design's
  /// state.
  std::optional<std::size_t> rtl_events = {};
  /// A file of your framework's outputs, and how far off ours may be as a share of their largest.
  std::optional<std::filesystem::path> expect = {};
  std::optional<double> tolerance = {};
};

/// What became of the values at one input, layer or kernel output.
struct StreamCheck {
  /// The stream's values against the float reference's.
  struct Errors {
    double rms_value = 0;
    double rms_error = 0;
    double largest_error = 0;
  };

  std::string name;
  Type type;
  /// Values that saturated or wrapped.
  std::size_t saturations = 0;
  /// The largest size that was seen, before any channel's scale is undone.
  double largest_value = 0;
  std::optional<Errors> errors = {};
};

/// Whether the layers that were built to round nothing do so.
struct Exactness {
  struct Failure {
    std::string layer;
    std::size_t values = 0;
    std::size_t different = 0;
    std::size_t first_event = 0;
  };

  /// Whether any layer could be checked.
  bool compared_any = false;
  std::vector<Failure> failed;
  /// Layers that share a kernel with one that rounds.
  std::vector<std::string> unchecked;
};

/// How well scores match the data's labels.
struct LabelScores {
  /// Absent if no event is labelled.
  std::optional<double> accuracy;
  /// For each class against the rest: the area under its ROC curve, and that curve as (false, true) positive rates.
  std::vector<std::optional<double>> auc;
  std::vector<std::vector<std::pair<double, double>>> roc;
};

struct OutputScores {
  /// The emulator against the float reference.
  struct Errors {
    /// The share of events with the same top class. An output of one value has none.
    std::optional<double> agreement;
    /// The mean and the worst of each event's largest error.
    double mean_largest_error = 0;
    double largest_error = 0;
  };

  std::string name;
  std::optional<Errors> errors = {};
  std::optional<LabelScores> labels = {};
  std::optional<LabelScores> float_labels = {};
};

/// The emulator against VerifyOptions::expect.
struct Expectation {
  struct Output {
    std::string name;
    double allowed_error = 0;
    double largest_error = 0;
    std::size_t worst_event = 0;
    std::size_t events_beyond = 0;
  };

  std::filesystem::path file;
  double tolerance = 0;
  std::vector<Output> outputs;
  /// The outputs that the file has no values for.
  std::vector<std::string> left_out = {};

  bool passed() const;
};

/// Verilator's counts: the worst latency, and the mean interval if there were two events in a run.
struct SimulatedCycles {
  std::optional<std::int64_t> latency;
  std::optional<double> interval;
};

/// The emulator against Verilator, with and without stalls.
struct RtlComparison {
  /// The events of the data, and the generated ones.
  std::size_t events = 0;
  std::size_t generated_events = 0;
  std::size_t values = 0;
  std::size_t mismatches = 0;
  std::string first_mismatch;
  SimulatedCycles cycles;

  bool passed() const { return mismatches == 0 && values > 0; }
};

struct Verification {
  std::size_t events = 0;
  std::vector<InputOrigin> input_origins;
  /// Whether the design was built from a network. Only an Expectation can show that its model was read rightly.
  bool has_float_reference = false;
  /// Absent for a logic engine and an overlay.
  std::optional<std::vector<StreamCheck>> streams;
  std::optional<Exactness> exactness;
  /// For a netlist: the values in which the emulator differs from the circuit as it was written.
  std::optional<std::size_t> reference_mismatches;
  std::vector<OutputScores> outputs;
  std::optional<Expectation> expectation;
  RtlComparison rtl;

  bool passed() const;
  /// As the command prints it, without and with --json.
  std::string text() const;
  std::string json() const;
};

/// It also adds its figures to the directory's report.html.
Verification verify(const std::filesystem::path& directory, const VerifyOptions& options);

}  // namespace headrace
