// Tries the whole design in tiles, then each group of kernels that could go there, and then each kernel on its own.
#include "emulator/paths.hpp"

#include <algorithm>
#include <cstdlib>
#include <map>

#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {
namespace {

constexpr std::array<std::string_view, 4> kPathNames{"tiles", "blocks", "ticks", "shuffle"};
/// A shuffle keeps 4 bytes for each value of an event.
constexpr std::int64_t kMostShuffledValues = 1 << 25;
constexpr int kShortestLongRow = 512;
constexpr int kShortestTotalledRow = 16;

class PathChooser {
 public:
  PathChooser(const DesignData& design, Effort effort)
      : design_(design), effort_(effort), sources_(design.kernels.size()) {
    for (const KernelData& kernel : design.kernels)
      obstacles_.push_back(asked_ ? "HEADRACE_PATH is set" : obstacle_to_tiles(kernel));
    for (const Link& link : design.links) {
      if (!link.from.is_host() && !link.to.is_host()) sources_[link.to.kernel].push_back(link.from.kernel);
    }
    for (const OffChipStream& stream : design.off_chip_streams) {
      // Its words come only after its commands have left, so the two cannot be in one tile.
      obstacles_[design.commander(stream)] = "it commands off-chip memory";
      for (const int link : design.links_read_from(stream))
        sources_[design.links[link].to.kernel].push_back(design.commander(stream));
    }
  }

  std::vector<Stage> choose() {
    if (std::optional<Stage> whole = whole_design()) return {std::move(*whole)};
    const std::vector<Knot> knots = find_knots(sources_);
    find_obstacles_in_wiring(knots);
    // Kernels with equally many awkward ones before them have none between them, so they can take events together.
    std::vector<int> depths(design_.kernels.size());
    std::map<std::pair<int, bool>, std::vector<int>> layers;
    for (const Knot& knot : knots) {
      for (const int k : knot.nodes) {
        for (const int source : sources_[k])
          depths[k] = std::max(depths[k], depths[source] + (obstacles_[source] ? 1 : 0));
        layers[{depths[k], obstacles_[k].has_value()}].push_back(k);
      }
    }
    std::vector<Stage> stages;
    for (const auto& [key, kernels] : layers) {
      for (const std::vector<int>& group :
           key.second ? std::vector<std::vector<int>>(1, kernels) : connected_groups(kernels)) {
        std::optional<Stage> together = key.second ? std::nullopt : group_in_tiles(group);
        if (together) stages.push_back(std::move(*together));
        for (std::size_t i = 0; !together && i < group.size(); ++i) stages.push_back(on_its_own(group[i]));
      }
    }
    return stages;
  }

 private:
  std::optional<Stage> whole_design() const {
    UnrollingCost cost;
    Stage stage{Path::Tiles, {}, "nothing is steered by data, and an event is small"};
    for (int k = 0; k < std::ssize(design_.kernels); ++k) {
      if (obstacles_[k] || (design_.kernels.size() == 1 && only_totals_rows(k))) return std::nullopt;
      cost.add(design_.kernels[k].graph);
      stage.kernels.push_back(k);
    }
    std::optional<TileSource> source = cost.is_affordable(effort_) ? tile_source(design_) : std::nullopt;
    if (!source) return std::nullopt;
    stage.tiles = std::move(*source);
    return stage;
  }

  /// A process that takes whole events would change what moves where an event can come in part.
  void find_obstacles_in_wiring(const std::vector<Knot>& knots) {
    const auto note = [&](End end, const char* obstacle) {
      if (!end.is_host() && !obstacles_[end.kernel]) obstacles_[end.kernel] = obstacle;
    };
    for (const Knot& knot : knots) {
      for (std::size_t i = 0; knot.is_loop && i < knot.nodes.size(); ++i)
        note({knot.nodes[i]}, "it is in a loop of kernels");
    }
    for (const Link& link : design_.links) {
      if (!link.from.is_host() && design_.rate(link.from, true).data_dependent)
        note(link.to, "data decides what it is given");
      if (design_.words(link) == 0) note(link.from, "a port moves nothing");
      if (!link.to.is_host() && design_.rate(link.to, false).words == 0) note(link.to, "a port moves nothing");
    }
  }

  std::vector<std::vector<int>> connected_groups(const std::vector<int>& kernels) const {
    std::vector<std::vector<int>> neighbours(kernels.size());
    std::map<int, int> place_of;
    for (const int k : kernels) {
      const int place = place_of[k] = static_cast<int>(place_of.size());
      for (const int source : sources_[k]) {
        if (!place_of.contains(source)) continue;
        neighbours[place].push_back(place_of[source]);
        neighbours[place_of[source]].push_back(place);
      }
    }
    std::vector<std::vector<int>> groups;
    for (const Knot& knot : find_knots(neighbours)) {
      std::vector<int>& group = groups.emplace_back();
      for (const int place : knot.nodes) group.push_back(kernels[place]);
    }
    return groups;
  }

  /// Blocks total such a kernel's rows where they lie, in less time than a tile takes to transpose them.
  bool only_totals_rows(int k) const {
    const KernelData& kernel = design_.kernels[k];
    const auto takes_every_tick = [&](const PortRate& rate) { return rate.words == kernel.graph.ticks; };
    if (has_matrix_product(kernel.graph) || is_wide(kernel.graph) || !has_feedback(kernel.graph) ||
        std::ranges::none_of(kernel.rates.inputs, takes_every_tick) ||
        std::ranges::any_of(kernel.rates.outputs, [&](const PortRate& rate) {
          return rate.words > kernel.graph.ticks / kShortestTotalledRow;
        }))
      return false;
    const std::vector<BlockStep> steps = plan_blocks(kernel.graph).steps;
    const auto has = [&](BlockStep::Kind kind) { return std::ranges::count(steps, kind, &BlockStep::kind) > 0; };
    return has(BlockStep::Kind::Total) && !has(BlockStep::Kind::ScalarLoop);
  }

  bool suits_tiles(int k) const {
    const Graph& graph = design_.kernels[k].graph;
    return has_matrix_product(graph) || is_wide(graph) || (has_feedback(graph) && !only_totals_rows(k));
  }

  std::optional<Stage> group_in_tiles(const std::vector<int>& group) const {
    if (group.size() == design_.kernels.size() || std::ranges::none_of(group, [&](int k) { return suits_tiles(k); }))
      return std::nullopt;
    return in_tiles(group, 1, "nothing in it is steered by data, and its event is small");
  }

  /// The kernels as a design of their own, in which each link to the outside is a port.
  std::optional<Stage> in_tiles(const std::vector<int>& kernels, int folds, std::string reason) const {
    Stage stage{.path = Path::Tiles, .kernels = kernels, .reason = std::move(reason), .folds = folds};
    DesignData part;
    part.parameters = design_.parameters;
    UnrollingCost cost;
    for (const int k : kernels) {
      KernelData& own = part.kernels.emplace_back(design_.kernels[k]);
      own.graph.ticks /= folds;
      cost.add(own.graph);
    }
    if (!cost.is_affordable(effort_)) return std::nullopt;
    const auto inside = [&](End end) {
      const auto found = std::ranges::find(kernels, end.kernel);
      return found == kernels.end() ? End{} : End{static_cast<int>(found - kernels.begin()), end.port};
    };
    for (int index = 0; index < std::ssize(design_.links); ++index) {
      const Link& link = design_.links[index];
      Link own{inside(link.from), inside(link.to)};
      if (own.from.is_host() && own.to.is_host()) continue;
      const Port port{"", design_.type(link), {design_.words(link) / folds, design_.type(link).lanes()}};
      if (own.from.is_host() || own.to.is_host()) {
        std::vector<Port>& ports = own.from.is_host() ? part.inputs : part.outputs;
        (own.from.is_host() ? own.from : own.to).port = static_cast<int>(ports.size());
        ports.push_back(port);
        (own.from.is_host() ? stage.inputs : stage.outputs).push_back(index);
      }
      part.links.push_back(own);
    }
    std::optional<TileSource> source = stage.outputs.empty() ? std::nullopt : tile_source(part);
    if (!source) return std::nullopt;
    stage.tiles = std::move(*source);
    return stage;
  }

  bool is_worth_shuffling(int k) const {
    const KernelData& kernel = design_.kernels[k];
    std::int64_t values = 0;
    for (const Link& link : design_.links) {
      if (link.from.kernel == k || link.to.kernel == k)
        values += std::int64_t{design_.words(link)} * design_.type(link).lanes();
    }
    const bool has_ram = std::ranges::count(kernel.graph.nodes, Op::Write, &Node::op) > 0;
    return (has_ram || (is_wide(kernel.graph) && has_feedback(kernel.graph))) && values <= kMostShuffledValues &&
           tracer_of(kernel.graph).has_value();
  }

  Stage on_its_own(int k) const {
    const Graph& graph = design_.kernels[k].graph;
    if (!obstacles_[k] && suits_tiles(k)) {
      const int ticks = independent_ticks(graph);
      const std::string reason = ticks == 1 ? "each tick of its event stands alone"
                                            : fmt::format("each {} ticks of its event stand alone", ticks);
      // A long row of scalars fills vectors as it is, and a tile would have to transpose it.
      const bool is_long_row = ticks >= kShortestLongRow && !has_matrix_product(graph) && !is_wide(graph);
      std::optional<Stage> folded =
          ticks < graph.ticks && !is_long_row ? in_tiles({k}, graph.ticks / ticks, reason) : std::nullopt;
      if (folded) return std::move(*folded);
    }
    if (!obstacles_[k] && is_worth_shuffling(k))
      return {Path::Shuffle, {k}, "it only reorders the values of a large event"};
    const std::string why = obstacles_[k].value_or("its event is too long to unroll, or has no work for tiles");
    if (!graph.prints.empty()) return {Path::Ticks, {k}, "it prints"};
    if (asked_ == Path::Ticks) return {Path::Ticks, {k}, why};
    if (is_wide(graph) && !has_only_pipes(graph)) return {Path::Ticks, {k}, why + ", and its vectors are wide"};
    return {.path = Path::Blocks, .kernels = {k}, .reason = why, .blocks = plan_blocks(graph)};
  }

  const DesignData& design_;
  Effort effort_;
  std::optional<Path> asked_ = asked_path();
  /// For each kernel, those that it reads.
  std::vector<std::vector<int>> sources_;
  std::vector<std::optional<std::string>> obstacles_;
};

std::string block_details(const BlockPlan& plan) {
  const auto ops = [&](Role role) {
    int count = 0;
    for (int id = 0; id < plan.graph.size(); ++id) {
      const Op op = plan.graph.nodes[id].op;
      count += plan.roles[id] == role && (info(op).lanewise || op == Op::Read || op == Op::Write) ? 1 : 0;
    }
    return count;
  };
  std::string text = fmt::format("; {} ops in SIMD loops", ops(Role::Vector));
  if (std::ranges::count(plan.steps, BlockStep::Kind::Total, &BlockStep::kind) > 0)
    text += ", totals folded in vector lanes";
  if (std::ranges::count(plan.roles, Role::Scalar) > 0)
    text += fmt::format(", and {} in a scalar loop for feedback through a short offset, a RAM or an enable",
                        ops(Role::Scalar));
  return text + (finite_reach(plan) ? "; its memory is finite" : "");
}

}  // namespace

std::string_view path_name(Path path) { return kPathNames.at(static_cast<int>(path)); }

std::optional<Path> asked_path() {
  const char* const name = std::getenv("HEADRACE_PATH");
  if (name == nullptr || *name == 0) return std::nullopt;
  for (const Path path : {Path::Blocks, Path::Ticks}) {
    if (name == path_name(path)) return path;
  }
  fail("HEADRACE_PATH is '{}', and must be blocks, ticks or empty", name);
}

std::vector<Stage> choose_paths(const DesignData& design, Effort effort) {
  return PathChooser(design, effort).choose();
}

bool is_all_in_tiles(const DesignData& design, const std::vector<Stage>& stages) {
  return stages[0].path == Path::Tiles && stages[0].outputs.empty() &&
         stages[0].kernels.size() == design.kernels.size();
}

std::string paths_text(const DesignData& design, const std::vector<Stage>& stages) {
  std::vector<std::string> lines(design.kernels.size());
  for (const Stage& stage : stages) {
    for (const int k : stage.kernels) {
      lines[k] = fmt::format("kernel {}: {}, as {}{}\n", comment_text(design.kernels[k].name), path_name(stage.path),
                             stage.reason,
                             stage.blocks            ? block_details(*stage.blocks)
                             : stage.tiles.has_gates ? "; long calls are partly bit-sliced"
                                                     : "");
    }
  }
  return join(lines, "");
}

}  // namespace headrace
