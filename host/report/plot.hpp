// Plots a command's points as an SVG file.
#pragma once

#include <filesystem>

#include "host/report/report.hpp"

namespace headrace {

struct Quantity {
  /// Its key in each point.
  std::string key;
  std::string title;
  bool is_logarithmic = true;
};

struct Chart {
  Quantity x;
  Quantity y;
};

/// Fails now if write_plot() would refuse the name.
void check_plot_name(const std::filesystem::path& path);

/// An SVG file of charts, one above the other. A dot is marked with its point's `label_key`, or else its number.
void write_plot(const std::filesystem::path& path, const Json& points, const std::vector<Chart>& charts,
                const std::string& label_key = "");

}  // namespace headrace
