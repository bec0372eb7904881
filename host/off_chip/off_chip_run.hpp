// OffChipRun, which gives the emulator or the interpreter its off-chip memory.
//
// To an engine, an off-chip stream is two ports. The run calls the engine on one chunk after another, and between
// calls serves the commands that have come out. Chunks are short enough to stay in the cache.
#pragma once

#include "emulator/compiled.hpp"
#include "emulator/interpreter.hpp"
#include "host/off_chip/memory_server.hpp"

namespace headrace {

class OffChipRun {
 public:
  /// Runs one chunk, and never stalls if that is partial.
  using Core = std::function<EmulatorResult(const EmulatorCall&)>;

  OffChipRun(const DesignData& design, ArrayBytes& arrays, Core core);

  /// CompiledEmulator::run(), with only the host's ports in the call.
  EmulatorResult run(const EmulatorCall& call);

 private:
  /// What one of the design's outputs has given and nothing has taken yet.
  struct Outlet {
    runtime::Encoding encoding = runtime::Encoding::Bits;
    std::vector<std::int64_t> storage = {};
    /// The values in `storage` that wait for a command to write them.
    std::size_t first = 0;
    std::size_t end = 0;
    std::vector<std::size_t> event_words = {};
    /// Since the run began.
    runtime::Delivered total = {};
    /// During one call of the engine, the part of an array that stands in for `storage`.
    char* in_array = nullptr;

    char* at(std::size_t value);
    runtime::InputBuffer waiting() { return {at(first), end - first, encoding}; }
    /// Makes room for that many more values, and returns where they go.
    char* room_for(std::size_t values);
  };

  std::size_t chunk_values(int input) const;
  /// Whether an input's readers are running short.
  bool is_hungry(int input) const;
  runtime::InputBuffer next_input(int input, const EmulatorCall& call, bool is_forced);
  runtime::OutputBuffer next_output(int output);
  /// How many more events the engine is given now.
  std::size_t next_events(bool is_forced) const;
  /// One call of the engine. It returns whether anything moved. If `is_forced`, every input and more events go in,
  /// however much waits already.
  bool step(const EmulatorCall& call, bool is_forced, bool is_final);
  void take_output(int output, const runtime::Delivered& given, const EmulatorCall& call);
  void give_to_host(int output, std::size_t values, const EmulatorCall& call);
  void write_to_array(int stream, std::size_t new_values);
  void check_finished();

  const DesignData& design_;
  MemoryServer server_;
  Core core_;
  std::vector<Outlet> outlets_;
  std::vector<std::size_t> waiting_;
  bool has_begun_ = false;
  /// The events that the host has allowed, and those of them that the engine has been given.
  std::size_t allowed_events_ = 0;
  std::size_t begun_events_ = 0;
  // Of the host's present call:
  std::vector<std::size_t> fed_;
  std::vector<runtime::OutputBuffer> host_outputs_;
  bool has_told_packets_ = false;
  EmulatorResult result_;
};

/// The interpreter, called as a compiled emulator is.
OffChipRun::Core interpreted_core(const DesignData& design, const ParameterValues& parameters,
                                  const std::filesystem::path& waveform = {});

/// interpret() for a design that may have off-chip memory. Its outputs are those of DesignData, of which only the
/// host's are filled. Each array is taken to end after `most_bytes`.
RawResult interpret_with_memory(const DesignData& whole, const RawRun& run, std::size_t most_bytes = SIZE_MAX);

}  // namespace headrace
