// What the generators of single kernels share: a kernel's links, and the C++ for the start and the end of its events.
#pragma once

#include <string>
#include <vector>

#include "manager/design_data.hpp"

namespace headrace {

struct KernelWiring {
  KernelWiring(const DesignData& design, int kernel);

  /// The C++ for a link's queue, given `round`.
  static std::string queue(int link);
  /// The words of an input that may be taken.
  std::string available(int input) const;
  /// The base class with its arguments.
  std::string base_arguments() const;
  /// The argument of KernelProcess::restart(), given the C++ for the value of a Length node.
  std::string first_length(const std::string& host_length) const;

  const DesignData& design;
  int kernel;
  const Graph& graph;
  /// The link into each input, and those from each output.
  std::vector<int> inputs;
  std::vector<std::vector<int>> outputs;
  /// The link whose packets are the events, unless they are all of one length.
  std::optional<int> packets;
};

/// Whether a link's writer tells its reader where each event ends.
bool marks_events(const DesignData& design, const Link& link);

}  // namespace headrace
