// Fits axes around the points, and stacks the charts.
#include "host/report/plot.hpp"

#include <cmath>

#include "host/report/page/html.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace {
namespace {

double shown_value(const Json& point, const Quantity& quantity) {
  constexpr double kLeastOnALogScale = 1e-9;
  const double value = point.at(quantity.key).get<double>();
  return quantity.is_logarithmic ? std::clamp(value, kLeastOnALogScale, 1 / kLeastOnALogScale) : value;
}

html::Axis axis_around(const Json& points, const Quantity& quantity) {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (const Json& point : points) {
    low = std::min(low, shown_value(point, quantity));
    high = std::max(high, shown_value(point, quantity));
  }
  if (quantity.is_logarithmic) return {quantity.title, low / 1.4, high * 1.6, true};
  const double margin = high > low ? (high - low) / 10 : 0.01;
  return {quantity.title, low - margin, high + margin};
}

}  // namespace

void check_plot_name(const std::filesystem::path& path) {
  if (path.extension() != ".svg") fail("{}: the plot is an SVG file, so its name must end in .svg", path.string());
}

void write_plot(const std::filesystem::path& path, const Json& points, const std::vector<Chart>& charts,
                const std::string& label_key) {
  std::string content;
  for (std::size_t i = 0; i < charts.size(); ++i) {
    html::Series series{"", {}, i, html::Series::Style::Dots};
    for (const Json& point : points) {
      series.points.emplace_back(shown_value(point, charts[i].x), shown_value(point, charts[i].y));
      series.notes.push_back(label_key.empty() ? std::to_string(series.points.size()) : point.at(label_key).dump());
    }
    content += fmt::format("<g transform='translate(0 {})'>{}</g>\n", static_cast<double>(i) * html::kChartHeight,
                           html::chart(axis_around(points, charts[i].x), axis_around(points, charts[i].y), {series}));
  }
  AtomicOutput plot(path);
  write_file(plot.path(),
             html::svg(html::kChartWidth, static_cast<double>(charts.size()) * html::kChartHeight, content));
  plot.commit();
}

}  // namespace headrace
