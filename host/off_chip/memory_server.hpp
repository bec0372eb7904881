// MemoryServer, which carries out the commands of a design's off-chip streams in the order that the hardware keeps.
#pragma once

#include <deque>

#include "emulator/runtime/call.hpp"
#include "host/off_chip/overlaps.hpp"
#include "manager/raw_run.hpp"

namespace headrace {

class MemoryServer {
 public:
  MemoryServer(const DesignData& design, ArrayBytes& arrays);

  /// Takes a stream's next commands, as pairs of numbers, and how many commands each event has that has now ended.
  /// Fails for a command that lies outside its array.
  void add_commands(int stream, std::span<const std::int64_t> commands, std::span<const std::size_t> ended);

  /// Up to `most` elements that a stream may now read, with the ends of its packets. It lasts until the next call.
  runtime::InputBuffer read(int stream, std::size_t most);
  /// Where the next `count` elements of a stream go, if it may write them now and they lie side by side; else null.
  /// Values that are put there must still be passed to write().
  char* place_to_write(int stream, std::size_t count);
  /// Writes as many of these values as the stream's commands now allow, and returns how many.
  std::size_t write(int stream, const runtime::InputBuffer& values);

  /// The events whose commands have all been carried out.
  std::size_t finished_events(int stream) const { return streams_[stream].finished; }
  /// Rises whenever anything moves.
  std::uint64_t progress() const { return progress_; }
  /// Checks every event that has not been checked yet.
  void check_overlaps();

 private:
  struct Command {
    Stretch elements;
    bool ends_event;
  };
  struct Stream {
    bool has_packets = false;
    std::vector<int> ordered_with = {};
    std::deque<Command> commands = {};
    /// The commands and the words so far of the event that is being taken, which `ended` numbers.
    std::size_t open_commands = 0;
    std::size_t open_words = 0;
    bool last_has_words = false;
    std::size_t ended = 0;
    std::size_t finished = 0;
    std::uint64_t moved = 0;
    /// The words of each packet whose reader has not been told of it.
    std::vector<std::size_t> packets = {};
    std::vector<std::size_t> told_packets = {};
    std::vector<std::int64_t> gathered = {};
  };

  void add_command(int index, std::uint64_t first, std::uint64_t words);
  void end_event(int index);
  bool may_move(const Stream& stream) const;
  /// Takes the next neighbouring elements that the stream may move, up to `most`; none if it must wait.
  Stretch next_stretch(int index, std::uint64_t most);
  Location where(int index) const;

  const DesignData& design_;
  ArrayBytes& arrays_;
  std::vector<Stream> streams_;
  OverlapCheck overlaps_;
  std::uint64_t progress_ = 0;
};

}  // namespace headrace
