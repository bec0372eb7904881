// The loop behind Kernel::count_to(), which hardware also uses for an event whose length is decided at run time.
#pragma once

#include "lang/builder.hpp"

namespace headrace {

/// A count that is 0 on ticks with `is_fresh` true, as it must be on the first.
Kernel::Count restarting_count(Builder& builder, const Operand& limit, const Stream& enable, const Stream& is_fresh);

}  // namespace headrace
