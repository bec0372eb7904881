// Builds the gather kernel from a ring buffer, tables of what each output word reads, and a multiplexer a lane.
#include "kernels/routing/gather.hpp"

#include <algorithm>
#include <map>

#include "headrace/unchecked.hpp"
#include "kernels/common.hpp"

namespace headrace::kernels {
namespace {

/// In place of a word or a port that is not used. It is negative, as no real one is.
constexpr int kUnused = -1;

/// How one output word is put together.
struct Assembly {
  /// For each port of the ring, the input word that it reads, counted from its row group's base; or kUnused.
  std::vector<int> words;
  /// For each lane, its place among the newest word's lanes and then each port's; or kZeroValue or kAnyValue.
  std::vector<int> picks;

  auto operator<=>(const Assembly&) const = default;  // NOLINT(modernize-use-nullptr): Clang 14 mistakes its own 0
};

/// The assemblies of all row groups. Groups that are built alike, as those away from an image's edges are, share
/// theirs.
struct AssemblyTable {
  std::vector<Assembly> assemblies;
  /// For each row group, where its assemblies start, and the place in the ring that their words count from (kUnused if
  /// it reads none).
  std::vector<int> first_assembly;
  std::vector<int> base;
};

/// Assigns the ring's read ports. It keeps each lane on the port that it had last, so that its multiplexer stays small.
class PortAssigner {
 public:
  PortAssigner(const GatherParams& p, const GatherTimetable& timetable)
      : p_(p), timetable_(timetable), usual_port_(p.to.lanes(), kUnused) {
    assemble(p.to.words() / 2 + p.to.words() / 16);
  }

  Assembly assemble(int word) {
    const int lanes = p_.to.lanes();
    const int in_lanes = p_.from.lanes();
    const auto sources = p_.sources.begin() + std::ptrdiff_t{word} * lanes;
    Assembly made{std::vector<int>(timetable_.ring_ports, kUnused), {sources, sources + lanes}};
    std::map<int, int> port_of{{timetable_.newest[word], kUnused}};
    for (const bool takes_any : {false, true}) {
      for (int lane = 0; lane < lanes; ++lane) {
        if (sources[lane] < 0 || port_of.contains(sources[lane] / in_lanes)) continue;
        const int port = takes_any ? static_cast<int>(std::ranges::find(made.words, kUnused) - made.words.begin())
                                   : usual_port_[lane];
        if (port < 0 || made.words[port] >= 0) continue;
        made.words[port] = sources[lane] / in_lanes;
        port_of[made.words[port]] = port;
      }
    }
    for (int lane = 0; lane < lanes; ++lane) {
      if (sources[lane] < 0) continue;
      const int port = port_of[sources[lane] / in_lanes];
      if (port >= 0) usual_port_[lane] = port;
      made.picks[lane] = (port + 1) * in_lanes + sources[lane] % in_lanes;
    }
    return made;
  }

 private:
  const GatherParams& p_;
  const GatherTimetable& timetable_;
  std::vector<int> usual_port_;
};

AssemblyTable collect_recipes(const GatherParams& p, const GatherTimetable& timetable) {
  AssemblyTable assembly_table;
  PortAssigner assigner(p, timetable);
  std::map<std::vector<Assembly>, int> known;
  const int ring = std::max(timetable.ring_words, 1);
  for (int first = 0; first < p.to.words(); first += p.to.column_groups()) {
    std::vector<Assembly> group;
    int base = kUnused;
    for (int word = first; word < first + p.to.column_groups(); ++word) {
      for (int& read : group.emplace_back(assigner.assemble(word)).words) {
        if (base < 0) base = read;
        if (read >= 0) read = ((read - base) % ring + ring) % ring;
      }
    }
    const auto [entry, is_new] = known.try_emplace(group, assembly_table.assemblies.size());
    if (is_new) assembly_table.assemblies.insert(assembly_table.assemblies.end(), group.begin(), group.end());
    assembly_table.first_assembly.push_back(entry->second);
    assembly_table.base.push_back(base < 0 ? kUnused : base % ring);
  }
  return assembly_table;
}

/// values[index]. A negative value is one that does not matter.
Stream tabulated(Kernel& k, std::vector<int> values, const Stream& index) {
  const int largest = std::max(std::ranges::max(values), 0);
  for (int& value : values) value = value < 0 ? largest : value;
  const Type type = Type::uinteger(std::max(magnitude_bits(largest), 1));
  if (std::ranges::min(values) == largest) return k.constant(largest, type);
  // A full table needs no check of its address.
  const int bits = magnitude_bits(static_cast<double>(values.size() - 1));
  values.resize(std::size_t{1} << bits, largest);
  return k.rom({values.begin(), values.end()}, type).read(index.cast(Type::uinteger(bits)));
}

/// A count from zero of the `marked` ticks since the latest of `restarts`, this tick included. It is read on ticks that
/// emit.
Stream count_ticks(Kernel& k, const Stream& marked, const Operand& restarts, int extent) {
  const Type type = Type::uinteger(std::max(magnitude_bits(extent - 1), 1));
  return extent == 1 ? k.constant(0, type) : k.accumulate(marked, restarts, type.highest(), {.type = type});
}

/// Each lane chooses among its own few sources, and lanes that choose in step share a table.
Stream choose_lanes(Kernel& k, const Stream& offered, const std::vector<Assembly>& assemblies, const Stream& assembly) {
  /// Lanes that make the same choice in every assembly, and so share one multiplexer and its table.
  struct LaneSet {
    std::vector<int> lanes;
    std::vector<std::vector<int>> options;
  };
  std::map<std::vector<int>, LaneSet> lane_sets;
  const int lanes = static_cast<int>(assemblies[0].picks.size());
  const int zero = offered.lanes() - 1;
  for (int lane = 0; lane < lanes; ++lane) {
    std::vector<int> own;
    std::vector<int> choices;
    for (const Assembly& one : assemblies) {
      const int pick = one.picks[lane] == kZeroValue ? zero : one.picks[lane];
      const auto found = pick == kAnyValue ? own.begin() : std::ranges::find(own, pick);
      choices.push_back(static_cast<int>(found - own.begin()));
      if (found == own.end() && pick != kAnyValue) own.push_back(pick);
    }
    if (own.empty()) own.push_back(zero);
    LaneSet& lane_set = lane_sets[choices];
    lane_set.lanes.push_back(lane);
    lane_set.options.resize(own.size());
    for (std::size_t i = 0; i < own.size(); ++i) lane_set.options[i].push_back(own[i]);
  }
  std::vector<Stream> chosen;
  std::vector<int> order(lanes);
  int next = 0;
  for (const auto& [choices, lane_set] : lane_sets) {
    const Stream choice = tabulated(k, choices, assembly);
    // A choice past the last option would cost a comparison and a multiplexer of its own.
    std::vector<int> options;
    const std::size_t count = lane_set.options.size() == 1 ? 1 : std::size_t{1} << choice.type().width();
    for (std::size_t i = 0; i < count; ++i) {
      const std::vector<int>& option = lane_set.options[std::min(i, lane_set.options.size() - 1)];
      options.insert(options.end(), option.begin(), option.end());
    }
    const Stream all = offered.shuffle(options);
    chosen.push_back(count == 1 ? all : all.pick(choice, static_cast<int>(lane_set.lanes.size())));
    for (const int lane : lane_set.lanes) order[lane] = next++;
  }
  return concat(chosen).shuffle(order);
}

}  // namespace

void gather(Kernel& k, const GatherParams& p) {
  const GatherTimetable timetable = time_gather(p);
  const AssemblyTable assembly_table = collect_recipes(p, timetable);
  const Stream tick = k.ticks(timetable.ticks);
  const auto on_ticks = [&](const std::vector<int>& ticks, int every) {
    std::vector<int> flags(timetable.ticks);
    for (std::size_t i = 0; i < ticks.size(); i += every) flags[ticks[i]] = 1;
    return tabulated(k, flags, tick);
  };
  const Stream reads = on_ticks(timetable.read_ticks, 1);
  const Stream emits = on_ticks(timetable.emit_ticks, 1);
  const Stream starts_group = on_ticks(timetable.emit_ticks, p.to.column_groups());
  const Stream group = count_ticks(k, starts_group, false, p.to.row_groups());
  const Stream assembly =
      tabulated(k, assembly_table.first_assembly, group) + count_ticks(k, emits, starts_group, p.to.column_groups());

  std::vector<Stream> offered{k.input("x", p.type.lanes(p.from.lanes()), reads)};
  if (timetable.ring_ports > 0) {
    const Memory ring = unchecked_ram(offered[0], timetable.ring_words);
    const Stream place = count_ticks(k, reads, false, timetable.ring_words);
    ring.write(place, offered[0], reads);
    const Stream base = tabulated(k, assembly_table.base, group);
    for (int port = 0; port < timetable.ring_ports; ++port) {
      std::vector<int> words;
      for (const Assembly& one : assembly_table.assemblies) words.push_back(one.words[port]);
      offered.push_back(ring.read((base + tabulated(k, words, assembly)).cast(place.type())));
    }
  }
  offered.push_back(k.constant(0, p.type));
  k.output("y", choose_lanes(k, concat(offered), assembly_table.assemblies, assembly), emits);
}

}  // namespace headrace::kernels
