// The sizes here are those of rtl/verilog/parts/axi_*.v, and a test holds the cycles to Verilator's.
#include "engines/overlay/memory_model.hpp"

#include <cmath>

namespace headrace::overlay {
namespace {

constexpr std::int64_t kBurstBeats = 16;
constexpr std::int64_t kReadAheadBeats = 512;
constexpr std::int64_t kWriteBehindBeats = 64;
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
  readers_[0].unasked_beats = std::llround(std::ceil(instruction_bytes / overlay.bus_bytes()));
  readers_[1].unasked_beats = std::llround(std::ceil(loaded_bytes / overlay.bus_bytes()));
}

void ExactMemoryModel::cycle() {
  for (std::size_t tried = 0; tried < readers_.size(); ++tried) {
    const std::size_t index = (next_reader_ + tried) % readers_.size();
    Reader& reader = readers_[index];
    if (reader.unasked_beats == 0 || reader.promised > (kReadAheadBeats - kBurstBeats) * bus_bytes_) continue;
    const std::int64_t beats = std::min(reader.unasked_beats, kBurstBeats);
    bursts_.push_back({index, beats, now_ + Overlay::kMemoryLatency});
    reader.unasked_beats -= beats;
    reader.promised += beats * bus_bytes_;
    next_reader_ = index + 1;
    break;
  }
  const auto beat = static_cast<double>(bus_bytes_);
  credit_ = std::min(credit_, beat) + overlay_.bytes_per_cycle();
  bool reads = credit_ >= beat && !bursts_.empty() && bursts_.front().due <= now_;
  bool writes = credit_ >= beat && unwritten_beats_ > 0;
  if (reads && writes && credit_ < 2 * beat) (wrote_last_ ? writes : reads) = false;
  if (reads || writes) wrote_last_ = writes;
  credit_ -= (reads ? beat : 0) + (writes ? beat : 0);
  unwritten_beats_ -= writes ? 1 : 0;
  if (reads) {
    readers_[bursts_.front().reader].arrived += bus_bytes_;
    if (--bursts_.front().beats == 0) bursts_.pop_front();
  }
  ++now_;
}

void ExactMemoryModel::pass(const Phase& phase, int stores) {
  const auto moved = [&](int tick, int transfers, int lanes) {
    const auto due = [&](int ticks) { return std::min(ticks * phase.pace(transfers) / Overlay::kFullPace, transfers); };
    return std::int64_t{kLaneBytes} * lanes * (due(tick + 1) - due(tick));
  };
  const std::int64_t burst = kBurstBeats * bus_bytes_;
  for (int tick = 0; tick < phase.ticks; ++tick) {
    const std::array<std::int64_t, 2> used{tick == 0 ? kLaneBytes * overlay_.instruction_lanes() : 0,
                                           moved(tick, phase.loads(), overlay_.load_lanes())};
    const std::int64_t stored = moved(tick, stores, overlay_.store_lanes());
    do cycle();
    while (readers_[0].arrived < used[0] || readers_[1].arrived < used[1] ||
           (stored > 0 && gathering_ + unwritten_beats_ * bus_bytes_ > kWriteBehindBeats * bus_bytes_));
    for (std::size_t i = 0; i < used.size(); ++i) {
      readers_[i].arrived -= used[i];
      readers_[i].promised -= used[i];
    }
    gathering_ += stored;
    unwritten_beats_ += gathering_ / burst * kBurstBeats;
    gathering_ %= burst;
  }
}

double ExactMemoryModel::finish() {
  unwritten_beats_ += (gathering_ + bus_bytes_ - 1) / bus_bytes_;
  while (unwritten_beats_ > 0) cycle();
  return static_cast<double>(now_ + Overlay::kMemoryLatency);
}

}  // namespace headrace::overlay
