// The two drawings of a design on its report page.
#pragma once

#include <string>

#include "manager/design_data.hpp"

namespace headrace {

/// The kernels and streams as SVG, with each stream's rate and FIFO depth.
std::string graph_figure(const DesignData& design);

/// When each kernel reads and writes one event, as SVG; empty if rates depend on data.
std::string timeline_figure(const DesignData& design);

}  // namespace headrace
