// What a Manager wires together: a kernel, or a whole design whose kernels have been copied in.
#pragma once

#include "manager/design_data.hpp"

namespace headrace {

/// A port of a component.
struct Terminal {
  std::string name;
  /// The kernels' ports behind it. Only a design's input can have several.
  std::vector<End> ends;
  /// The shape of one event's values. A kernel's port has none.
  std::vector<int> shape;
  SourceLine where;
  /// That of a design's input, which the host's input before it takes over.
  std::optional<Conversion> conversion = {};
  bool is_connected = false;
};

struct Component {
  std::string name;
  /// The word for it in messages: "kernel" or "part".
  std::string_view sort;
  int first_kernel = 0;
  /// For each of its kernels, the copies that it has before Manager::duplicate().
  std::vector<int> copies = {};
  std::vector<Terminal> inputs = {};
  std::vector<Terminal> outputs = {};
};

/// An off-chip stream whose ports are not made yet, since they come after the host's.
struct PlannedStream {
  OffChipStream stream;
  /// The kernels' ports at its other end. Only a stream that reads can have several.
  std::vector<End> data;
  End commands;
  std::optional<int> fifo_depth;
  SourceLine where;
};

/// Gives each stream its ports and links.
void add_off_chip_streams(DesignData& design, const std::vector<PlannedStream>& planned);

Component add_kernel(DesignData& design, KernelData kernel);

/// Copies the part's kernels and the streams between them into `design`. They and its host scalars, memories and arrays
/// get the prefix "name.". Its off-chip streams are added to `planned`.
Component add_part(DesignData& design, std::vector<PlannedStream>& planned, const std::string& name,
                   const DesignData& part, const SourceLine& where);

}  // namespace headrace
