// Wires the overlay's kernels, encodes each phase as an instruction, and orders operands and results for the bus.
#include "engines/overlay/driver.hpp"

#include <fmt/core.h>

#include <bit>

#include "host/off_chip/array_values.hpp"
#include "manager/schedule/hardware_plan.hpp"

namespace headrace::overlay {
namespace {

using namespace kernels;  // NOLINT(google-build-using-namespace): the instruction's fields are many

constexpr std::int64_t kLaneMask = (1 << Overlay::kValueBits) - 1;
enum KernelNumber { kSequencerKernel, kLoaderKernel, kCollectorKernel, kFirstRowKernel };

constexpr std::int64_t kArrayElements = std::int64_t{1} << 32;

/// Which part of each loop a row has.
struct RowPlace {
  int filter;
  int pixel;
  int tap;
};

RowPlace place_of(const Mapping& map, int row) {
  return {row % map.filter_rows, row / map.filter_rows % map.pixel_rows,
          row / map.filter_rows / map.pixel_rows % map.tap_rows};
}

int load_group(const Mapping& map, OverlayLoad kind, RowPlace place) {
  if (kind == OverlayLoad::Activations) return place.pixel * map.tap_rows + place.tap;
  return kind == OverlayLoad::Weights ? place.filter * map.tap_rows + place.tap : place.filter;
}

Integers instruction(const MappedLayer& layer, const Phase& phase, int shift) {
  const auto& [load, computed, activation_half, result_half, store, ticks] = phase;
  const int stores = store.sums.count * layer.store_groups();
  Integers fields(kOverlayFields);
  fields[kPeriodField] = ticks - Overlay::kControlLag;
  fields[kLoadsField] = phase.loads();
  fields[kLoadPaceField] = phase.pace(phase.loads());
  fields[kStoresField] = stores;
  fields[kStorePaceField] = phase.pace(stores);
  fields[kLoadKindField] = static_cast<int>(load.kind);
  fields[kLoadColumnField] = phase.loads_weights() ? load.place : 0;
  fields[kLoadCountField] = load.words;
  fields[kLoadAddressField] = phase.loads_weights() ? 0 : load.place * Overlay::kActivationPairs;
  fields[kComputesField] = computed.taps.count > 0 ? 1 : 0;
  fields[kPairsField] = std::max(computed.pairs.count - 1, 0);
  fields[kFiltersField] = std::max(computed.filters.count - 1, 0);
  fields[kTapsField] = std::max(computed.taps.count - 1, 0);
  fields[kWeightAddressField] = computed.taps.first * computed.filters.count;
  fields[kActivationAddressField] = activation_half * Overlay::kActivationPairs;
  fields[kStartsSumsField] = computed.taps.first == 0 ? 1 : 0;
  fields[kEndsSumsField] = computed.taps.first + computed.taps.count == layer.taps() ? 1 : 0;
  fields[kResultHalfField] = result_half;
  fields[kStoreCountField] = store.sums.count;
  fields[kStoreAddressField] = store.half * Overlay::kSums + store.sums.first;
  fields[kShiftField] = layer.gives_whole_sums() ? store.piece * Overlay::kValueBits : shift;
  fields[kSaturatesField] = layer.gives_whole_sums() ? 0 : 1;
  for (int row = 0; row < layer.overlay.rows; ++row) {
    fields.push_back(load_group(layer.map, load.kind, place_of(layer.map, row)) * load.words);
    // A row that the mapping leaves idle gets a store base higher than any store's number.
    fields.push_back(row < layer.map.rows() ? row / layer.overlay.rows_at_once() * store.sums.count : kLaneMask);
  }
  return fields;
}

/// Turns positions on the grid into the layer's own indices. Those past the layer's edges are padding.
struct Indices {
  const MappedLayer& layer;

  int filter(int own, int row, int column) const {
    return (own * layer.map.filter_rows + row) * layer.overlay.columns + column;
  }
  int pixel(int pair, int row, int second) const { return (pair * layer.map.pixel_rows + row) * 2 + second; }
  int tap(int own, int row, int element) const {
    return (own * layer.map.tap_rows + row) * layer.overlay.cascade + element;
  }
};

/// Lanes 2e and 2e + 1 of a load's word are for element e.
std::int64_t loaded_value(const MappedLayer& layer, const Operands& operands, const Load& load, int group, int word,
                          int lane) {
  const Workload& work = layer.work;
  const Indices at{layer};
  const auto& [filters, pairs, taps] = load.block;
  const int tap_row = group % layer.map.tap_rows;
  const int other_row = group / layer.map.tap_rows;
  if (load.kind == OverlayLoad::Activations) {
    const int pixel = at.pixel(pairs.first + word % pairs.count, other_row, lane % 2);
    const int tap = at.tap(taps.first + word / pairs.count, tap_row, lane / 2);
    return pixel < work.pixels && tap < work.taps ? operands.x[1LL * pixel * work.taps + tap] : 0;
  }
  if (load.kind == OverlayLoad::Weights) {
    const int address = 2 * word + lane % 2;
    const int filter = at.filter(filters.first + address % filters.count, other_row, load.place);
    const int tap = at.tap(address / filters.count, tap_row, lane / 2);
    return filter < work.filters && tap < work.taps ? operands.weights[1LL * tap * work.filters + filter] : 0;
  }
  const int filter = at.filter(filters.first + word, group, load.place);
  return lane < 2 && filter < work.filters && !layer.gives_whole_sums()
             ? operands.biases[filter] >> lane * Overlay::kValueBits
             : 0;
}

std::int64_t store_count(const MappedLayer& layer) {
  std::int64_t words = 0;
  for (const Phase& phase : layer_phases(layer)) words += std::int64_t{phase.store.sums.count} * layer.store_groups();
  return words;
}

/// An array, which a run goes through once for as many words as the scalar NAME_words says.
void add_array(Manager& manager, const Endpoint& port, Type element, bool writes) {
  const OffChipAccess access{.words = [&](Kernel& k) { return k.scalar(port.port + "_words", Type::uinteger(32), 0); },
                             .once = true};
  const OffChipArray array = manager.off_chip(port.port, element, kArrayElements);
  writes ? manager.write(array, port, access) : manager.read(array, port, access);
}

}  // namespace

Design overlay_design(const Overlay& overlay, const Target& target, Feeding feeding) {
  Manager manager("overlay");
  const auto add = [&](const std::string& name, void (*describe)(Kernel&, const Overlay&)) {
    return manager.add(name, [&](Kernel& k) { describe(k, overlay); });
  };
  const KernelHandle sequencer = add("sequencer", overlay_sequencer);
  const KernelHandle loader = add("loader", overlay_loader);
  const KernelHandle collector = add("collector", overlay_collector);
  // A writer claims room when a tick starts, so a FIFO must span that writer's pipeline.
  constexpr int kShortPipeline = 32;
  const int row_pipeline = static_cast<int>(std::bit_ceil(overlay.cascade + 48U));
  manager.connect(sequencer["control"], loader["control"], kShortPipeline);
  manager.connect(loader["stores"], collector["stores"], 2 * row_pipeline);
  for (int index = 0; index < overlay.rows; ++index) {
    const std::string name = fmt::format("row{}", index);
    const KernelHandle row = add(name, overlay_row);
    manager.connect(sequencer[name], row["instruction"], kShortPipeline);
    manager.connect(loader["bus"], row["bus"], kShortPipeline);
    manager.connect(row["sums"], collector[fmt::format("sums{}", index)], row_pipeline);
  }
  if (feeding == Feeding::HostStreams) {
    manager.input("instructions", sequencer["instructions"]);
    manager.input("x", loader["x"]);
    manager.output("y", collector["y"]);
    return manager.build(target);
  }
  add_array(manager, sequencer["instructions"], Type::uinteger(Overlay::kValueBits), false);
  add_array(manager, loader["x"], Type::uinteger(Overlay::kValueBits), false);
  add_array(manager, collector["y"], Type::integer(Overlay::kValueBits), true);
  Target with_bus = target;
  with_bus.memory_bus_bits = 8 * overlay.bus_bytes();
  return manager.build(with_bus);
}

SessionOptions with_assumed_memory(SessionOptions options, const Overlay& overlay) {
  options.memory_latency = Overlay::kMemoryLatency;
  options.memory_bytes_per_cycle = overlay.bytes_per_cycle();
  return options;
}

bool is_overlay(const Design& design, const Overlay& overlay) {
  const DesignData& data = design.data();
  const bool has_arrays = data.arrays.size() == 3 && data.parameters.size() == 3;
  return data.inputs.size() == 2 && data.inputs[0].type.lanes() == overlay.instruction_lanes() &&
         data.inputs[1].type.lanes() == overlay.load_lanes() && (has_arrays || data.arrays.empty()) &&
         (has_arrays ? data.data_port(data.off_chip_streams.back()) : data.outputs[0]).type.lanes() ==
             overlay.store_lanes();
}

int pipeline_depth(const Design& overlay) {
  // What the AXI4 port and the interrupt add to the kernels' own cycles, as simulated.
  constexpr int kPortCycles = 10;
  const DesignData& data = overlay.data();
  const auto through = [&](int kernel) { return hardware_plan(data).cycles_through(kernel, 0, 0); };
  // No instruction is read until the kernel that asks for them has given its command.
  int depth = data.off_chip_streams.empty() ? 0 : kPortCycles + through(data.commander(data.off_chip_streams[0]));
  for (const int kernel : {kSequencerKernel, kLoaderKernel, kFirstRowKernel, kCollectorKernel})
    depth += through(kernel);
  return depth;
}

Integers instruction_stream(const MappedLayer& layer, int shift) {
  Integers words;
  for (const Phase& phase : layer_phases(layer))
    std::ranges::copy(instruction(layer, phase, shift), std::back_inserter(words));
  return words;
}

RawRun layer_run(const Design& design, const MappedLayer& layer, const Operands& operands) {
  RawRun run{0, {instruction_stream(layer, operands.shift), {}}, {}};
  for (const Phase& phase : layer_phases(layer)) {
    run.events += phase.ticks;
    for (int word = 0; word < phase.loads(); ++word) {
      for (int lane = 0; lane < layer.overlay.load_lanes(); ++lane) {
        run.inputs[1].push_back(
            loaded_value(layer, operands, phase.load, word / phase.load.words, word % phase.load.words, lane) &
            kLaneMask);
      }
    }
  }
  run.events /= Overlay::kTicksInEvent;
  if (design.off_chip_arrays().empty()) return run;
  for (std::size_t i = 0; i < run.inputs.size(); ++i) {
    const Integers& words = run.inputs[i];
    write_array(design.off_chip_arrays()[i], run.arrays.emplace_back(), 0,
                {words.data(), words.size(), runtime::Encoding::Bits});
    run.parameters.push_back({std::ssize(words) / design.data().inputs[i].type.lanes()});
  }
  run.parameters.push_back({store_count(layer)});
  run.inputs.clear();
  return run;
}

Integers stored_words(const Session& session, const MappedLayer& layer) {
  if (session.design().off_chip_arrays().empty()) return session.output_bits("y");
  return session.read_off_chip_bits("y", 0, store_count(layer) * layer.overlay.store_lanes());
}

Integers layer_results(const MappedLayer& layer, const Integers& words) {
  const Overlay& overlay = layer.overlay;
  const Indices at{layer};
  Integers results(static_cast<std::size_t>(layer.work.pixels) * layer.work.filters);
  std::size_t next = 0;
  for (const Phase& phase : layer_phases(layer)) {
    const auto& [block, half, piece, sums] = phase.store;
    for (int word = 0; word < sums.count * layer.store_groups(); ++word) {
      const int sum = sums.first + word % sums.count;
      const int pair = sum / 2 % block.pairs.count;
      for (int lane = 0; lane < overlay.store_lanes(); ++lane) {
        const std::int64_t value = words.at(next++);
        const int row = word / sums.count * overlay.rows_at_once() + lane / overlay.columns;
        const RowPlace place = place_of(layer.map, row);
        const int pixel = at.pixel(block.pairs.first + pair, place.pixel, sum % 2);
        const int filter =
            at.filter(block.filters.first + sum / 2 / block.pairs.count, place.filter, lane % overlay.columns);
        if (row >= layer.map.rows() || pixel >= layer.work.pixels || filter >= layer.work.filters) continue;
        results[1LL * pixel * layer.work.filters + filter] +=
            (piece + 1 == layer.pieces() ? value : value & kLaneMask) *
            (std::int64_t{1} << piece * Overlay::kValueBits);
      }
    }
  }
  return results;
}

}  // namespace headrace::overlay
