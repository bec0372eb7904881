// The steps of compile() that other engines share, and what a CompiledModel holds.
#pragma once

#include "network/lower/lower.hpp"
#include "network/plan/request.hpp"
#include "network/precision/choose_precision.hpp"
#include "network/reload/reload_record.hpp"

namespace headrace::network {

/// A network that is ready for the planner, or for another engine.
struct Prepared {
  TypedNetwork typed;
  Request request;
};

/// The steps of compile() up to the planner.
Prepared prepare(const Model& model, const CompileOptions& options, const PrecisionLimits& limits = {});

/// Warns of saturated weights, and of a design that does not fit.
CompileSummary summarise(const TypedNetwork& typed, const Plan& plan, const Design& design, const Target& target);

}  // namespace headrace::network

namespace headrace {

struct CompiledData {
  network::SavedNetwork saved;
  Design design;
  CompileSummary summary;
  /// Only a reloadable design has one.
  std::optional<network::ReloadRecord> reload;
};

}  // namespace headrace
