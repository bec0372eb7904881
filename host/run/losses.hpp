// Adds up what runs lose of their input, and warns of it.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "headrace/runner.hpp"

namespace headrace {

class Losses {
 public:
  explicit Losses(std::vector<Port> inputs) : inputs_(std::move(inputs)), saturated_(inputs_.size()) {}

  void add(const RunResult& result);

  std::size_t saturated_values() const;
  std::size_t unread_values() const;
  void warn_of_any() const;

 private:
  std::vector<Port> inputs_;
  std::vector<std::size_t> saturated_;
  /// The values left, keyed by a stream's source and reader.
  std::map<std::pair<std::string, std::string>, std::size_t> unread_;
};

}  // namespace headrace
