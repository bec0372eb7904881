// Escapes text, and draws tables, axes and charts.
#include "host/report/page/html.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace headrace::html {

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char c : text) {
    if (c == '<' || c == '>' || c == '&' || c == '"' || c == '\'') {
      safe += fmt::format("&#{};", static_cast<int>(c));
    } else {
      safe += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
  }
  return safe;
}

std::string_view colour(std::size_t index) {
  constexpr std::array kColours{"#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555"};
  return kColours[index % kColours.size()];
}

std::string svg(double width, double height, const std::string& content) {
  return fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{0:.0f}' height='{1:.0f}' viewBox='0 0 {0:.0f} {1:.0f}' "
      "font-family='sans-serif' font-size='12'>\n{2}{3}</svg>\n",
      width, height, box(0, 0, width, height, "white"), content);
}

std::string label(double x, double y, std::string_view text, std::string_view anchor, std::string_view style) {
  return fmt::format("<text x='{:.1f}' y='{:.1f}' text-anchor='{}' {}>{}</text>\n", x, y, anchor, style, escaped(text));
}

std::string box(double x, double y, double width, double height, std::string_view fill, std::string_view hover) {
  return fmt::format("<rect x='{:.1f}' y='{:.1f}' width='{:.1f}' height='{:.1f}' fill='{}'>{}</rect>\n", x, y, width,
                     height, fill, hover.empty() ? "" : "<title>" + escaped(hover) + "</title>");
}

std::string rule(double x1, double y1, double x2, double y2, std::string_view stroke) {
  return fmt::format("<line x1='{:.1f}' y1='{:.1f}' x2='{:.1f}' y2='{:.1f}' stroke='{}'/>\n", x1, y1, x2, y2, stroke);
}

std::string table(const std::vector<std::vector<std::string>>& rows) {
  std::string text = "<table>\n";
  for (const std::vector<std::string>& row : rows) {
    text += "<tr>";
    for (const std::string& cell : row)
      text += fmt::format("<{0}>{1}</{0}>", &row == &rows.front() ? "th" : "td", escaped(cell));
    text += "</tr>\n";
  }
  return text + "</table>\n";
}

double Axis::share(double value) const {
  value = std::clamp(value, low, high);
  return is_logarithmic ? std::log(value / low) / std::log(high / low) : (value - low) / (high - low);
}

std::vector<double> Axis::marks() const {
  std::vector<double> found;
  if (is_logarithmic) {
    for (int decade = static_cast<int>(std::floor(std::log10(low))); std::pow(10, decade) <= high; ++decade) {
      for (const double digit : {1, 2, 5}) {
        const double mark = digit * std::pow(10, decade);
        if (mark >= low && mark <= high && (digit == 1 || high / low < 2000)) found.push_back(mark);
      }
    }
    return found;
  }
  double step = std::pow(10, std::floor(std::log10((high - low) / 4)));
  step *= (high - low) / step > 20 ? 5 : (high - low) / step > 8 ? 2 : 1;
  for (auto n = std::llround(std::ceil(low / step)); static_cast<double>(n) * step <= high + step / 1e6; ++n)
    found.push_back(static_cast<double>(n) * step);
  return found;
}

std::string chart(const Axis& x, const Axis& y, const std::vector<Series>& series) {
  constexpr double kLeft = 64;
  constexpr double kRight = kChartWidth - 24;
  constexpr double kTop = 12;
  constexpr double kBottom = kChartHeight - 44;
  const auto across = [&](double value) { return kLeft + (kRight - kLeft) * x.share(value); };
  const auto up = [&](double value) { return kBottom - (kBottom - kTop) * y.share(value); };
  std::string content;
  for (const double mark : x.marks())
    content += rule(across(mark), kTop, across(mark), kBottom) +
               label(across(mark), kBottom + 16, fmt::format("{:g}", mark), "middle");
  for (const double mark : y.marks())
    content +=
        rule(kLeft, up(mark), kRight, up(mark)) + label(kLeft - 6, up(mark) + 4, fmt::format("{:g}", mark), "end");
  content += label((kLeft + kRight) / 2, kChartHeight - 8, x.title, "middle") +
             label(-(kTop + kBottom) / 2, 14, y.title, "middle", "transform='rotate(-90)'");
  double legend = kTop;
  for (const Series& one : series) {
    const std::string_view ink = colour(one.colour);
    std::string points;
    for (std::size_t i = 0; i < one.points.size(); ++i) {
      const auto [px, py] = std::pair{across(one.points[i].first), up(one.points[i].second)};
      points += fmt::format("{:.1f},{:.1f} ", px, py);
      if (one.style == Series::Style::Dots)
        content += fmt::format("<circle cx='{:.1f}' cy='{:.1f}' r='4' fill='{}'/>\n", px, py, ink);
      if (i < one.notes.size()) content += label(px + 6, py - 5, one.notes[i], "start", "font-size='10'");
    }
    if (one.style != Series::Style::Dots) {
      content += fmt::format(
          "<polyline points='{}' fill='none' stroke='{}' {}/>\n", points, ink,
          one.style == Series::Style::Dashed ? "stroke-width='4' stroke-dasharray='2 6'" : "stroke-width='1.5'");
    }
    if (!one.name.empty()) content += label(kLeft + 10, legend += 16, one.name, "start", fmt::format("fill='{}'", ink));
  }
  return svg(kChartWidth, kChartHeight, content);
}

}  // namespace headrace::html
