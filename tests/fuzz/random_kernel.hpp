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

/// Describes a random kernel that reads `upstream` by their port names, and some inputs of its own. Only a
/// `steered` kernel lets data decide enables and RAM addresses, keeps state, or prints.
KernelPorts random_kernel(Kernel& k, const std::string& name, const KernelPlan& plan, const std::vector<Flow>& upstream,
                          bool steered);

}  // namespace headrace::fuzz
