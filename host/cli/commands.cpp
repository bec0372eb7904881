// The commands that are one call into the library: build, reload, verify, show and jets.
#include "host/cli/commands.hpp"

#include <charconv>

#include "datasets/jets.hpp"
#include "host/design_directory.hpp"
#include "host/report/build_report.hpp"
#include "host/report/reload_report.hpp"
#include "host/report/representations.hpp"
#include "network/reload/reload_record.hpp"
#include "support/fail.hpp"
#include "support/progress.hpp"

namespace headrace::cli {
namespace {

std::pair<std::string, double> parse_setting(const std::string& text) {
  const std::size_t equals = text.rfind('=');
  if (equals != std::string::npos) {
    double value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data() + equals + 1, end, value);
    if (error == std::errc() && stop == end) return {text.substr(0, equals), value};
  }
  fail("--set '{}': expected NAME=NUMBER", text);
}

}  // namespace

Outcome outcome_of(const Report& report, bool passed) { return {report.text, json_text(report.json), passed}; }

std::string error_json(const std::string& message) { return json_text({{"error", message}}); }

Settings Job::parsed_settings() const {
  Settings parsed;
  for (const std::string& text : settings) {
    const auto [name, value] = parse_setting(text);
    parsed[name] = {value};
  }
  return parsed;
}

Outcome build_command(const ModelArguments& arguments) {
  check_design_destination(arguments.output);
  const CompiledModel compiled = compile(arguments.load(), arguments.options);
  compiled.save(arguments.output);
  return outcome_of(build_report(compiled, arguments.output));
}

Outcome reload_command(const ReloadArguments& arguments) {
  const ImportOptions built_with = network::load_reload_record(arguments.directory).import;
  const Model model = load_model(arguments.model, arguments.options.calibrate, built_with);
  const ReloadSummary summary = reload(arguments.directory, model, arguments.output, arguments.options);
  return outcome_of(reload_report(summary, arguments.output), summary.fits());
}

Outcome verify_command(const VerifyArguments& arguments) {
  VerifyOptions options = arguments.options;
  options.data = arguments.data;
  options.settings = arguments.parsed_settings();
  const Verification found = verify(arguments.directory, options);
  return {found.text(), found.json(), found.passed()};
}

Outcome show_command(const ShowArguments& arguments) {
  const std::string text =
      representation_text(DesignDirectory(arguments.directory), arguments.representation, arguments.kernel);
  return {text, json_text({{"representation", arguments.representation}, {"text", text}})};
}

Outcome jets_command(const JetsArguments& arguments) {
  const Progress progress("Generating jets");
  datasets::write_jets(arguments.output, arguments.events, arguments.seed);
  Report report;
  report.json = {{"events", arguments.events}, {"seed", arguments.seed}};
  report.line("Wrote {} synthetic jets to {}", with_commas(arguments.events), arguments.output.string());
  return outcome_of(report);
}

}  // namespace headrace::cli
