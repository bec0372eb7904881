// Measures how accuracy and cost change with the width of a network's values and weights.
#pragma once

#include "headrace/network.hpp"

namespace headrace {

struct ScanOptions {
  /// The events to judge by. They also calibrate, unless the compile options have a file for that.
  std::filesystem::path data;
  std::size_t events = 2000;
  std::vector<int> bits{4, 6, 8, 10, 12, 16};
};

struct ScanPoint {
  int bits;
  Prediction cost;
  bool fits;
  /// The first output in the bit-exact emulator, against float32 and any labels.
  OutputScores scores;
};

struct Scan {
  std::size_t events = 0;
  /// The interval that every design is folded for.
  int interval = 0;
  std::vector<ScanPoint> points;
};

Scan scan_bit_widths(const Model& model, const CompileOptions& options, const ScanOptions& scan);

}  // namespace headrace
