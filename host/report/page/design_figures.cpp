// Lays kernels out on a grid, and their work along a time axis.
#include "host/report/page/design_figures.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "host/report/page/html.hpp"
#include "manager/schedule/hardware_plan.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// At most `length` bytes, cut between characters.
std::string shortened(const std::string& name, std::size_t length) {
  if (name.size() <= length) return name;
  while (length > 0 && (name[length] & 0xC0) == 0x80) --length;
  return name.substr(0, length) + "...";
}

/// Kernels, then the host's inputs, then its outputs, each at a place in a grid.
class GraphLayout {
 public:
  static constexpr int kUnplaced = -1;

  struct Place {
    int column = kUnplaced;
    int row = 0;
  };

  explicit GraphLayout(const DesignData& design)
      : design_(design), places_(design.kernels.size() + design.inputs.size() + design.outputs.size()) {
    // A link that would close a loop is left out of the ranking.
    std::vector<Link> forward;
    for (const Link& link : design.links) {
      if (!reaches(forward, sink(link), source(link))) forward.push_back(link);
    }
    for (std::size_t pass = 0; pass <= design.kernels.size(); ++pass) {
      for (const Link& link : forward)
        places_[sink(link)].row = std::max(places_[sink(link)].row, places_[source(link)].row + 1);
    }
    std::vector<std::size_t> by_row(places_.size());
    std::iota(by_row.begin(), by_row.end(), 0);
    std::ranges::stable_sort(by_row, {}, [&](std::size_t node) { return places_[node].row; });
    for (const std::size_t node : by_row) {
      // Under the nearest source, so that a chain runs straight down.
      Place above{0, -1};
      for (const Link& link : forward) {
        if (sink(link) == node && places_[source(link)].row > above.row) above = places_[source(link)];
      }
      const auto is_taken = [&](const Place& p) { return p.row == places_[node].row && p.column == above.column; };
      while (std::ranges::any_of(places_, is_taken)) ++above.column;
      places_[node].column = above.column;
    }
  }

  std::size_t source(const Link& link) const {
    return link.from.is_host() ? design_.kernels.size() + link.from.port : link.from.kernel;
  }
  std::size_t sink(const Link& link) const {
    return link.to.is_host() ? design_.kernels.size() + design_.inputs.size() + link.to.port : link.to.kernel;
  }
  const std::vector<Place>& places() const { return places_; }

 private:
  bool reaches(const std::vector<Link>& links, std::size_t from, std::size_t to) const {
    std::vector<bool> seen(places_.size());
    for (std::vector<std::size_t> pending{from}; !pending.empty();) {
      const std::size_t node = pending.back();
      pending.pop_back();
      if (seen[node]) continue;
      seen[node] = true;
      for (const Link& link : links) {
        if (source(link) == node) pending.push_back(sink(link));
      }
    }
    return seen[to];
  }

  const DesignData& design_;
  std::vector<Place> places_;
};

}  // namespace

std::string graph_figure(const DesignData& design) {
  constexpr double kColumn = 215;
  constexpr double kRow = 74;
  constexpr double kWidth = 190;
  constexpr double kHeight = 36;
  constexpr std::size_t kLinesBetweenRows = 3;
  const HardwarePlan& plan = hardware_plan(design);
  const GraphLayout layout(design);
  const auto left = [&](std::size_t node) { return 10 + kColumn * layout.places()[node].column; };
  const auto top = [&](std::size_t node) { return 10 + kRow * layout.places()[node].row; };

  std::string edges;
  std::string content;
  std::map<std::size_t, std::vector<std::string>> labels;
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const std::size_t from = layout.source(link);
    const std::size_t to = layout.sink(link);
    const double x = left(from) + 14;
    const double y = top(from) + kHeight;
    const double turn = std::max(top(to) - 12, y + 6);
    edges += fmt::format("<polyline points='{0},{1} {0},{2} {3},{2} {3},{4}' fill='none' stroke='#777'/>\n", x, y, turn,
                         left(to) + 14, top(to));
    labels[from].push_back(
        fmt::format("{} x {}, {}", design.words(link), design.type(link).name(), plan.dataflow.storage_text(index)));
  }
  for (auto& [from, lines] : labels) {
    if (lines.size() > kLinesBetweenRows) {
      lines[kLinesBetweenRows - 1] = fmt::format("and {} more streams", lines.size() - kLinesBetweenRows + 1);
      lines.resize(kLinesBetweenRows);
    }
    double y = top(from) + kHeight + 2;
    for (const std::string& line : lines)
      content += html::label(left(from) + 19, y += 10, line, "start", "font-size='10'");
  }
  double width = 0;
  double height = 0;
  for (std::size_t node = 0; node < layout.places().size(); ++node) {
    const bool is_kernel = node < design.kernels.size();
    const std::size_t port = node - design.kernels.size();
    std::string name;
    std::string detail;
    if (is_kernel) {
      const KernelData& kernel = design.kernels[node];
      name = kernel.name;
      detail = fmt::format("{}, {} stages{}", ticks_text(kernel.graph),
                           plan.kernels[node].last_stage - plan.kernels[node].issue_stage + 1,
                           kernel.copies > 1 ? fmt::format(", {} copies", kernel.copies) : "");
    } else {
      name = port < design.inputs.size() ? design.inputs[port].name : design.outputs[port - design.inputs.size()].name;
      detail = port < design.inputs.size() ? "input" : "output";
    }
    content += html::box(left(node), top(node), kWidth, kHeight, is_kernel ? "#dcecf7" : "#fbeccb", name) +
               html::label(left(node) + 8, top(node) + 15, shortened(name, 22), "start", "font-weight='bold'") +
               html::label(left(node) + 8, top(node) + 30, detail, "start", "font-size='11'");
    width = std::max(width, left(node) + kColumn);
    height = std::max(height, top(node) + kHeight + 10);
  }
  return html::svg(width, height, edges + content);
}

std::string timeline_figure(const DesignData& design) {
  constexpr double kLeft = 190;
  constexpr double kSpan = 720;
  constexpr double kRow = 18;
  const std::vector<KernelSpan>& spans = hardware_plan(design).dataflow.spans;
  if (spans.empty()) return "";
  html::Axis cycles{"", 0, 4};
  for (const KernelSpan& span : spans)
    cycles.high = std::max(cycles.high, 1.0 + static_cast<double>(std::max(span.last_input, span.last_output)));
  const double bottom = kRow * static_cast<double>(spans.size()) + 6;
  const auto at = [&](auto cycle) { return kLeft + kSpan * cycles.share(static_cast<double>(cycle)); };
  std::string content;
  for (const double mark : cycles.marks())
    content += html::rule(at(mark), 0, at(mark), bottom) +
               html::label(at(mark), bottom + 14, fmt::format("{:.0f}", mark), "middle");
  for (std::size_t k = 0; k < spans.size(); ++k) {
    const double y = kRow * static_cast<double>(k) + 4;
    const auto bar = [&](std::int64_t first, std::int64_t last, std::size_t kind) {
      return html::box(at(first), y + 7.0 * static_cast<double>(kind), std::max(at(last + 1) - at(first), 1.5), 6,
                       html::colour(kind), fmt::format("cycles {} to {}", first, last));
    };
    content += html::label(kLeft - 8, y + 11, shortened(design.kernels[k].name, 24), "end") +
               bar(spans[k].first_input, spans[k].last_input, 0) + bar(spans[k].first_output, spans[k].last_output, 1);
  }
  return html::svg(kLeft + kSpan + 24, bottom + 22, content);
}

}  // namespace headrace
