// The concatenate kernel, which checks that its parts fit side by side and then follows a Route.
#include "kernels/common.hpp"
#include "kernels/routing/route.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {

void concatenate(Kernel& k, const ConcatenateParams& p) {
  check_tiling("concatenate", p.to);
  std::vector<std::string> inputs;
  int columns = 0;
  for (const Tiling& part : p.parts) {
    check_tiling("concatenate", part);
    if (part.rows * part.columns % p.to.rows != 0) {
      fail("concatenate: part {} has {} x {} values, which do not make {} rows", inputs.size(), part.rows, part.columns,
           p.to.rows);
    }
    columns += part.rows * part.columns / p.to.rows;
    inputs.push_back(fmt::format("x{}", inputs.size()));
  }
  if (columns != p.to.columns) fail("concatenate: the parts make {} columns, not {}", columns, p.to.columns);
  follow_route(k, plan_route(p.parts, p.to), p.type, inputs);
}

}  // namespace headrace::kernels
