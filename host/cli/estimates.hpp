#pragma once

#include "headrace/design.hpp"
#include "host/cli/report.hpp"
#include "manager/device.hpp"

namespace headrace::cli {

void add_resources(Prediction& total, const Prediction& part);

/// Adds the estimated resources, and warns if they are more than the device has.
void describe_estimates(Report& report, const Prediction& predicted, const Device& device,
                        const std::string& prefix = "");

}  // namespace headrace::cli
