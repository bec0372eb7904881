// The steps from an imported model to a design, in order.
#include "network/compile.hpp"

#include <algorithm>

#include "network/import/simplify.hpp"
#include "network/plan/planner.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"
#include "support/text.hpp"
#include "support/warn.hpp"

namespace headrace {
namespace network {
namespace {

void warn_of_dropped_inputs(const Network& given, const Network& simplified) {
  for (const int input : given.inputs()) {
    if (std::ranges::count(simplified.layers(), given[input].name, &Layer::name) > 0) continue;
    warn("no output depends on input '{}', so the design does not have it", comment_text(given[input].name));
  }
}

}  // namespace

Prepared prepare(const Model& model, const CompileOptions& options, const PrecisionLimits& limits) {
  check_limits(options);
  const Network& given = model.data().imported.network;
  std::optional<Hls4mlConfig> config = options.config ? Hls4mlConfig::read(*options.config) : std::nullopt;

  const std::string precision = precision_name(model.data(), options.precision, config, limits);
  TypedNetwork typed{simplify_for(model.data().imported, precision, options.reloadable), precision};
  warn_of_dropped_inputs(given, typed.network);
  choose_formats(typed, model.data(), options, config, limits);
  Request request = make_request(typed.network, options, config);

  if (config) {
    for (const std::string& sentence : config->without_effect(given, typed.cause_of_unused_precisions()))
      warn("{}: {}", options.config->string(), sentence);
  }
  if (options.plan.xnor) naming_file(model.data().source, [&] { use_xnor_popcount(typed.network, request.overrides); });
  return {std::move(typed), std::move(request)};
}

}  // namespace network

CompiledModel compile(const Model& model, const CompileOptions& options) {
  network::Prepared prepared = network::prepare(model, options);
  const network::TypedNetwork& typed = prepared.typed;

  const Progress progress("Planning");
  // The planner lowers each plan that it takes seriously, since only a finished design has exact cycles.
  const auto [plan, lowered] = naming_file(model.data().source, [&] {
    return plan_network(typed.network, typed.formats, options.target, prepared.request);
  });

  std::optional<network::ReloadRecord> reload;
  if (options.reloadable)
    reload = {typed.precision, model.data().options, typed.formats, lowered.choices, typed.calibration};
  return CompiledModel(
      std::make_shared<const CompiledData>(CompiledData{{typed.network, lowered.streams, typed.exact_layers()},
                                                        lowered.design,
                                                        summarise(typed, plan, lowered.design, options.target),
                                                        std::move(reload)}));
}

Design CompiledModel::design() const { return data_->design; }
const CompileSummary& CompiledModel::summary() const { return data_->summary; }

}  // namespace headrace
