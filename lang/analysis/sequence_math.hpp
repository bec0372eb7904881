// Arithmetic on whole sequences. Each function works on a period once, wherever repeating it gives the rest.
#pragma once

#include <optional>

#include "lang/analysis/sequence.hpp"

namespace headrace {

// These work place by place, on sequences of one length.
Sequence operator+(const Sequence& a, const Sequence& b);
Sequence operator+(const Sequence& a, std::int64_t added);
Sequence operator-(const Sequence& a, const Sequence& b);
Sequence operator*(const Sequence& a, const Sequence& b);
Sequence operator*(const Sequence& a, std::int64_t factor);
/// Rounded toward minus infinity. The divisor is positive.
Sequence floor_divide(const Sequence& a, std::int64_t divisor);
Sequence modulo(const Sequence& a, std::int64_t divisor);
/// 1 where a < b, and 0 elsewhere.
Sequence less(const Sequence& a, const Sequence& b);
Sequence minimum(const Sequence& a, const Sequence& b);
/// Any function, which is called for each place of a stretch that does not repeat exactly.
Sequence pointwise(const Sequence& a, const Sequence& b,
                   const std::function<std::int64_t(std::int64_t, std::int64_t)>& function);

// Flags are sequences of 0 and 1.
inline Sequence flipped(const Sequence& flags) { return flags * -1 + 1; }
Sequence either(const Sequence& a, const Sequence& b);
std::int64_t count_set(const Sequence& flags);
std::vector<bool> each_flag(const Sequence& flags);
Sequence as_flags(const std::vector<bool>& flags);
/// The places of the flags that are set.
Sequence places_set(const Sequence& flags);
/// For each place, how many flags before it are set.
Sequence set_before(const Sequence& flags);

std::optional<std::int64_t> first_nonzero(const Sequence& a);
/// For each place, the largest value up to it.
Sequence running_maximum(const Sequence& a);
/// table[places[i]] for each i. The places never fall.
Sequence look_up(const Sequence& table, const Sequence& places);

}  // namespace headrace
