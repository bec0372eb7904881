// Writes each section of the page, from the design and from what commands have found.
#include "host/report/page/report_page.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "host/report/page/design_figures.hpp"
#include "host/report/page/html.hpp"
#include "manager/schedule/cost.hpp"
#include "manager/schedule/cycle_account.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

using Findings = nlohmann::json;
using Rows = std::vector<std::vector<std::string>>;

constexpr int kFindingsVersion = 1;
constexpr std::string_view kPageStyle =
    "body{font:14px/1.4 sans-serif;color:#222;max-width:1120px;margin:2em auto;padding:0 1em}"
    "h2{margin-top:1.8em;border-bottom:1px solid #ddd}p{color:#555}figure{margin:0;overflow-x:auto}"
    "table{border-collapse:collapse}th,td{padding:2px 12px;text-align:right;border-bottom:1px solid #eee}"
    "th:first-child,td:first-child{text-align:left}";

std::string section(std::string_view title, std::string_view note, const std::string& content) {
  return fmt::format("<h2>{}</h2>\n<p>{}</p>\n<figure>{}</figure>\n", title, html::escaped(note), content);
}

/// Null if the command has not run, or if its file is not one that this version wrote.
Findings findings_of(const FileSet& files, const std::string& name) {
  const auto file = files.find(name);
  const Findings parsed = file == files.end() ? Findings() : Findings::parse(file->second, nullptr, false);
  return parsed.is_object() && parsed.contains("version") && parsed["version"] == kFindingsVersion ? parsed
                                                                                                   : Findings();
}

std::string figure_or_dash(const Findings& findings, const char* key, int decimals = 0) {
  return findings.contains(key) && findings[key].is_number()
             ? fmt::format("{:.{}f}", findings[key].get<double>(), decimals)
             : "-";
}

std::string summary(const Design& design, const Findings& verified, const Findings& synthesised,
                    const Findings& routed) {
  const Timing& timing = design.data().timing;
  const Prediction predicted = design.predict();
  const auto cycles = [&](auto count) {
    return count ? fmt::format("{} ({:.0f} ns)", *count, static_cast<double>(*count) * 1000 / timing.clock_mhz)
                 : "depends on data";
  };
  Rows rows{
      {"", "predicted", "simulated (Verilator)", "synthesised (Yosys)", timing.device.name + " has"},
      {"latency, cycles", cycles(predicted.latency_cycles), figure_or_dash(verified, "latency_cycles"), "-", "-"},
      {"interval, cycles", cycles(predicted.interval_cycles), figure_or_dash(verified, "interval_cycles", 1), "-", "-"},
      {"values that differ from the emulator's", "-", figure_or_dash(verified, "mismatches"), "-", "-"},
      {"logic-only critical path, ns", "-", "-", figure_or_dash(synthesised, "critical_path_ns", 2), "-"}};
  const auto add = [&](const char* title, const char* key, auto estimated, std::int64_t available) {
    rows.push_back(
        {title, fmt::format("{}", estimated), "-", figure_or_dash(synthesised, key), std::to_string(available)});
  };
  add("DSP", "dsp", predicted.dsp, timing.device.dsp);
  add("LUT", "lut", predicted.lut, timing.device.lut);
  add("FF", "ff", predicted.ff, timing.device.ff);
  add("BRAM36", "bram36", predicted.bram36, timing.device.bram36);
  const std::string routing =
      routed.is_null() ? "nothing has been placed or routed"
                       : fmt::format("routed by nextpnr, the design reaches {} MHz in {} LUTs",
                                     figure_or_dash(routed, "achieved_mhz", 1), figure_or_dash(routed, "lut"));
  return section("Summary",
                 fmt::format("Nanoseconds are cycles at an assumed {} MHz; {}. "
                             "headrace verify and headrace synth fill in their columns.",
                             timing.clock_mhz, routing),
                 html::table(rows));
}

std::string cycle_shares(const Design& design) {
  Rows rows{{"kernel", "cycles", "what takes them"}};
  std::int64_t total = 0;
  for (const CycleShare& share : account_for_cycles(design.data())) {
    rows.push_back({share.place(), std::to_string(share.cycles()), share.uses_text()});
    total += share.cycles();
  }
  // Verilog that another release saved has other cycles.
  if (total != design.predict().latency_cycles) return "";
  return section("Where the cycles go", "Predicted, along the slowest way from an input to an output.",
                 html::table(rows));
}

std::string resources(const DesignData& design, const Findings& synthesised) {
  const DesignCost cost = estimate_cost(design);
  Rows rows{{"kernel", "DSP", "LUT", "FF", "BRAM36"}};
  for (std::size_t k = 0; k <= design.kernels.size(); ++k) {
    const bool is_kernel = k < design.kernels.size();
    const Resources& own = is_kernel ? cost.kernels[k] : cost.streams;
    rows.push_back({is_kernel ? design.kernels[k].name : "FIFOs and ports"});
    for (const auto& [key, estimated] :
         {std::pair{"dsp", own.dsp}, {"lut", own.lut}, {"ff", own.ff}, {"bram36", own.bram36}}) {
      std::string cell = fmt::format("{:.0f}", estimated);
      if (!synthesised.is_null())
        cell += " / " + figure_or_dash(is_kernel ? synthesised.at("kernels").at(k) : synthesised.at("streams"), key);
      rows.back().push_back(cell);
    }
  }
  return section("Resources by kernel", synthesised.is_null() ? "Estimated." : "Estimated / synthesised.",
                 html::table(rows));
}

std::string value_ranges(const Findings& layers) {
  constexpr double kLeft = 330;
  constexpr double kSpan = 480;
  constexpr double kRow = 18;
  // Binary exponents, from a type's last place to its largest value.
  const auto extent = [](const Findings& layer) {
    const Type type = Type::parse(layer.at("type").get<std::string>());
    const double top = std::log2(std::max(type.highest(), -type.lowest()));
    return type.is_float() ? std::pair{std::max(-top, -40.0), std::min(top, 40.0)}
                           : std::pair{-1.0 * type.fraction_bits(), top};
  };
  html::Axis exponents{"", -4, 4};
  for (const Findings& layer : layers)
    exponents = {"", std::min(exponents.low, extent(layer).first), std::max(exponents.high, extent(layer).second)};
  const auto at = [&](double exponent) { return kLeft + kSpan * exponents.share(exponent); };
  const double bottom = kRow * static_cast<double>(layers.size()) + 6;
  std::string content;
  for (const double mark : exponents.marks())
    content += html::rule(at(mark), 0, at(mark), bottom) +
               html::label(at(mark), bottom + 14, fmt::format("2^{:g}", mark), "middle");
  double y = 4;
  for (const Findings& layer : layers) {
    const auto [low, high] = extent(layer);
    content += html::label(0, y + 11, layer.at("name").get<std::string>()) +
               html::label(kLeft - 10, y + 11, layer.at("type").get<std::string>(), "end") +
               html::box(at(low), y, at(high) - at(low), 14, "#ddd");
    if (const double largest = layer.value("largest_value", 0.0); largest > 0) {
      content += html::box(at(low), y + 4, at(std::log2(largest)) - at(low), 6, html::colour(0),
                           fmt::format("largest: {:g}", largest));
    }
    if (const std::size_t count = layer.at("saturations"); count > 0) {
      content += html::label(kLeft + kSpan + 10, y + 11, fmt::format("{} saturated", count), "start", "fill='#d55e00'");
    }
    y += kRow;
  }
  return section(
      "Value ranges",
      "Grey: the type, from its last place to its limit. Blue: up to the largest value that verify saw in it.",
      html::svg(kLeft + kSpan + 130, bottom + 22, content));
}

std::string roc_curves(const Findings& verified) {
  std::vector<html::Series> series;
  for (const bool is_float : {false, true}) {
    const Findings curves = verified.value(is_float ? "float_roc" : "roc", Findings::array());
    for (std::size_t label = 0; label < curves.size(); ++label) {
      const std::string name =
          is_float || curves[label].empty()
              ? ""
              : fmt::format("class {}, AUC {:.4f}", label, verified.at("auc").at(label).get<double>());
      series.push_back(
          {name, curves[label], label, is_float ? html::Series::Style::Dashed : html::Series::Style::Line});
    }
  }
  return section("ROC curves", "Each class against the rest. Lines: this design. Dots: the float32 reference.",
                 html::chart({"false positive rate", 1e-3, 1, true}, {"true positive rate", 0, 1}, series));
}

/// One chart for the mappings that were chosen, and one for the best candidates of each of the largest layers.
std::string rooflines(const Findings& overlay) {
  constexpr std::size_t kPlottedLayers = 3;
  const double peak = overlay.at("elements");
  const double bandwidth = overlay.at("bytes_per_cycle");
  const auto plot = [&](const std::string& title, const Findings& candidates) {
    std::vector<html::Series> series{{"the roof", {}, 0}};
    for (const char* name : {"weight RAM use under 1/3", "1/3 to 2/3", "over 2/3"})
      series.push_back({name, {}, series.size(), html::Series::Style::Dots});
    html::Axis x{"MACs for each off-chip byte: " + title, peak / bandwidth / 1.5, peak / bandwidth * 1.5, true};
    html::Axis y{"MACs a cycle", peak / 2, 1.25 * peak};
    for (const Findings& candidate : candidates) {
      const auto [intensity, speed, use] = candidate.get<std::array<double, 3>>();
      series.at(1 + std::min(static_cast<int>(3 * use), 2)).points.emplace_back(intensity, speed);
      x = {x.title, std::min(x.low, intensity / 1.2), std::max(x.high, intensity * 1.2), true};
      y.low = std::min(y.low, 0.95 * speed);
    }
    for (int i = 0; i <= 100; ++i) {
      const double intensity = x.low * std::pow(x.high / x.low, i / 100.0);
      series[0].points.emplace_back(intensity, std::min(peak, intensity * bandwidth));
    }
    return html::chart(x, y, series);
  };
  std::vector<Findings> layers = overlay.at("layers");
  std::ranges::stable_sort(layers, std::greater(),
                           [](const Findings& layer) { return layer.at("macs").get<double>(); });
  Findings chosen;
  for (const Findings& layer : layers) chosen.push_back(layer.at("candidates").at(0));
  std::string charts = plot("each layer's mapping", chosen);
  for (std::size_t i = 0; i < std::min(layers.size(), kPlottedLayers); ++i)
    charts += plot("candidates for " + layers[i].at("name").get<std::string>(), layers[i].at("candidates"));
  return section("Roofline", "Predicted, with the weights already on the chip.", charts);
}

void replace_file(const std::filesystem::path& path, const std::string& content) {
  AtomicOutput pending(path);
  write_file(pending.path(), content);
  pending.commit();
}

}  // namespace

std::string report_page(const Design& design, const FileSet& findings) {
  const Findings verified = findings_of(findings, "verify.json");
  const Findings synthesised = findings_of(findings, "synth.json");
  std::string body = summary(design, verified, synthesised, findings_of(findings, "route.json"));
  if (const Findings overlay = findings_of(findings, "overlay.json"); !overlay.is_null()) body += rooflines(overlay);
  body += section("Kernels and streams", "Each stream shows its words an event, their type, and its FIFO's depth.",
                  graph_figure(design.data()));
  if (const std::string timeline = timeline_figure(design.data()); !timeline.empty()) {
    body += section("One event",
                    "Predicted cycles from the first input word, with events back to back. Blue: reading. Orange: "
                    "results arriving.",
                    timeline);
  }
  body += cycle_shares(design);
  body += resources(design.data(), synthesised);
  body += verified.contains("layers") ? value_ranges(verified["layers"])
                                      : section("Value ranges", "Run headrace verify to add these.", "");
  body += verified.contains("roc") ? roc_curves(verified)
                                   : section("ROC curves", "Run headrace verify on labelled events to add these.", "");
  return fmt::format(
      "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta "
      "charset='utf-8'>\n<title>{0}</title>\n<style>{1}</style>\n</head>\n"
      "<body>\n<h1>{0}</h1>\n{2}</body>\n</html>\n",
      html::escaped(design.name()), kPageStyle, body);
}

void add_to_report(const Design& design, const std::string& command, const std::string& json) {
  const std::filesystem::path& directory = design.data().directory;
  Findings findings = Findings::parse(json);
  findings["version"] = kFindingsVersion;
  replace_file(directory / "report" / (command + ".json"), findings.dump());
  try {
    replace_file(directory / "report.html", report_page(design, read_files(directory / "report")));
  } catch (const Findings::exception& error) {
    fail("{}: a file there is damaged: {}", (directory / "report").string(), error.what());
  }
}

}  // namespace headrace
