// Tells what compile() chose for each layer, in the public structs.
#include "kernels/nn/mac_layout.hpp"
#include "manager/design_data.hpp"
#include "network/compile.hpp"
#include "network/plan/device_budget.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace::network {
namespace {

LayerFolding folding_summary(const Layer& layer, const FusionPlan& plan) {
  using Products = LayerFolding::Products;
  const Folding& f = plan.folding;
  LayerFolding made{f.row_lanes, f.filter_lanes, f.tap_lanes, std::string(order_name(f.order))};
  made.products = f.cascade == kShiftAdd                ? Products::ShiftAdd
                  : f.cascade == kernels::kXnorPopcount ? Products::Xnor
                                                        : Products::Cascaded;
  if (made.products == Products::Cascaded) made.cascade = f.cascade;
  made.copies = plan.copies;
  if (plan.row_cycles) {
    const kernels::RowAllocation units = row_units_shape(layer, *plan.row_cycles).allocation();
    made.row_units = units.units;
    made.is_irregular = units.is_irregular();
  }
  return made;
}

}  // namespace

CompileSummary summarise(const TypedNetwork& typed, const Plan& plan, const Design& design, const Target& target) {
  const Network& network = typed.network;
  CompileSummary summary{typed.precision,
                         target,
                         {},
                         typed.inexact,
                         typed.calibration_error,
                         design.predict(),
                         plan.macs(network) * target.copies};
  summary.fits = check_fit(summary.prediction, design.data().timing.device, "the design");
  for (int index = 0; index < network.size(); ++index) {
    const Layer& layer = network[index];
    const LayerFormats& formats = typed.formats[index];
    if (layer.is_routing()) continue;
    CompiledLayer& own = summary.layers.emplace_back(CompiledLayer{
        layer.name, layer.is_input() ? formats.port : formats.values.type, layer.shape(), layer.rows, layer.columns});
    if (layer.products() > 0) own.weight_type = formats.weights;
    if (layer.has_taps()) own.folding = folding_summary(layer, plan.fusions[index]);
    if (const std::size_t saturated = TypedLayer(network, typed.formats, index).saturated_weights(); saturated > 0) {
      warn("layer '{}': {} weights or biases do not fit {} and were saturated", comment_text(layer.name), saturated,
           formats.weights.name());
    }
  }
  return summary;
}

}  // namespace headrace::network
