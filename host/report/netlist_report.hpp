// What the reports of `synth` and `route` share: resources, and the check of a netlist against the emulator.
#pragma once

#include "host/report/report.hpp"
#include "manager/device/family.hpp"

namespace headrace {

Json resources_json(const Resources& used);
TextRow resources_row(const std::string& name, const Resources& used);

/// Simulates the netlist on generated events, and says whether it gives the emulator's bits.
bool add_netlist_check(Report& report, const Design& design, const DeviceFamily& family,
                       const std::filesystem::path& netlist);

}  // namespace headrace
