// What a design may take of its device, and what it lacks there.
#pragma once

#include <optional>
#include <string>

#include "headrace/manager.hpp"
#include "manager/device/device.hpp"
#include "manager/schedule/cost.hpp"

namespace headrace::network {

enum class LutLimit { Routable, All };

/// What one copy may use, if all copies together may have `dsp` DSPs.
Resources budget(const Target& target, std::optional<int> dsp, LutLimit luts = LutLimit::Routable);

Resources resources_of(const Prediction& predicted);

/// Whether the device has enough of everything. Warns of each resource that it lacks, and of LUTs too full to route.
bool check_fit(const Prediction& predicted, const Device& device, const std::string& subject);

/// As in "an estimated 90 DSP, and xc7z020 allows 70", for each resource that is short; empty if none is.
std::string shortfalls(const Resources& used, const Device& device);

}  // namespace headrace::network
