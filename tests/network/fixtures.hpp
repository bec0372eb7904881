// Taggers with random weights, data files, and a comparison of scores.
#pragma once

#include <catch2/catch.hpp>
#include <cmath>
#include <map>
#include <random>

#include "datasets/data_file.hpp"
#include "datasets/event_writer.hpp"
#include "datasets/jets.hpp"
#include "tests/skip.hpp"

namespace headrace::fixtures {

namespace fs = std::filesystem;

inline fs::path real_file(const std::string& name) { return fs::path(SOURCE_ROOT) / "../shared/llp" / name; }
inline fs::path demo_weights() { return fs::path(SOURCE_ROOT) / "datasets/synthetic_llp_weights.h5"; }

/// Reports a skip when it returns false.
inline bool real_files_are_present() {
  const bool present = fs::exists(real_file("model_epoch_class.hdf5"));
  return or_skip(present, "the CMS files are not in ../shared/llp");
}

struct Array {
  /// Of one entry along the first axis.
  std::vector<int> shape;
  std::vector<float> values;
};
using Arrays = std::map<std::string, Array>;

inline void write_arrays(const fs::path& path, const Arrays& arrays) {
  std::vector<datasets::OutputArray> layout;
  for (const auto& [name, array] : arrays) layout.push_back({name, array.shape});
  datasets::EventWriter writer(path, layout);
  std::size_t index = 0;
  for (const auto& [name, array] : arrays) writer.append(index++, array.values);
  writer.commit();
}

inline Arrays read_arrays(const fs::path& path) {
  const auto file = datasets::DataFile::open(path);
  Arrays arrays;
  for (const datasets::ArrayInfo& info : file->arrays()) {
    arrays[info.name] = {{info.shape.begin() + 1, info.shape.end()}, file->read_all<float>(info.name)};
  }
  return arrays;
}

/// Evenly spread over [-size, size].
inline std::vector<float> random_floats(std::size_t count, double size, std::mt19937& random) {
  std::vector<float> values(count);
  for (float& value : values) value = static_cast<float>((std::ldexp(random(), -31) - 1) * size);
  return values;
}

/// Untrained weights for the llp architecture, as Keras names them.
inline Arrays random_tagger(const datasets::JetShape& shape, const std::vector<int>& convolutions,
                            const std::vector<int>& dense) {
  std::mt19937 random(1);
  Arrays arrays;
  const auto add = [&](const std::string& name, int taps, int filters) {
    arrays[name + "/" + name + "/kernel:0"] = {{filters}, random_floats(taps * filters, std::sqrt(3.0 / taps), random)};
    arrays[name + "/" + name + "/bias:0"] = {{}, random_floats(filters, 0.1, random)};
    return filters;
  };
  int features = shape.globalvars + 1;
  for (const auto& [name, table] : {std::pair{"cpf", shape.cpf}, {"npf", shape.npf}, {"sv", shape.sv}}) {
    int taps = table.features;
    int depth = 0;
    for (const int filters : convolutions) taps = add(name + ("_conv" + std::to_string(++depth)), taps, filters);
    features += table.rows * taps;
  }
  features = add("features1", features, dense.front());
  for (std::size_t i = 1; i < dense.size(); ++i) features = add("dense_" + std::to_string(i), features, dense[i]);
  add("dense_" + std::to_string(dense.size()), features, shape.classes);
  return arrays;
}

struct Agreement {
  double same_class = 0;
  /// Of each event's largest error.
  double mean_error = 0;
  double worst_error = 0;
};

inline Agreement compare_scores(const std::vector<double>& a, const std::vector<double>& b, int classes) {
  REQUIRE(a.size() == b.size());
  REQUIRE_FALSE(a.empty());
  Agreement result;
  for (auto x = a.begin(), y = b.begin(); x != a.end(); x += classes, y += classes) {
    double error = 0;
    for (int i = 0; i < classes; ++i)
      error = std::isnan(x[i] - y[i]) ? INFINITY : std::max(error, std::abs(x[i] - y[i]));
    result.same_class += std::max_element(x, x + classes) - x == std::max_element(y, y + classes) - y;
    result.mean_error += error;
    result.worst_error = std::max(result.worst_error, error);
  }
  const double events = static_cast<double>(a.size()) / classes;
  return {result.same_class / events, result.mean_error / events, result.worst_error};
}

}  // namespace headrace::fixtures
