#include "host/cli/hosted.hpp"
#include "host/cli/layer_check.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/rtl_check.hpp"
#include "host/cli/score_check.hpp"

namespace headrace::cli {
namespace {

/// Every layer's values are held at once, so chunks are short.
constexpr std::size_t kTracedChunkEvents = 512;
constexpr std::size_t kTracedChunkValues = 1 << 23;

std::size_t traced_chunk_events(const std::optional<network::SavedNetwork>& saved) {
  std::size_t values = 1;
  for (const network::Trace& trace : saved ? saved->traces : std::vector<network::Trace>())
    values += trace.tiling.words() * trace.tiling.lanes();
  return std::clamp<std::size_t>(kTracedChunkValues / values, 1, kTracedChunkEvents);
}

void check_values(const Workspace& workspace, const std::optional<network::SavedNetwork>& saved, Feed& feed,
                  Report& report) {
  const Design& design = workspace.design();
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
    const network::Batch reference =
        saved ? evaluate(saved->network, to_batch(saved->network, design, *chunk)) : network::Batch(names.size());
    for (std::size_t i = 0; i < names.size(); ++i)
      scores[i].add(emulator.output(names[i]), reference[i], chunk->labels);
    layers.add(*chunk);
    progress.advance(chunk->events);
  }

  layers.describe(report);
  for (std::size_t i = 0; i < names.size(); ++i) {
    const Json figures = scores[i].describe(report);
    (names.size() == 1 ? report.json : report.json["outputs"][names[i]]).update(figures);
  }
}

}  // namespace

Outcome verify_command(const VerifyOptions& options) {
  if (const auto program = load_hosted_program(options.job.directory)) return verify_hosted(*program, options);
  const Workspace workspace(options.job);
  Report report;
  const std::optional<network::SavedNetwork> saved = workspace.load_network();
  Feed feed(workspace.design(), options.job,
            {.most_events = traced_chunk_events(saved), .label_classes = label_classes(workspace.design().outputs())});
  report.json["events"] = feed.events();
  if (feed.events() > 0) check_values(workspace, saved, feed, report);
  const bool passed = check_rtl(workspace, options.job, options.rtl_events, report);
  return finish_verification(workspace.design(), report, passed);
}

}  // namespace headrace::cli
