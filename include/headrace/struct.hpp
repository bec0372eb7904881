// Struct, which packs named fields of any types into one word.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "headrace/stream.hpp"

namespace headrace {

struct Field {
  std::string name;
  /// It may be a vector.
  Type type;
};

/// A layout of fields, the first in the lowest bits and with no gaps, cut into lanes of 32 bits. A packed word is an
/// ordinary Stream, so it goes through ports, memories, offsets and selects.
class Struct {
 public:
  explicit Struct(std::vector<Field> fields, Location where = Location::current());

  const std::vector<Field>& fields() const { return fields_; }
  /// The type of a packed word.
  Type type() const;

  /// A word from a value for each field, which must have the field's type or widen to it.
  Stream pack(const std::vector<Operand>& values, Location where = Location::current()) const;
  Stream field(const Stream& word, std::string_view name, Location where = Location::current()) const;

  /// For the host: words for Session::queue_bits(), from each field's values. They are rounded and saturated as
  /// Session::queue() does.
  std::vector<std::int64_t> pack_values(const std::vector<std::vector<double>>& columns) const;
  /// For the host: one field of the words from Session::output_bits(). It refuses a value that no double holds.
  std::vector<double> field_values(const std::vector<std::int64_t>& words, std::string_view name) const;

 private:
  std::vector<Field> fields_;
};

}  // namespace headrace
