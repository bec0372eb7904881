// What library kernels share: choosing types for constants, tables by tick, padding, and checks of parameters.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "headrace/kernels.hpp"

namespace headrace::kernels {

/// The widths that library kernels give their constants. They suit a DSP48E2, and are not the device's, because a
/// target must never change a value.
constexpr int kWideOperandBits = 27;
constexpr int kNarrowOperandBits = 18;

inline int groups_of(int extent, int lanes) { return (extent + lanes - 1) / lanes; }

/// The least n with magnitude < 2^n. It is negative for small magnitudes, and 0 for zero.
int magnitude_bits(double magnitude);
/// The narrowest signed type with that binary point that holds plus and minus `magnitude`.
Type signed_type_for(double magnitude, int fraction_bits);
/// The signed type of that width that holds plus and minus `magnitude` most finely.
Type finest_type_for(double magnitude, int width);
/// The narrowest type that holds the finite values exactly, if one of up to `most_bits` does.
std::optional<Type> exact_type_within(const std::vector<double>& values, int most_bits);
/// exact_type_within() for values that are known to have an exact type.
Type exact_type(const std::vector<double>& values);
/// An exact type if there is one, and else the finest of that width.
Type fitting_type(const std::vector<double>& values, int most_bits);
/// The type that holds the sum of `count` values exactly, if they are fixed point.
Type type_of_sum(Type term, int count);
double largest_magnitude(const std::vector<double>& values);
bool is_power_of_two(double value);
/// The bits below the binary point that a value needs; negative for a multiple of two.
int fraction_bits_of(double value);

/// activate() for a word of whole rows, which a softmax takes one by one.
Stream activate_rows(Kernel& k, const Stream& x, int columns, const Activation& activation, const Format& result);

Stream to_format(const Stream& x, const Format& format);
/// A ROM, or if there is a `host_name` the host memory "HOST_NAME.ROLE".
Memory learned_memory(Kernel& k, const std::string& host_name, std::string_view role, const std::vector<double>& values,
                      Type type, Location where = Location::current());
/// One word of such a memory a tick, round and round from the start of the event.
Stream cyclic_weights(Kernel& k, const std::string& host_name, const std::vector<double>& values, Type type,
                      Location where = Location::current());
/// values[tick], from a ROM that holds one period of the sequence. No value is negative.
Stream per_tick(Kernel& k, const std::vector<int>& values);

/// Word number `index` of a tiled matrix, with zeros in the lanes that lie past its edge.
Stream without_padding(Kernel& k, const Stream& word, const Tiling& tiling, const Stream& index);

void check_tiling(std::string_view kernel, const Tiling& tiling);
void check_same_kind(std::string_view kernel, Type a, Type b);

}  // namespace headrace::kernels
