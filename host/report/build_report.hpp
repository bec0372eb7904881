// Words what compile() has chosen.
#pragma once

#include "headrace/network.hpp"
#include "host/report/report.hpp"

namespace headrace {

Report build_report(const CompiledModel& compiled, const std::filesystem::path& directory);

}  // namespace headrace
