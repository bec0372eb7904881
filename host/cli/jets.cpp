#include "datasets/jets.hpp"

#include "host/cli/progress.hpp"
#include "host/cli/report.hpp"

namespace headrace::cli {

Outcome jets_command(const JetsOptions& options) {
  const Progress progress("Generating jets");
  datasets::write_jets(options.output, options.events, options.seed);
  Report report;
  report.json = {{"events", options.events}, {"seed", options.seed}};
  report.line("Wrote {} synthetic jets to {}", with_commas(options.events), options.output.string());
  return report.finish();
}

}  // namespace headrace::cli
