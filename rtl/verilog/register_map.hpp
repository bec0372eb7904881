// Where each register lies on the AXI4-Lite port, and the writes that set a design up. Offsets count bytes.
#pragma once

#include <functional>

#include "rtl/verilog/interface.hpp"

namespace headrace {

/// The bits of the status register, lowest first.
enum StatusBit { kRunning, kDone, kBadCommand, kReadError, kWriteError, kStopping };

struct RegisterMap {
  /// The events that have passed a port of the host or an off-chip stream.
  struct Count {
    enum class Of { Input, Output, Stream };
    Of of;
    int index;
    std::string name;
    std::uint32_t offset;
  };
  /// The latest word of a scalar output: each lane in one or two 32-bit words.
  struct Scalar {
    int output;
    int words_a_lane;
    std::uint32_t offset;
  };

  static constexpr std::uint32_t kControl = 0;
  /// The hash takes two words, low first, as each base does.
  std::uint32_t hash = 0;
  std::uint32_t status = 0;
  std::uint32_t interrupt_enable = 0;
  std::uint32_t event_limit = 0;
  std::vector<std::uint32_t> bases;
  std::vector<Count> counts;
  std::vector<Scalar> scalars;
  /// The port looks at this many bits of an address.
  int address_bits = 0;
};

/// Scalars and host memories are in Interface::regions, and these come after them.
RegisterMap register_map(const DesignData& design, const Interface& pins);

bool is_scalar_output(const DesignData& design, int output);

using RegisterWrites = std::vector<std::pair<std::uint32_t, std::uint32_t>>;

/// The writes that give each value which `is_wanted(parameter, place)` picks.
RegisterWrites parameter_writes(const DesignData& design, const ParameterValues& values,
                                const std::function<bool(std::size_t, std::size_t)>& is_wanted);

/// The writes that set the parameters which differ from their initial values or from `earlier` ones, put the off-chip
/// arrays at `bases`, and start the run.
RegisterWrites starting_writes(const DesignData& design, const RawRun& run, const std::vector<std::uint64_t>& bases,
                               const ParameterValues& earlier = {});

}  // namespace headrace
