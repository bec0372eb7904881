// Arrays in off-chip memory, and the patterns in which a Manager's streams go through them.
#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "headrace/kernel.hpp"

namespace headrace {

/// An array in off-chip memory. A stream of n lanes moves n neighbouring elements in each word.
struct OffChipArray {
  std::string name;
  /// The type of one element.
  Type type;
  /// The number of elements.
  std::int64_t size = 0;
};

/// A whole number in an OffChipAccess. One that the host sets is a function that makes it of scalars, such as
/// `[](Kernel& k) { return k.scalar("width", Type::uinteger(16), 1); }`.
class OffChipAmount {
 public:
  // NOLINTBEGIN(google-explicit-constructor): either form stands for the number.
  OffChipAmount(std::int64_t number) : number_(number) {}
  template <std::invocable<Kernel&> Describe>
  OffChipAmount(Describe describe) : describe_(std::move(describe)) {}
  // NOLINTEND(google-explicit-constructor)

  /// Absent if the host sets it.
  std::optional<std::int64_t> number() const { return describe_ ? std::nullopt : std::optional(number_); }
  Stream stream(Kernel& k) const { return describe_ ? describe_(k) : k.constant(number_, Type::integer(64)); }

 private:
  std::int64_t number_ = 0;
  std::function<Stream(Kernel&)> describe_;
};

/// The elements that a stream moves. In event e, row r is `words` words from the element
/// `first + (e % period) * event_stride + r * row_stride`. As it stands, it goes through the array from the start.
struct OffChipAccess {
  OffChipAmount first = 0;
  OffChipAmount rows = 1;
  /// If absent, the rows share the words that the kernel's port moves in an event.
  std::optional<OffChipAmount> words = {};
  /// If absent, each row follows the one before.
  std::optional<OffChipAmount> row_stride = {};
  /// If absent, it is `rows * row_stride`.
  std::optional<OffChipAmount> event_stride = {};
  /// 0 for a pattern that never starts again.
  int period = 0;
  /// Only a run's first event moves its words, for a port that takes or gives them over all events as data decides.
  bool once = false;
};

}  // namespace headrace
