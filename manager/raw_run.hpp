// The inputs and results of a run as raw bits, in the form that the engines and the test bench share.
#pragma once

#include <span>

#include "headrace/session.hpp"
#include "manager/design_data.hpp"

namespace headrace {

/// The bytes of each off-chip array, as far as they have been used. The rest are zero.
using ArrayBytes = std::vector<std::string>;

/// A run in raw bits, as the interpreter and the hardware take it.
struct RawRun {
  std::size_t events = 0;
  std::vector<std::vector<std::int64_t>> inputs;
  ParameterValues parameters;
  /// For each input whose length is decided at run time, the words of each of its events that ends in this run. It may
  /// be left empty where there is no such input.
  std::vector<std::vector<std::size_t>> input_words = {};
  /// More input is to come, so kernels that wait for it have not stalled.
  bool is_partial = false;
  /// With off-chip memory, `inputs` are the host's alone. It may be left empty where the arrays are all zero.
  ArrayBytes arrays = {};

  std::vector<std::size_t> words_of(std::size_t input) const {
    return input < input_words.size() ? input_words[input] : std::vector<std::size_t>();
  }
};

struct RawResult {
  std::vector<std::vector<std::int64_t>> outputs;
  /// Words in each event that has ended, for the outputs whose rate depends on data.
  std::vector<std::vector<std::size_t>> words;
  RunReport report;
  ArrayBytes arrays = {};
  /// From the interpreter: the values that wait on each link.
  std::vector<std::size_t> waiting = {};
};

/// RunReport::unread, from the values left on each link.
inline std::vector<Unread> unread_streams(const DesignData& design, const std::vector<std::size_t>& left) {
  std::vector<Unread> streams;
  for (std::size_t index = 0; index < left.size(); ++index) {
    const Link& link = design.links[index];
    if (left[index] > 0) streams.push_back({design.source_name(link.from), design.sink_name(link.to), left[index]});
  }
  return streams;
}

/// One line of RunReport::log.
inline std::string log_line(const KernelData& kernel, int print, const std::vector<Bits>& values) {
  return kernel.name + ": " +
         print_text(kernel.graph, kernel.graph.nodes[kernel.graph.find(Op::Print, print).value()], values);
}

}  // namespace headrace
