// The sizes here are those of rtl/verilog/parts/axi_*.v, and a test holds the cycles to Verilator's.
#include "engines/overlay/memory_model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace headrace::overlay {
namespace {

constexpr std::int64_t kBurstBeats = 16;
constexpr std::int64_t kReadAheadBeats = 512;
constexpr std::int64_t kWriteBehindBeats = 64;
/// The words between a reader's beats and its kernel, and the ticks by which loads can run ahead of stores.
constexpr std::int64_t kQueuedWords = 6;
constexpr std::size_t kQueuedTicks = 128;
/// About how long a tick takes through the grid. It decides which reads a write competes with.
constexpr std::int64_t kStoreLag = 48;
constexpr int kLaneBytes = Overlay::kValueBits / 8;

}  // namespace

PhaseBytes::PhaseBytes(const Overlay& overlay, const Phase& phase, int stores)
    : instruction(kLaneBytes * overlay.instruction_lanes()),
      loaded(1.0 * kLaneBytes * phase.loads() * overlay.load_lanes()),
      stored(1.0 * kLaneBytes * stores * overlay.store_lanes()) {}

void QuickMemoryModel::pass(const Phase& phase, int stores) {
  const PhaseBytes bytes(overlay_, phase, stores);
  const double rate = overlay_.bytes_per_cycle();
  const double bus = overlay_.bus_bytes();
  // Results cannot leave before they are made, and neither direction is faster than the bus.
  const double waits_to_write = std::max(bytes.stored - kWriteBehindBeats * bus, 0.0) / std::min(rate, bus);
  const double ticks = std::max({1.0 * phase.ticks, waits_to_write, (bytes.loaded - ahead_) / bus});
  ahead_ = std::min(ahead_ + ticks * rate - bytes.total(), kReadAheadBeats * bus);
  cycles_ += ticks + std::max(-ahead_, 0.0) / rate;
  ahead_ = std::max(ahead_, 0.0);
}

ExactMemoryModel::ExactMemoryModel(const Overlay& overlay, double instruction_bytes, double loaded_bytes)
    : overlay_(overlay), bus_bytes_(overlay.bus_bytes()) {
  const auto beats = [&](double bytes) { return std::llround(std::ceil(bytes / overlay.bus_bytes())); };
  readers_ = {Reader{std::int64_t{kLaneBytes} * overlay.instruction_lanes(), beats(instruction_bytes)},
              Reader{std::int64_t{kLaneBytes} * overlay.load_lanes(), beats(loaded_bytes)}};
}

void ExactMemoryModel::ask() {
  for (std::size_t tried = 0; tried < readers_.size(); ++tried) {
    const std::size_t index = (next_reader_ + tried) % readers_.size();
    Reader& reader = readers_[index];
    if (reader.unasked_beats == 0 || reader.promised > kReadAheadBeats - kBurstBeats) continue;
    const std::int64_t beats = std::min(reader.unasked_beats, kBurstBeats);
    bursts_.push_back({index, beats, now_ + Overlay::kMemoryLatency});
    reader.unasked_beats -= beats;
    reader.promised += beats;
    next_reader_ = index + 1;
    return;
  }
}

void ExactMemoryModel::move_beats() {
  const auto beat = static_cast<double>(bus_bytes_);
  credit_ = std::min(credit_, beat) + overlay_.bytes_per_cycle();
  bool reads = credit_ >= beat && !bursts_.empty() && bursts_.front().due <= now_;
  bool writes = credit_ >= beat && unwritten_beats_ > 0;
  if (reads && writes && credit_ < 2 * beat) (wrote_last_ ? writes : reads) = false;
  if (reads || writes) wrote_last_ = writes;
  credit_ -= (reads ? beat : 0) + (writes ? beat : 0);
  unwritten_beats_ -= writes ? 1 : 0;
  if (!reads) return;
  ++readers_[bursts_.front().reader].arrived;
  if (--bursts_.front().beats == 0) bursts_.pop_front();
}

/// Between words and beats, each stream moves at most a beat in a cycle.
void ExactMemoryModel::unpack_and_pack() {
  for (Reader& reader : readers_) {
    if (reader.arrived == 0 || reader.unpacked_bytes >= kQueuedWords * reader.word_bytes) continue;
    --reader.arrived;
    --reader.promised;
    reader.unpacked_bytes += bus_bytes_;
  }
  if (!unstored_.empty() && unstored_.front().due <= now_ &&
      (unstored_.front().bytes == 0 || packing_bytes_ < 2 * bus_bytes_)) {
    packing_bytes_ += unstored_.front().bytes;
    unstored_.pop_front();
  }
  if (packing_bytes_ < bus_bytes_ || gathered_beats_ + unwritten_beats_ >= kWriteBehindBeats) return;
  packing_bytes_ -= bus_bytes_;
  if (++gathered_beats_ == kBurstBeats) unwritten_beats_ += std::exchange(gathered_beats_, 0);
}

void ExactMemoryModel::cycle() {
  ask();
  move_beats();
  unpack_and_pack();
  ++now_;
}

void ExactMemoryModel::pass(const Phase& phase, int stores) {
  const auto moved = [&](int tick, int transfers, int lanes) {
    const auto due = [&](int ticks) { return std::min(ticks * phase.pace(transfers) / Overlay::kFullPace, transfers); };
    return std::int64_t{kLaneBytes} * lanes * (due(tick + 1) - due(tick));
  };
  auto& [instructions, loads] = readers_;
  for (int tick = 0; tick < phase.ticks; ++tick) {
    const std::int64_t instruction = tick == 0 ? instructions.word_bytes : 0;
    const std::int64_t loaded = moved(tick, phase.loads(), overlay_.load_lanes());
    do cycle();
    while (instructions.unpacked_bytes < instruction || loads.unpacked_bytes < loaded ||
           unstored_.size() >= kQueuedTicks);
    instructions.unpacked_bytes -= instruction;
    loads.unpacked_bytes -= loaded;
    unstored_.push_back({moved(tick, stores, overlay_.store_lanes()), now_ + kStoreLag});
  }
}

double ExactMemoryModel::finish() {
  while (!unstored_.empty() || packing_bytes_ >= bus_bytes_) cycle();
  unwritten_beats_ += gathered_beats_ + (packing_bytes_ > 0 ? 1 : 0);
  while (unwritten_beats_ > 0) cycle();
  // The grid's own depth is added by the caller.
  return static_cast<double>(now_ - kStoreLag + Overlay::kMemoryLatency);
}

}  // namespace headrace::overlay
