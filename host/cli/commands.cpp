// The commands that are one call into the library: build, reload, verify, show and jets.
#include "host/cli/commands.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "datasets/data_file.hpp"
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

/// The file's only array, or else that of the setting's name.
std::vector<double> values_in_file(const std::string& name, const std::filesystem::path& path) {
  const std::unique_ptr<datasets::DataFile> file = datasets::DataFile::open(path);
  const std::string array = file->arrays().size() == 1 ? file->arrays().front().name : file->array(name).name;
  const std::vector<long double> exact = file->read_all<long double>(array);
  const auto is_rounded = [](long double value) { return static_cast<double>(value) != value && !std::isnan(value); };
  if (std::ranges::any_of(exact, is_rounded)) fail("{}: has a value that no double holds", file->describe(array));
  return {exact.begin(), exact.end()};
}

std::pair<std::string, std::vector<double>> parse_setting(const std::string& text) {
  if (const std::size_t equals = text.rfind('='); equals != std::string::npos) {
    double value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data() + equals + 1, end, value);
    if (error == std::errc() && stop == end) return {text.substr(0, equals), {value}};
  }
  if (const std::size_t at = text.find("=@"); at != std::string::npos)
    return {text.substr(0, at), values_in_file(text.substr(0, at), text.substr(at + 2))};
  fail("--set '{}': expected NAME=NUMBER or NAME=@FILE", text);
}

}  // namespace

Outcome outcome_of(const Report& report, bool passed) { return {report.text, json_text(report.json), passed}; }

std::string error_json(const std::string& message) { return json_text({{"error", message}}); }

Settings Job::parsed_settings() const {
  Settings parsed;
  for (const std::string& text : settings) {
    auto [name, values] = parse_setting(text);
    parsed[name] = std::move(values);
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
