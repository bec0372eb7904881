// Two models of how off-chip memory holds the overlay up. Each takes a layer's phases in turn, and counts its cycles.
#pragma once

#include <array>
#include <deque>

#include "engines/overlay/phases.hpp"

namespace headrace::overlay {

/// The bytes that a phase moves.
struct PhaseBytes {
  double instruction = 0;
  double loaded = 0;
  double stored = 0;

  PhaseBytes(const Overlay& overlay, const Phase& phase, int stores);
  double total() const { return instruction + loaded + stored; }
};

/// Memory as a store of bytes fetched ahead, which fills at the bandwidth and holds the overlay up when it is empty.
class QuickMemoryModel {
 public:
  explicit QuickMemoryModel(const Overlay& overlay) : overlay_(overlay) {}

  void pass(const Phase& phase, int stores);
  double finish() const { return cycles_ + 2 * Overlay::kMemoryLatency; }

 private:
  Overlay overlay_;
  double ahead_ = 0;
  double cycles_ = 0;
};

/// The AXI4 port's bursts and queues, cycle by cycle, in front of a memory that answers after Overlay::kMemoryLatency.
class ExactMemoryModel {
 public:
  /// The two streams that read have these bytes in all.
  ExactMemoryModel(const Overlay& overlay, double instruction_bytes, double loaded_bytes);

  void pass(const Phase& phase, int stores);
  double finish();

 private:
  struct Reader {
    std::int64_t word_bytes = 0;
    std::int64_t unasked_beats = 0;
    /// The beats that have been asked for and not unpacked, and those of them that have come.
    std::int64_t promised = 0;
    std::int64_t arrived = 0;
    std::int64_t unpacked_bytes = 0;
  };
  struct Burst {
    std::size_t reader;
    std::int64_t beats;
    std::int64_t due;
  };
  struct Store {
    std::int64_t bytes;
    std::int64_t due;
  };

  void ask();
  void move_beats();
  void unpack_and_pack();
  void cycle();

  Overlay overlay_;
  std::int64_t bus_bytes_;
  /// Instructions, and then weights and activations.
  std::array<Reader, 2> readers_;
  std::size_t next_reader_ = 0;
  std::deque<Burst> bursts_;
  /// The ticks that have loaded and are still in the grid.
  std::deque<Store> unstored_;
  std::int64_t packing_bytes_ = 0;
  /// The beats of a burst that is not whole yet, and those of whole ones that wait for the bus.
  std::int64_t gathered_beats_ = 0;
  std::int64_t unwritten_beats_ = 0;
  double credit_ = 0;
  bool wrote_last_ = false;
  std::int64_t now_ = 0;
};

}  // namespace headrace::overlay
