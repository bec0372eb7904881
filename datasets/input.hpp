// What a data file is asked to supply.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>

#include "datasets/array.hpp"

namespace headrace::datasets {

/// The value of Input::bits for an input that has no `decode`, and so cannot be read from raw bits.
constexpr int kNoRawBits = 0;

/// A design's input: its name and one event's shape.
struct Input {
  std::string name;
  std::vector<int> shape;
  /// How many bits a value has in a file of raw bits; `decode` gives the number that they stand for.
  int bits = kNoRawBits;
  std::function<long double(std::uint64_t)> decode = {};

  std::size_t values_per_event() const { return value_count(Shape(shape.begin(), shape.end())); }
};

/// What a flag of the form [INPUT=]VALUE has said.
class Choice {
 public:
  Choice() = default;
  Choice(std::string_view flag, const std::vector<std::string>& texts, const std::vector<Input>& inputs);

  /// The value that was given without INPUT=.
  const std::optional<std::string>& for_all() const { return for_all_; }
  /// The input's own value, or else the one for all.
  std::optional<std::string> of(const Input& input) const;

 private:
  std::optional<std::string> for_all_;
  std::map<std::string, std::string> by_input_;
};

}  // namespace headrace::datasets
