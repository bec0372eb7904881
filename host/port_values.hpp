// The values at a session's ports, kept as they were given until an engine needs another form.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "emulator/runtime/call.hpp"
#include "manager/design_data.hpp"
#include "support/fail.hpp"

namespace headrace {

/// The place of a port or a parameter, or an error that lists the names there are.
template <class Named>
std::size_t find_named(const std::vector<Named>& items, std::string_view name, std::string_view what) {
  const auto found = std::ranges::find(items, name, &Named::name);
  if (found != items.end()) return found - items.begin();
  std::string known;
  for (const Named& item : items) known += (known.empty() ? "'" : ", '") + item.name + "'";
  fail("the design has no {} '{}'; it has {}", what, name, known.empty() ? "none" : known);
}

/// A number as an input takes it.
Bits port_pattern(const Port& port, long double value);

/// The patterns of a scalar's or a host memory's values. One that does not fit is an error.
std::vector<std::int64_t> setting_bits(const Parameter& parameter, const std::vector<double>& values);

/// What an input has been given for the next run.
class InputValuesQueue {
 public:
  /// Copies values. A NaN for fixed point is an error, and then nothing is added.
  void append(const Port& port, const runtime::InputBuffer& values);
  void attach(const runtime::InputBuffer& values) { attached_ = values; }
  bool is_attached() const { return attached_.has_value(); }
  runtime::InputBuffer buffer() const;
  void clear();

 private:
  // At most one of these holds anything.
  std::vector<double> reals_;
  std::vector<std::int64_t> bits_;
  std::optional<runtime::InputBuffer> attached_;
};

/// The values from `first` on.
runtime::InputBuffer rest_of(const runtime::InputBuffer& buffer, std::size_t first);

/// The patterns of a buffer's values, for a port that is not wide. A NaN for fixed point is an error, which counts
/// `values_before` the buffer.
std::vector<std::int64_t> input_bits(const Port& port, const runtime::InputBuffer& buffer,
                                     std::size_t values_before = 0);
/// The same for whole numbers of 64 bits, and for any port.
std::vector<std::int64_t> integer_bits(const Port& port, const void* values, std::size_t count, bool are_signed);
/// The two halves of each value, for a wide port.
std::vector<std::int64_t> wide_bits(const Port& port, const runtime::InputBuffer& buffer);

/// An output's values. It refuses one that a double cannot hold exactly.
std::vector<double> output_values(const Port& port, const std::vector<std::int64_t>& bits);
/// Writes an output's values to the caller's memory, whose element holds them exactly.
void store_output(const Port& port, const std::vector<std::int64_t>& bits, const runtime::OutputBuffer& buffer);

}  // namespace headrace
