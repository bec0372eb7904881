// Follows the axis that counts events through the operations that move or combine tensors.
//
// A model's file describes a batch of events, and a design computes one. So a tensor that depends on the input holds
// one event's values, with a note of where the other events would lie. Constants keep the size that the file gives
// them.
#pragma once

#include <optional>

#include "headrace/error.hpp"
#include "network/import/onnx_types.hpp"
#include "network/import/tensor.hpp"

namespace headrace::network {

/// Along `axis`, each event has `run` places in a row, and then the next event has. After the last event the pattern
/// may start again, as it does when a reshape merges steps and events.
struct EventAxis {
  int axis = 0;
  int run = 1;

  bool operator==(const EventAxis&) const = default;
};

/// A tensor of an ONNX graph.
struct OnnxValue : Tensor {
  /// Absent for a constant, and for an input that the file gives once for all events.
  std::optional<EventAxis> events = {};
  ElementType type = {};

  /// Other values, with this one's event axis and type.
  OnnxValue with(Tensor values) const { return {std::move(values), events, type}; }
};

/// An operation whose result for one event depends on the others, or on the event's place among them.
class MixesEvents : public Error {
 public:
  using Error::Error;
};

/// The file leaves the number of events open, but has a size in it that suits only one.
struct SuitsOneEventOnly {};

/// The events of one run of the model, as its file has them.
struct EventBatch {
  /// How many there are; a trial value if the file leaves that open.
  int count = 1;
  bool is_open = false;

  /// The shape of `x` with all the batch's events in it.
  Shape full_shape(const OnnxValue& x) const;
  /// The event axis that is left after combining values along these axes. Fails if that would mix events.
  std::optional<EventAxis> across(const OnnxValue& x, const std::vector<int>& axes) const;
  /// `shape` is with all events, and one size may be -1.
  OnnxValue reshape(const OnnxValue& x, const Shape& shape) const;
  /// Takes these places of the full shape along an axis.
  OnnxValue take(const OnnxValue& x, int axis, const std::vector<int>& places) const;
  /// Makes operands that broadcast against each other hold one event each, and returns the result's event axis.
  std::optional<EventAxis> align(std::vector<OnnxValue>& operands) const;

 private:
  void keep_one_event(OnnxValue& x, EventAxis events, int extent) const;
};

OnnxValue with_axes_in_order(const OnnxValue& x, const std::vector<int>& order);
/// Adds an axis of size 1.
OnnxValue with_new_axis(OnnxValue x, int axis);
/// Removes an axis of size 1.
OnnxValue without_axis(OnnxValue x, int axis);

}  // namespace headrace::network
