// Design, a built network of kernels that can be saved, loaded and run, with its ports and its predicted cost.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "headrace/off_chip.hpp"
#include "headrace/type.hpp"

namespace headrace {

struct DesignData;

/// How the host's numbers become the values of a fixed-point input.
struct Conversion {
  Rounding rounding = Rounding::HalfEven;
  Overflow overflow = Overflow::Saturate;

  bool operator==(const Conversion&) const = default;
};

/// A stream between the host and the design.
struct Port {
  std::string name;
  /// The type of one word, which is what the stream moves at a time.
  Type type;
  /// The shape of one event's values, row-major. With `data_dependent` it is the most that an event can have.
  std::vector<int> shape;
  bool data_dependent = false;
  /// Its words in an event have no bound at build time. It is then `data_dependent` too, and `shape` is that of a word.
  bool has_run_time_length = false;
  /// The kernel's type, if its lanes have over 64 bits. `type` then has two lanes for each, the low half first.
  std::optional<Type> wide_type = std::nullopt;
  /// Present if the input is of a model that says how it converts numbers. Others have the default Conversion.
  std::optional<Conversion> conversion = std::nullopt;

  std::size_t values_per_event() const;
};

/// The timing that the static schedule gives, and the resources that the cost model estimates.
struct Prediction {
  /// The latency and the interval are absent when enables depend on data, or with off-chip memory.
  std::optional<std::int64_t> latency_cycles;
  std::optional<double> interval_cycles;
  std::int64_t dsp = 0;
  std::int64_t lut = 0;
  std::int64_t ff = 0;
  double bram36 = 0;
};

/// A checked, immutable network of kernels: what Manager::build() returns and a design directory holds.
class Design {
 public:
  explicit Design(std::shared_ptr<const DesignData> data) : data_(std::move(data)) {}
  static Design load(const std::filesystem::path& directory);

  /// Writes design.json, the weights, rtl/, driver/, emulator/, a drawing and report.html, all or nothing. An existing
  /// directory must be empty or hold a design, which is replaced; files that Headrace did not write are kept.
  void save(const std::filesystem::path& directory) const;

  const std::string& name() const;
  const std::vector<Port>& inputs() const;
  const std::vector<Port>& outputs() const;
  const std::vector<OffChipArray>& off_chip_arrays() const;
  Prediction predict() const;
  /// The kernels and streams, with types, rates and FIFO depths, in Graphviz's DOT language.
  std::string drawing() const;
  /// A line for each kernel: how the emulator runs it, and why.
  std::string emulator_paths() const;

  /// The design's contents, for Headrace's own use.
  const DesignData& data() const { return *data_; }

 private:
  std::shared_ptr<const DesignData> data_;
};

}  // namespace headrace
