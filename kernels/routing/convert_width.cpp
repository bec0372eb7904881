// The convert_width kernel, which is the library's name for the language's regroup().
#include "headrace/kernels.hpp"
#include "lang/routing.hpp"

namespace headrace::kernels {

void convert_width(Kernel& k, const WidthParams& p) { regroup(k, p.type, p.in_lanes, p.out_lanes, p.values); }

}  // namespace headrace::kernels
