#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/cli/exact_check.hpp"
#include "host/cli/feed.hpp"
#include "host/cli/report.hpp"
#include "host/cli/workspace.hpp"
#include "manager/probes.hpp"

namespace headrace::cli {

/// Finds where precision is lost: overflows at each input and kernel, and each layer's error against float.
class LayerCheck {
 public:
  /// `saved` may be null, and must outlive this.
  LayerCheck(const Workspace& workspace, const network::SavedNetwork* saved);

  void add(const Chunk& chunk);
  /// Returns false if a layer that build called exact is not.
  bool describe(Report& report) const;

 private:
  struct Row {
    std::string name;
    Type type;
    /// Null for an input.
    const Probe* probe = nullptr;
    const network::LayerStream* trace = nullptr;
    /// A traced layer's stream in the latest chunk.
    std::vector<double> values = {};
    /// For each of the layer's values, its place in an event of that stream, and the factor that undoes its scale.
    std::vector<std::pair<int, double>> places = {};
    std::size_t saturations = 0;
    std::size_t compared = 0;
    double squared_error = 0;
    double squared_reference = 0;
    double largest_error = 0;
    /// As it travels, before any channel's scale is undone.
    double largest_value = 0;

    std::vector<double> layer_values(std::size_t event) const;
  };

  void count_overflows(Row& row) const;
  void compare(Row& row, const std::vector<float>& reference) const;
  void check_exactness(const Chunk& chunk);

  const network::SavedNetwork* saved_;
  ProbedDesign probed_;
  Session session_;
  /// The inputs come first, in order.
  std::vector<Row> rows_;
  std::optional<ExactCheck> exact_;
};

}  // namespace headrace::cli
