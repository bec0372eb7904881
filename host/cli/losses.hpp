// Adds up what runs lose of their input, for the program and the Python package to warn of.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "headrace/session.hpp"
#include "host/cli/saturation.hpp"

namespace headrace::cli {

class Losses {
 public:
  explicit Losses(std::vector<Port> inputs) : inputs_(std::move(inputs)), saturated_(inputs_.size()) {}

  /// Counts the values that will saturate, given a variant of vectors or spans for each input.
  template <class Values>
  void add_inputs(const std::vector<Values>& values) {
    for (std::size_t i = 0; i < values.size(); ++i) saturated_.at(i) += count_outside(values[i], inputs_[i].type);
  }
  void add_run(const RunReport& run);

  std::size_t saturated_values() const;
  std::size_t unread_values() const;
  std::vector<std::string> warnings() const;

 private:
  std::vector<Port> inputs_;
  std::vector<std::size_t> saturated_;
  /// By a stream's source and reader.
  std::map<std::pair<std::string, std::string>, std::size_t> unread_;
};

}  // namespace headrace::cli
