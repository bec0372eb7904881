// The retile and flatten kernels, which follow a Route from one tiling of a matrix to another.
#include "kernels/common.hpp"
#include "kernels/routing/route.hpp"
#include "support/fail.hpp"

namespace headrace::kernels {

void retile(Kernel& k, const RetileParams& p) {
  check_tiling("retile", p.from);
  check_tiling("retile", p.to);
  if (p.from.rows * p.from.columns != p.to.rows * p.to.columns) {
    fail("retile: {} x {} values cannot become {} x {}", p.from.rows, p.from.columns, p.to.rows, p.to.columns);
  }
  follow_route(k, plan_route({p.from}, p.to), p.type, {"x"});
}

void flatten(Kernel& k, const FlattenParams& p) {
  retile(k, {.type = p.type, .from = p.from, .to = {1, p.from.rows * p.from.columns, 1, p.lanes}});
}

}  // namespace headrace::kernels
