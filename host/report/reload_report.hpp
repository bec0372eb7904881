// Words what reload() has found.
#pragma once

#include "headrace/network.hpp"
#include "host/report/report.hpp"

namespace headrace {

Report reload_report(const ReloadSummary& summary, const std::filesystem::path& destination);

}  // namespace headrace
