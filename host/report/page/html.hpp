// Pieces of HTML and SVG, in which text stays text.
#pragma once

#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace headrace::html {

/// Text that stays text inside an element or a quoted attribute.
std::string escaped(std::string_view text);

/// One of a few colours that colour-blind readers can tell apart.
std::string_view colour(std::size_t index);

/// An SVG element that also stands alone as a file.
std::string svg(double width, double height, const std::string& content);
/// `anchor` is start, middle or end.
std::string label(double x, double y, std::string_view text, std::string_view anchor = "start",
                  std::string_view style = "");
std::string box(double x, double y, double width, double height, std::string_view fill, std::string_view hover = "");
std::string rule(double x1, double y1, double x2, double y2, std::string_view stroke = "#ddd");

/// The first row is the heading. Cells are text.
std::string table(const std::vector<std::vector<std::string>>& rows);

/// Maps values to pixels.
struct Axis {
  std::string title;
  double low;
  double high;
  bool is_logarithmic = false;

  double share(double value) const;
  std::vector<double> marks() const;
};

struct Series {
  std::string name;
  std::vector<std::pair<double, double>> points;
  std::size_t colour = 0;
  enum class Style { Line, Dashed, Dots } style = Style::Line;
  /// Shown beside each dot.
  std::vector<std::string> notes = {};
};

constexpr double kChartWidth = 620;
constexpr double kChartHeight = 380;

std::string chart(const Axis& x, const Axis& y, const std::vector<Series>& series);

}  // namespace headrace::html
