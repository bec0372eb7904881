#pragma once

#include "headrace/design.hpp"
#include "host/cli/report.hpp"
#include "manager/device/device.hpp"

namespace headrace::cli {

void add_resources(Prediction& total, const Prediction& part);

/// Whether the device has enough of everything. Warns of each resource that it lacks, and of LUTs too full to route.
bool check_fit(const Prediction& predicted, const Device& device, const std::string& subject);

/// Adds the estimated resources and whether they fit, and warns as check_fit() does.
void describe_estimates(Report& report, const Prediction& predicted, const Device& device,
                        const std::string& prefix = "");

}  // namespace headrace::cli
