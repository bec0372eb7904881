// The fork kernel, which copies one stream to several.
#include "headrace/kernels.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {

void fork(Kernel& k, const ForkParams& p) {
  if (p.ways < 1) fail("fork: ways is {}, but must be at least 1", p.ways);
  k.ticks(p.words);
  const Stream x = k.input("x", p.type.lanes(p.lanes));
  for (int way = 0; way < p.ways; ++way) k.output(fmt::format("y{}", way), x);
}

}  // namespace headrace::kernels
