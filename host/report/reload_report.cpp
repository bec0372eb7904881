// The layers that do not fit, or else the memories and the image to write.
#include "host/report/reload_report.hpp"

namespace headrace {

Report reload_report(const ReloadSummary& summary, const std::filesystem::path& destination) {
  Report report;
  report.json = {{"fits", summary.fits()}, {"precision", summary.precision}, {"misfits", Json::array()}};
  if (summary.calibration_error) report.json["calibration_error"] = *summary.calibration_error;
  if (!summary.fits()) {
    report.line("The model does not fit this hardware, and nothing was written:");
    for (const auto& [layer, reason] : summary.misfits) {
      report.line("  layer '{}': {}", comment_text(layer), comment_text(reason));
      report.json["misfits"].push_back({{"layer", layer}, {"reason", reason}});
    }
    return report;
  }
  std::size_t values = 0;
  report.json["memories"] = Json::object();
  for (const auto& [name, contents] : summary.memories) {
    report.json["memories"][name] = contents.size();
    values += contents.size();
  }
  report.line("Reloaded at precision {} in {}: {} values in {} host memories", summary.precision, destination.string(),
              with_commas(values), summary.memories.size());
  if (summary.calibration_error) {
    report.line("On the calibration events, rounding moves the outputs by {:.3g} of their size",
                *summary.calibration_error);
  }
  if (summary.memories.empty()) return report;
  const std::string image = (destination / "driver/image.bin").string();
  report.json["image"] = image;
  report.line("The image to write is {}", image);
  return report;
}

}  // namespace headrace
