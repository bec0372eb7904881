// Turns a user's options into a request to the planner.
#include "network/plan/request.hpp"

#include <limits>

#include "manager/design_data.hpp"
#include "support/fail.hpp"

namespace headrace::network {

void check_limits(const CompileOptions& options) {
  make_timing(find_device(options.target.device), options.target.clock_mhz);
  const auto check = [](const char* flag, std::optional<int> value, int least,
                        int most = std::numeric_limits<int>::max()) {
    if (value && (*value < least || *value > most))
      fail("{}: {} is not a whole number from {} to {}", flag, *value, least, most);
  };
  check("--interval", options.plan.interval, 1);
  check("--latency", options.plan.latency, 1);
  check("--dsp", options.plan.dsp, 0);
  check("--reuse", options.plan.reuse, 1, kMostTicks);
  check("--copies", options.target.copies, 1, kMostCopies);
}

Request make_request(const Network& network, const CompileOptions& options, std::optional<Hls4mlConfig>& config) {
  const PlanOptions& plan = options.plan;
  Request request{.interval = plan.interval, .dsp = plan.dsp, .latency = plan.latency};
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    Hls4mlConfig::Setting* factor = config && !plan.reuse ? config->reuse_factor(layer) : nullptr;
    if (layer.products() > 0 && (plan.reuse || factor != nullptr)) {
      request.overrides[index] = with_reuse(layer, factor != nullptr ? factor->reuse : *plan.reuse);
      request.follows_overrides = true;
    }
    if (plan.row_units && layer.suits_row_units()) {
      (request.overrides[index] = {}).row_units = true;
    } else if (factor != nullptr) {
      factor->has_effect = true;
    }
  }
  if (options.config && !config) {
    for (const auto& [layer, fixed] : read_overrides(*options.config, network)) request.overrides[layer] = fixed;
  }
  for (const auto& [layer, fixed] : request.overrides) {
    if (options.reloadable && fixed.cascade == kShiftAdd)
      fail("layer '{}': shift_add builds its weights into the hardware, so it cannot be --reloadable",
           network[layer].name);
  }
  return request;
}

}  // namespace headrace::network
