// Decides which axis of each input of an ONNX model counts events, and imports the model so.
#include <algorithm>
#include <numeric>

#include "datasets/names.hpp"
#include "network/import/onnx_graph.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::network {
namespace {

/// Each input's event axis; absent where the whole input is one event's.
using EventAxes = std::vector<std::optional<int>>;

/// An open number of events is tried as both, and must give the same network.
constexpr std::array kTrialCounts{3, 7};
constexpr std::size_t kMostLayoutsTried = 256;

constexpr std::string_view kEventAxisRemedy =
    "If another axis counts events, give --event-axis [NAME=]N; if a whole input is one event, --event-axis "
    "[NAME=]none";

/// The first axis, unless that is fixed above 1 and just one other is open: a file leaves its batch open before it
/// leaves anything else.
int declared_axis(const OnnxFile::Input& input, const ImportOptions& options) {
  const Shape& shape = input.shape;
  if (shape[0] <= 1 || std::ranges::count(shape, kOpenSize) != 1) return 0;
  const Shape* given = given_for(options.input_shapes, input.name);
  const bool is_filled_in = given != nullptr && fits_open_shape(*given, {shape.begin() + 1, shape.end()});
  return is_filled_in ? 0 : static_cast<int>(std::ranges::find(shape, kOpenSize) - shape.begin());
}

EventAxes declared_axes(const OnnxFile& file, const ImportOptions& options) {
  for (const auto& entry : options.event_axes) {
    if (!entry.first.empty() && std::ranges::count(file.inputs, entry.first, &OnnxFile::Input::name) == 0)
      fail("{}: --event-axis: the model has no input {}", file.path.string(), datasets::quoted_excerpt(entry.first));
  }
  EventAxes axes;
  for (const OnnxFile::Input& input : file.inputs) {
    const int rank = static_cast<int>(input.shape.size());
    const std::optional<int>* given = given_for(options.event_axes, input.name);
    if (given != nullptr && *given && (**given >= rank || **given < -rank)) {
      fail("{}: --event-axis {}: input {} has {} axes", file.path.string(), **given,
           datasets::quoted_excerpt(input.name), rank);
    }
    if (given != nullptr) {
      axes.push_back(*given ? std::optional((**given + rank) % rank) : std::nullopt);
    } else {
      axes.push_back(rank > 1 || (rank == 1 && input.shape[0] <= 1) ? std::optional(declared_axis(input, options))
                                                                    : std::nullopt);
    }
  }
  // A lone axis of fixed size holds one event's values, unless it is as long as another input's events. If that is by
  // chance, the walk finds operands that disagree.
  for (std::size_t lone = 0; lone < axes.size(); ++lone) {
    const OnnxFile::Input& input = file.inputs[lone];
    for (std::size_t other = 0; other < axes.size() && input.shape.size() == 1; ++other) {
      if (given_for(options.event_axes, input.name) == nullptr && axes[other] &&
          file.inputs[other].shape[*axes[other]] == input.shape[0])
        axes[lone] = 0;
    }
  }
  return axes;
}

/// How the inputs are read with those event axes; nothing if they would differ in their numbers of events.
std::optional<InputLayout> layout_for(const OnnxFile& file, const EventAxes& axes) {
  std::vector<int> counts;
  for (std::size_t i = 0; i < axes.size(); ++i) counts.push_back(axes[i] ? file.inputs[i].shape[*axes[i]] : 1);
  const int fixed = counts.empty() ? 1 : std::ranges::max(counts);
  const bool is_open = fixed <= 1 && std::ranges::count(counts, 0) > 0;
  InputLayout layout{{}, {is_open ? kTrialCounts[0] : fixed, is_open}};
  for (std::size_t i = 0; i < axes.size(); ++i) {
    if (counts[i] > 1 && counts[i] != fixed) return std::nullopt;
    layout.inputs.push_back({axes[i], axes[i] && (counts[i] == 0 || counts[i] == layout.batch.count)});
  }
  return layout;
}

OnnxWalk walk_any_count(const OnnxFile& file, InputLayout layout, const ImportOptions& options) {
  try {
    OnnxWalk walk = walk_onnx(file, layout, options);
    if (!layout.batch.is_open || !walk.imported) return walk;
    layout.batch.count = kTrialCounts[1];
    OnnxWalk again = walk_onnx(file, layout, options);
    if (again.imported && again.imported->network != walk.imported->network)
      fail("{}: cannot be built: an event's results depend on how many events are run together", file.path.string());
    return again;
  } catch (const SuitsOneEventOnly&) {
    layout.batch = {};
    for (InputLayout::Input& input : layout.inputs) input.counts_events = input.axis.has_value();
    return walk_onnx(file, layout, options);
  }
}

/// The choice of axes nearest to the declared ones that puts events where the model's LSTMs have their batch, if only
/// one is nearest.
std::optional<std::pair<InputLayout, OnnxWalk>> walk_as_lstms_say(const OnnxFile& file, const EventAxes& declared,
                                                                  const ImportOptions& options) {
  std::vector<EventAxes> choices{declared};
  for (std::size_t i = 0; i < declared.size(); ++i) {
    const OnnxFile::Input& input = file.inputs[i];
    if (given_for(options.event_axes, input.name) != nullptr) continue;
    const std::size_t known = choices.size();
    for (int axis = 0; axis < std::ssize(input.shape); ++axis) {
      for (std::size_t choice = 0; choice < known && axis != declared[i]; ++choice)
        choices.emplace_back(EventAxes(choices[choice]))[i] = axis;
    }
    if (choices.size() > kMostLayoutsTried) return std::nullopt;
  }
  std::optional<std::pair<InputLayout, OnnxWalk>> found;
  const auto departures = [&](const EventAxes& axes) {
    return std::inner_product(axes.begin(), axes.end(), declared.begin(), 0, std::plus<>(), std::not_equal_to<>());
  };
  std::ranges::stable_sort(choices, {}, departures);
  int fewest = 0;
  for (const EventAxes& axes : choices) {
    if (found && departures(axes) > fewest) break;
    const std::optional<InputLayout> layout = layout_for(file, axes);
    const auto stands_apart = [](const InputLayout::Input& input) { return input.axis && !input.counts_events; };
    if (!layout || axes == declared || std::ranges::any_of(layout->inputs, stands_apart)) continue;
    OnnxWalk walk = walk_any_count(file, *layout, options);
    if (walk.mixes_events || walk.evidence != LayoutEvidence::EventsAreItsBatch) continue;
    if (found) return std::nullopt;
    fewest = departures(axes);
    found = {*layout, std::move(walk)};
  }
  return found;
}

/// Steps with a batch of one look just like events of one step each, in the model and in its data, so the user decides.
void ask_for_axes(const OnnxFile& file, const InputLayout& layout, const ImportOptions& options, Refusals& refusals) {
  for (std::size_t i = 0; i < layout.inputs.size(); ++i) {
    const OnnxFile::Input& input = file.inputs[i];
    if (layout.inputs[i].axis.value_or(0) == 0 || given_for(options.event_axes, input.name) != nullptr) continue;
    refusals.add(
        {input.name, "input"},
        fmt::format(
            "a recurrent layer takes the first axis of {} for the steps of one sequence, so that axis cannot count "
            "events. To take each sequence as an event, give --event-axis {}{}",
            shape_text(input.shape), file.inputs.size() > 1 ? comment_text(input.name) + "=" : "",
            *layout.inputs[i].axis));
  }
}

[[noreturn]] void refuse_unequal_counts(const OnnxFile& file, const EventAxes& axes) {
  std::vector<std::string> counts;
  for (std::size_t i = 0; i < axes.size(); ++i) {
    if (axes[i] && file.inputs[i].shape[*axes[i]] > 1)
      counts.push_back(
          fmt::format("{} has {}", datasets::quoted_excerpt(file.inputs[i].name), file.inputs[i].shape[*axes[i]]));
  }
  fail("{}: its inputs differ in their numbers of events: {}. {}", file.path.string(), join(counts, ", "),
       kEventAxisRemedy);
}

}  // namespace

Imported import_onnx(const std::filesystem::path& path, const ImportOptions& options) {
  const OnnxFile file = OnnxFile::read(path);
  if (options.weights) fail("{}: an ONNX model has its own weights, so --weights does not apply", path.string());
  const EventAxes axes = declared_axes(file, options);
  std::optional<OnnxWalk> walk;
  if (const std::optional<InputLayout> layout = layout_for(file, axes)) walk = walk_any_count(file, *layout, options);
  if (!walk || walk->evidence == LayoutEvidence::EventsAreItsSteps) {
    if (auto other = walk_as_lstms_say(file, axes, options)) {
      walk = std::move(other->second);
      if (other->first.batch.count == 1) ask_for_axes(file, other->first, options, walk->refusals);
    }
  }
  if (!walk) refuse_unequal_counts(file, axes);
  walk->refusals.report(path, walk->mixes_events ? kEventAxisRemedy : "");
  return std::move(walk->imported).value();
}

}  // namespace headrace::network
