#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "datasets/read_options.hpp"
#include "headrace/manager.hpp"

namespace headrace::cli {

/// What a command has to say. Bad input is an Error instead.
struct Outcome {
  std::string text;
  /// One object.
  std::string json;
  bool passed = true;
};

struct ModelOptions {
  std::string name;
  std::optional<std::filesystem::path> weights;
  std::optional<std::string> precision;
  std::optional<std::filesystem::path> calibrate;
  datasets::ReadOptions reading;
  std::optional<double> tolerance;
  std::optional<std::string> input_precision;
  /// [NAME=]SIZE,SIZE,...
  std::vector<std::string> input_shapes;
  /// [NAME=]N, or [NAME=]none
  std::vector<std::string> event_axes;
  std::optional<std::filesystem::path> config;
  std::optional<int> reuse;
  bool uses_row_units = false;
  bool uses_xnor = false;
  Target target;
  /// The precision of a float model with no calibration data.
  std::string plain_precision = "float32";
  /// Of both operands, if not the device's.
  std::optional<int> multiplier_bits;
};

struct BuildOptions {
  ModelOptions model;
  std::filesystem::path output;
  std::optional<int> interval;
  std::optional<int> dsp;
  std::optional<int> latency;
};

struct LogicOptions {
  /// Its name may also be a netlist's.
  ModelOptions model;
  std::filesystem::path output;
  std::optional<int> dsp;
  std::optional<int> values;
  std::string scheme = "packed";
  bool skips_optimising = false;
  std::optional<std::string> top;
  std::vector<std::string> layers;
  bool keeps_neurons_exact = false;
  std::optional<int> interval;
};

struct OverlayOptions {
  ModelOptions model;
  std::filesystem::path output;
  std::vector<int> shape{12, 5, 20};
  std::optional<int> dsp;
  double gigabytes_a_second = 26;
  std::string objective = "fastest";
};

struct ExploreOptions {
  ModelOptions model;
  std::filesystem::path plot = "explore.svg";
};

struct ScanOptions {
  ModelOptions model;
  std::filesystem::path data;
  std::vector<int> bits{4, 6, 8, 10, 12, 16};
  std::size_t events = 2000;
  std::optional<int> interval;
  std::filesystem::path plot = "scan.svg";
};

struct SynthOptions {
  std::filesystem::path directory;
  std::optional<std::string> family;
  bool counts_only_dsps = false;
};

struct ExperimentsOptions {
  /// All if empty.
  std::vector<std::string> only;
  bool skips_synthesis = false;
};

/// A saved design and what to give it.
struct Job {
  std::filesystem::path directory;
  std::vector<std::filesystem::path> data;
  std::optional<std::size_t> events;
  /// NAME=VALUE for host scalars.
  std::vector<std::string> settings;
  /// I/N for one part of the events.
  std::optional<std::string> shard = {};
  datasets::ReadOptions reading = {};
};

struct RunOptions {
  Job job;
  std::filesystem::path output;
  std::string engine = "emulator";
  /// 0 for every core.
  int threads = 0;
  double stall = 0;
  /// For an EMP pattern file.
  int emp_version = 2;
  std::optional<int> emp_links;
};

struct VerifyOptions {
  Job job;
  /// If absent, enough of the data and of generated events to pass through all of the design's state.
  std::optional<std::size_t> rtl_events;
  /// The outputs of the user's own framework, and how far off ours may be as a share of their largest.
  std::optional<std::filesystem::path> expected;
  std::optional<double> tolerance;
};

struct JetsOptions {
  std::filesystem::path output;
  std::size_t events = 1000;
  std::uint64_t seed = 1;
};

Outcome build_command(const BuildOptions& options);
Outcome logic_command(const LogicOptions& options);
Outcome overlay_command(const OverlayOptions& options);
Outcome explore_command(const ExploreOptions& options);
Outcome scan_command(const ScanOptions& options);
Outcome synth_command(const SynthOptions& options);
Outcome experiments_command(const ExperimentsOptions& options);
Outcome run_command(const RunOptions& options);
Outcome verify_command(const VerifyOptions& options);
Outcome bench_command(const Job& job);
Outcome jets_command(const JetsOptions& options);

/// {"error": message}
std::string error_json(const std::string& message);

}  // namespace headrace::cli
