// The peaks of waveforms of any length: each packet of samples, as tlast marks it, is an event.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

inline void peak_finder(Kernel& k) {
  const Stream sample = k.packet_input("sample", Type::uinteger(10));
  // The future offset gives its boundary value on a packet's last sample, wherever that comes.
  const Stream is_peak = sample > sample.offset(-1, 0) && sample >= sample.offset(1, 0);
  k.output("peak", sample, is_peak);
  k.scalar_output("area", k.accumulate(sample, false, 0, {.type = Type::uinteger(24)}));
}

inline void add_peak_finder(Manager& manager) {
  const KernelHandle kernel = manager.add("peak_finder", peak_finder);
  manager.input("samples", kernel["sample"]);
  manager.output("peaks", kernel["peak"]);
  manager.output("area", kernel["area"]);
}

}  // namespace headrace::examples
