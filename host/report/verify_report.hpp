// Words what verify() has found.
#pragma once

#include "host/report/report.hpp"

namespace headrace {

/// ROC curves are for the report page alone.
Report verify_report(const Verification& found, bool has_curves = false);

}  // namespace headrace
