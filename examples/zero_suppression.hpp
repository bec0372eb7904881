// A filter that drops items: an output whose enable depends on data, and a scalar that the host sets.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

constexpr int kChannels = 48;

inline void zero_suppression(Kernel& k) {
  const Stream channel = k.ticks(kChannels);
  const Stream charge = k.input("charge", Type::uinteger(10));
  const Stream threshold = k.scalar("threshold", Type::uinteger(10), 512);
  // A word is a pair. Session::output_words() says how many each event gave.
  k.output("hit", concat({channel, charge}), charge > threshold);
}

inline void add_zero_suppression(Manager& manager) {
  const KernelHandle kernel = manager.add("zero_suppression", zero_suppression);
  manager.input("charges", kernel["charge"]);
  manager.output("hits", kernel["hit"], {kChannels, 2});
}

}  // namespace headrace::examples
