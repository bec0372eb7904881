#include "headrace/kernels.hpp"
#include "lang/routing.hpp"

namespace headrace::kernels {

void convert_width(Kernel& k, const WidthParams& p) { regroup(k, p.type, p.in_lanes, p.out_lanes, p.values); }

}  // namespace headrace::kernels
