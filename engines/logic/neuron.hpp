// Turns a binarised neuron into gates, as a sum of products or as an adder tree.
#pragma once

#include "engines/logic/gates.hpp"

namespace headrace::boolean {

/// A threshold function, which fires when the weights of its set inputs add up to at least the threshold.
struct Neuron {
  std::vector<std::int64_t> weights;
  std::int64_t threshold = 0;

  int fan_in() const;
};

/// Patterns of inputs that have been seen, or that could be.
using Patterns = std::vector<std::vector<bool>>;

/// Every pattern of the inputs that the neuron weighs.
Patterns all_patterns(const Neuron& neuron);

/// A sum of products of the neuron's inputs, or the inverse of one. In its literals, a node's number is an input's
/// index.
struct Cover {
  std::vector<std::vector<Literal>> products;
  bool is_inverted = false;

  Literal build(GateBuilder& builder, const std::vector<Literal>& inputs) const;
};

/// A small cover that agrees with the neuron on these patterns. Any other is taken not to matter.
Cover cover_patterns(const Neuron& neuron, const Patterns& patterns);

/// The neuron exactly, as a tree of full adders.
Literal count_and_compare(GateBuilder& builder, const Neuron& neuron, const std::vector<Literal>& inputs);

}  // namespace headrace::boolean
