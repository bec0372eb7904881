#include <cmath>

#include "host/cli/expect_check.hpp"
#include "host/cli/hosted.hpp"
#include "host/cli/layer_check.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/rtl_check.hpp"
#include "host/cli/score_check.hpp"
#include "support/fail.hpp"

namespace headrace::cli {
namespace {

/// Every layer's values are held at once, so chunks are short.
constexpr std::size_t kTracedChunkEvents = 512;
constexpr std::size_t kTracedChunkValues = 1 << 23;

std::size_t traced_chunk_events(const std::optional<network::SavedNetwork>& saved) {
  std::size_t values = 1;
  for (const network::LayerStream& trace : saved ? saved->streams : std::vector<network::LayerStream>())
    values += trace.tiling.words() * trace.tiling.lanes();
  return std::clamp<std::size_t>(kTracedChunkValues / values, 1, kTracedChunkEvents);
}

/// Whether a design only approximates the model that it was built from, by intent.
bool is_approximate(const Design& design, const std::optional<network::SavedNetwork>& saved) {
  const auto is_float32_or_finer = [](const Port& port) {
    return port.type.is_float() && port.type.fraction_bits() >= Type::float32().fraction_bits();
  };
  return saved && saved->is_exact.empty() && !std::ranges::all_of(design.inputs(), is_float32_or_finer);
}

/// Returns false if an output is not as expected, or a layer not as exact as build said.
bool check_values(const Workspace& workspace, const std::optional<network::SavedNetwork>& saved,
                  const VerifyOptions& options, Feed& feed, Report& report) {
  const Design& design = workspace.design();
  std::optional<ExpectCheck> expected;
  if (options.expected) expected.emplace(options, design.outputs(), feed.events(), is_approximate(design, saved));
  std::vector<std::string> names;
  if (saved) {
    for (const network::Output& output : saved->network.outputs()) names.push_back(output.name);
  } else if (feed.has_labels()) {
    names.push_back(design.outputs().front().name);
  }
  std::vector<ScoreCheck> scores;
  for (const std::string& name : names) {
    scores.emplace_back(name, std::ranges::find(design.outputs(), name, &Port::name)->values_per_event());
  }

  // Scores come from the design as it was built, and not from the copy with probes.
  Session emulator = workspace.start({});
  LayerCheck layers(workspace, saved ? &*saved : nullptr);
  Progress progress("Emulating", feed.events());
  while (const Chunk* chunk = feed.next()) {
    run_chunk(emulator, design, *chunk);
    const network::LayerValues reference =
        saved ? evaluate(saved->network, to_batch(saved->network, design, *chunk)) : network::LayerValues(names.size());
    for (std::size_t i = 0; i < names.size(); ++i)
      scores[i].add(emulator.output(names[i]), reference[i], chunk->labels);
    if (expected) {
      std::vector<std::vector<double>> outputs;
      for (const Port& port : design.outputs()) outputs.push_back(emulator.output(port.name));
      expected->add(outputs, chunk->events);
    }
    layers.add(*chunk);
    progress.advance(chunk->events);
  }

  const bool is_as_exact_as_said = layers.describe(report);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const Json figures = scores[i].describe(report);
    (names.size() == 1 ? report.json : report.json["outputs"][names[i]]).update(figures);
  }
  if (saved && !expected) describe_unchecked_import(report);
  return (!expected || expected->describe(report)) && is_as_exact_as_said;
}

}  // namespace

Outcome verify_command(const VerifyOptions& options) {
  if (options.tolerance && !(*options.tolerance >= 0 && std::isfinite(*options.tolerance)))
    fail("--tolerance is {}, and must be a number from 0 up", *options.tolerance);
  if (const auto program = load_hosted_program(options.job.directory)) return verify_hosted(*program, options);
  const Workspace workspace(options.job);
  Report report;
  const std::optional<network::SavedNetwork> saved = workspace.load_network();
  Feed feed(workspace.design(), options.job,
            {.most_events = traced_chunk_events(saved), .label_classes = label_classes(workspace.design().outputs())});
  feed.warn_of_data();
  feed.describe(report);
  report.json["events"] = feed.events();
  const bool has_right_values = feed.events() == 0 || check_values(workspace, saved, options, feed, report);
  const bool passed = check_rtl(workspace, options, feed.events(), report) && has_right_values;
  return finish_verification(workspace.design(), report, passed);
}

}  // namespace headrace::cli
