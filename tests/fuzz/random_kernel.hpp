// A random kernel for the fuzzer, drawn from a list of seeds.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "headrace/headrace.hpp"

namespace headrace::fuzz {

/// A stream with a fixed number of words an event. If `counted`, that is only the most, and a second stream
/// named `port` + "_count" says how many there are.
struct Flow {
  std::string port;
  Type type;
  int words;
  bool counted = false;
  /// Its words in an event are decided at run time, and perhaps by data, so that only the host can take it.
  bool is_for_host = false;
};

enum class Events { Short, Long, ManyRows, VeryLong, RunTime };

/// What the kernels of a design have in common.
struct Manner {
  /// Only then may data decide enables and RAM addresses, and a kernel keep state or print.
  bool steered = false;
  Events events = Events::Short;
};

struct KernelPlan {
  std::uint64_t seed;
  /// A seed for each random construct. Any may be left out, which is how a failure is shrunk.
  std::vector<std::uint64_t> steps;
};

struct KernelPorts {
  std::vector<std::string> host_inputs;
  std::vector<Flow> outputs;
};

/// Describes a random kernel that reads `upstream` by their port names, and some inputs of its own. With run-time
/// lengths it takes at most one, as its packets.
KernelPorts random_kernel(Kernel& k, const std::string& name, const KernelPlan& plan, const std::vector<Flow>& upstream,
                          Manner manner);

/// Kernels of the two special shapes that the emulator looks for. They have one input, "x", and one output, "y".
void random_shuffler(Kernel& k, std::uint64_t seed);
void random_row_kernel(Kernel& k, std::uint64_t seed);

}  // namespace headrace::fuzz
