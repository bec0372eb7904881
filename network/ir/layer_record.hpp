// A layer as network.json and weights.bin hold it. Each kind fills the fields that it needs.
#pragma once

#include <algorithm>
#include <map>

#include "kernels/nn/value_casts.hpp"
#include "network/ir/layer.hpp"

namespace headrace::network {

/// How two values become one. Mask gives the first where the second is not zero, and zero elsewhere.
enum class Operation { Add, Subtract, Multiply, Max, Min, Mask, Divide };

struct LayerRecord {
  std::string kind;
  int rows = 1;
  int columns = 1;
  std::vector<float> weights = {};
  std::vector<float> bias = {};
  std::vector<int> sources = {};
  std::vector<float> divisors = {};
  std::vector<double> doubles = {};
  int groups = 1;
  Operation operation = Operation::Add;
  Shape host_shape = {};
  Activation activation = {};
  std::vector<Activation> gates = {};
  std::optional<kernels::Levels> levels = {};
  /// Any other settings, so that a new kind needs no new field.
  std::map<std::string, double> numbers = {};

  /// One of `numbers`; an error if it is missing.
  double number(const std::string& name) const;
  /// One of `numbers` that is an enumerator, up to `last`.
  template <class Enum>
  Enum mode(const std::string& name, Enum last) const {
    return static_cast<Enum>(static_cast<int>(std::clamp<double>(number(name), 0, static_cast<int>(last))));
  }
  bool operator==(const LayerRecord&) const = default;
};

LayerRecord record_of(const Layer& layer);

/// A fixed-point type is stored as its sign, its width and its integer bits. An absent one has a width of 0.
constexpr int kNumbersOfType = 3;
void store_types(const kernels::ValueTypes& types, std::vector<int>& numbers);
kernels::ValueTypes stored_types(const std::vector<int>& numbers);

/// These names are the ones in network.json.
std::string_view function_name(Function function);
std::string_view operation_name(Operation operation);

}  // namespace headrace::network
