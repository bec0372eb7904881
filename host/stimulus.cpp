// Works out how many events reach all of a design's state, and draws varied random ones.
#include "host/stimulus.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>
#include <set>

#include "host/off_chip/array_values.hpp"
#include "host/off_chip/off_chip_run.hpp"
#include "host/value_source.hpp"
#include "lang/analysis/dependence.hpp"
#include "manager/off_chip.hpp"
#include "manager/schedule/hardware_plan.hpp"

namespace headrace {
namespace {

/// A register in a loop may be a counter, which takes 2^width ticks to show all its states. Wider ones cannot be
/// waited for.
constexpr int kWidestCounterBits = 12;
/// More add little, and make the files of a tiny design large.
constexpr double kMostUsualEvents = 128;
/// A float operation is about this many integer ones to a simulator.
constexpr double kFloatWork = 8;

/// The most ticks for which a value can stay inside a kernel, counting each loop once.
double ticks_of_memory(const Graph& graph) {
  double stored = 0;
  for (const MemoryInfo& memory : graph.memories) stored += memory.kind == MemoryKind::Ram ? memory.depth : 0;
  std::vector<double> age(graph.size());
  double longest = 0;
  double loops = 0;
  for (int id = 0; id < graph.size(); ++id) {
    const Node& node = graph.nodes[id];
    for (const int operand : node.operands) age[id] = std::max(age[id], operand < id ? age[operand] : 0);
    if (node.op == Op::Delay && node.operands[0] >= id) {
      // Its operand comes later, so its place in a path is not known yet; it is counted as if in every path.
      stored += node.size;
      if (!node.type.is_float())
        loops = std::max(loops, std::ldexp(1, std::min(node.type.width(), kWidestCounterBits)));
    } else if (node.op == Op::Delay || node.op == Op::Warm) {
      age[id] += node.size;
    }
    longest = std::max(longest, age[id]);
  }
  return std::max(longest + stored, loops);
}

/// About how long a generated event is made, where that is decided at run time: long enough to fill its offsets.
int usual_ticks(const Graph& graph) {
  constexpr int kFewestUsualTicks = 24;
  int longest = 0;
  for (const Node& node : graph.nodes) longest = std::max(longest, node.op == Op::Delay ? node.size : 0);
  return graph.has_fixed_length() ? graph.ticks : kFewestUsualTicks + 2 * (longest + graph.added_ticks());
}

std::int64_t event_ticks(const DesignData& design, const Lengths& lengths, std::size_t kernel) {
  return lengths.ticks[kernel].value_or(usual_ticks(design.kernels[kernel].graph));
}

/// The words of each event of an input whose length is decided at run time.
std::vector<std::size_t> generated_lengths(const DesignData& design, const Lengths& lengths, std::size_t input,
                                           std::size_t events, std::size_t number) {
  std::int64_t longest = 1;
  for (std::size_t k = 0; k < design.kernels.size(); ++k) longest = std::max(longest, event_ticks(design, lengths, k));
  const InputLength& own = lengths.inputs[input];
  std::vector<std::size_t> words(events, own.words.value_or(longest));
  if (own.words || !own.packets_of) return words;
  std::mt19937_64 random(number * design.inputs.size() + *own.packets_of);
  // Every third packet is very short.
  for (std::size_t event = 0; event < events; ++event) words[event] = 1 + random() % (event % 3 == 1 ? 3 : longest);
  return words;
}

RawRun generated_run(const DesignData& design, const ParameterValues& parameters, std::size_t events,
                     std::size_t number) {
  // A manner lasts for an event, or in a long one for enough values to fill most windows and sums.
  constexpr std::size_t kLongestStretch = 512;
  constexpr std::size_t kShortestStretch = 8;
  const Lengths lengths = check_lengths(design, parameters);
  RawRun run{.events = events, .inputs = {}, .parameters = parameters};
  for (const Port& port : design.host_inputs) {
    const std::size_t index = run.inputs.size();
    ValueSource source(number * design.inputs.size() + index);
    std::vector<std::size_t>& words = run.input_words.emplace_back();
    if (port.has_run_time_length) words = generated_lengths(design, lengths, index, events, number);
    const std::size_t count = port.has_run_time_length ? std::reduce(words.begin(), words.end()) * port.type.lanes()
                                                       : events * port.values_per_event();
    if (!lengths.inputs[index].words && !lengths.inputs[index].packets_of) words.clear();
    const std::size_t size = count / events;
    const std::size_t stretch = size < kShortestStretch ? size * kShortestStretch : std::min(size, kLongestStretch);
    std::vector<std::int64_t>& values = run.inputs.emplace_back(count);
    for (std::size_t at = 0; at < values.size(); ++at) {
      if (at % stretch == 0) source.start_stretch(number * ((values.size() + stretch - 1) / stretch) + at / stretch);
      values[at] = source.next(port.type);
    }
  }
  return run;
}

/// Fills as much of each array as the run uses when they are zero. False if an array refuses its commands, or if it
/// reaches too far to keep.
bool fill_arrays(const DesignData& design, RawRun& run, std::size_t number) {
  constexpr std::size_t kFewestElements = 64;
  constexpr std::size_t kMostBytes = 1 << 20;
  try {
    run.arrays = interpret_with_memory(design, run, kMostBytes).arrays;
    for (std::size_t i = 0; i < run.arrays.size(); ++i) {
      const OffChipArray& array = design.arrays[i];
      std::vector<std::int64_t> bits(std::min<std::size_t>(
          std::max(run.arrays[i].size() / element_bytes(array.type), kFewestElements), array.size));
      ValueSource source(number * run.arrays.size() + i);
      source.start_stretch(number);
      for (std::int64_t& value : bits) value = source.next(array.type);
      write_array(array, run.arrays[i], 0, {bits.data(), bits.size(), runtime::Encoding::Bits});
    }
    interpret_with_memory(design, run, kMostBytes);
    return true;
  } catch (const Error&) {
    return false;
  }
}

/// Random scalars and many events soon leave an array, so this falls back on the `own` parameters and on fewer events.
std::optional<RawRun> run_within_arrays(const DesignData& design, const ParameterValues& drawn,
                                        const ParameterValues& own, std::size_t events, std::size_t number) {
  for (const ParameterValues* parameters = &drawn; events > 0; parameters = &own) {
    RawRun run = generated_run(design, *parameters, events, number);
    if (design.arrays.empty() || fill_arrays(design, run, number)) return run;
    if (*parameters == own) events /= 2;
  }
  return std::nullopt;
}

/// The parameters that decide the length of some kernel's events.
std::set<int> length_parameters(const DesignData& design) {
  std::set<int> indices;
  for (const KernelData& kernel : design.kernels) {
    const std::optional<int> length = kernel.graph.find(Op::Length, 0);
    const std::vector<bool> decides = length ? fan_in(kernel.graph, {*length}) : std::vector<bool>();
    for (int id = 0; id < std::ssize(decides); ++id) {
      const Node& node = kernel.graph.nodes[id];
      if (decides[id] && node.op == Op::Read && kernel.graph.memories[node.index].kind == MemoryKind::Host)
        indices.insert(design.parameter_index(kernel.graph.memories[node.index].name));
    }
  }
  return indices;
}

/// Nothing if the parameters give no valid lengths.
std::optional<double> work_with(const DesignData& design, const ParameterValues& parameters) {
  try {
    return work_per_event(design, check_lengths(design, parameters));
  } catch (const Error&) {
    return std::nullopt;
  }
}

/// The parameters as they are if they give short enough events, and else with small numbers for the lengths.
std::optional<ParameterValues> with_short_lengths(const DesignData& design, ParameterValues parameters,
                                                  double most_work, std::size_t number) {
  const std::array<int, 6> guesses{37 + 10 * static_cast<int>(number), 64, 16, 5, 2, 1};
  for (std::size_t tried = 0;; ++tried) {
    if (work_with(design, parameters).value_or(HUGE_VAL) <= most_work) return parameters;
    if (tried == guesses.size() || design.has_fixed_lengths()) return std::nullopt;
    for (const int index : length_parameters(design))
      std::ranges::fill(parameters[index],
                        static_cast<std::int64_t>(encode(guesses[tried], design.parameters[index].type)));
  }
}

ParameterValues generated_parameters(const DesignData& design, std::size_t number) {
  ValueSource source(~std::uint64_t{number});
  source.start_stretch(number % 2);
  ParameterValues all = initial_parameters(design);
  for (std::size_t i = 0; i < all.size(); ++i) {
    for (std::int64_t& value : all[i]) value = source.next(design.parameters[i].type);
  }
  return all;
}

}  // namespace

std::size_t events_through_state(const DesignData& design) {
  // Each copy takes a second event, which shows whatever the first has left behind.
  double events = 0;
  for (const KernelData& kernel : design.kernels) {
    // The state of an access is a place in its array, which every event moves.
    if (design.only_commands(static_cast<int>(&kernel - design.kernels.data()))) continue;
    if (kernel.graph.keeps_state) events += 2 * std::ceil(ticks_of_memory(kernel.graph) / usual_ticks(kernel.graph));
  }
  const std::vector<int>& depths = hardware_plan(design).dataflow.fifo_depths;
  double fifo_events = 0;
  for (std::size_t link = 0; link < depths.size(); ++link) {
    const int words = design.is_unbounded(design.links[link]) ? depths[link] : design.words(design.links[link]);
    fifo_events = std::max(fifo_events, std::ceil(1.0 * depths[link] / std::max(words, 1)));
  }
  return static_cast<std::size_t>(events + (fifo_events + 1) * design.events_per_round());
}

double work_per_event(const DesignData& design, const Lengths& lengths) {
  double work = 1;
  for (const KernelData& kernel : design.kernels) {
    const auto ticks = static_cast<double>(event_ticks(design, lengths, &kernel - design.kernels.data()));
    for (const Node& node : kernel.graph.nodes) {
      const bool has_arithmetic = info(node.op).lanewise || node.op == Op::MatMul || node.op == Op::Reduce;
      work += (has_arithmetic && node.type.is_float() ? kFloatWork : 1) * ticks * node.type.lanes() *
              (node.op == Op::MatMul ? node.size : 1);
    }
  }
  return work;
}

std::vector<RawRun> generated_runs(const DesignData& design, const ParameterValues& parameters,
                                   const WorkLimits& limits) {
  constexpr std::size_t kRuns = 3;
  const std::optional<ParameterValues> own = with_short_lengths(design, parameters, limits.one_event, 0);
  if (!own) return {};
  const double work = work_with(design, *own).value();
  const double affordable = std::floor(std::min(limits.usual / kRuns / work, kMostUsualEvents));
  const double needed = std::min(static_cast<double>(events_through_state(design)), limits.most / work);
  const double first = std::max({needed, affordable, design.events_per_round() + 1.0});
  // The parameters as built may be zeros that hide all of the state.
  const double second =
      design.parameters.empty() || design.has_independent_events() ? std::max(affordable, 1.0) : first;
  std::vector<RawRun> runs;
  for (const double events : {first, second, affordable}) {
    if (events == 0) break;
    const std::size_t number = runs.size();
    const ParameterValues drawn = number == 0 ? *own
                                              : with_short_lengths(design, generated_parameters(design, number),
                                                                   std::max(work, limits.usual / kRuns / 2), number)
                                                    .value_or(*own);
    if (std::optional<RawRun> run = run_within_arrays(design, drawn, *own, static_cast<std::size_t>(events), number))
      runs.push_back(std::move(*run));
  }
  return runs;
}

ParameterValues initial_parameters(const DesignData& design) {
  ParameterValues values;
  for (const Parameter& parameter : design.parameters) values.push_back(parameter.initial);
  return values;
}

}  // namespace headrace
