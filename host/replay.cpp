// Keeps every chunk's input, and drops the results that earlier chunks gave.
#include "host/replay.hpp"

#include <algorithm>

namespace headrace {
namespace {

template <class T>
void drop_given(std::vector<T>& all, std::size_t& given) {
  all.erase(all.begin(), all.begin() + static_cast<std::ptrdiff_t>(std::min(given, all.size())));
  given += all.size();
}

}  // namespace

RawResult Replay::run(const DesignData& design, const Simulator& simulator, const RawRun& more,
                      const std::vector<bool>& withheld) {
  so_far_.events += more.events;
  so_far_.parameters = more.parameters;
  so_far_.arrays = more.arrays;
  so_far_.is_partial = more.is_partial;
  so_far_.inputs.resize(design.host_inputs.size());
  so_far_.input_words.resize(design.host_inputs.size());
  for (std::size_t i = 0; i < design.host_inputs.size(); ++i) {
    so_far_.inputs[i].insert(so_far_.inputs[i].end(), more.inputs[i].begin(), more.inputs[i].end());
    for (const std::size_t words : more.words_of(i)) so_far_.input_words[i].push_back(words);
  }
  std::optional<RawRun> shortened;
  for (std::size_t i = 0; i < design.host_inputs.size(); ++i) {
    if (!withheld[i]) continue;
    if (!shortened) shortened = so_far_;
    shortened->inputs[i].resize(so_far_.inputs[i].size() - design.inputs[i].type.lanes());
  }
  RawResult result = simulator.run(shortened ? *shortened : so_far_);
  values_.resize(design.outputs.size());
  events_.resize(design.outputs.size());
  for (std::size_t i = 0; i < design.outputs.size(); ++i) {
    drop_given(result.outputs[i], values_[i]);
    drop_given(result.words[i], events_[i]);
  }
  // The lines of all kernels come together, with the last chunk.
  if (more.is_partial) result.report.log.clear();
  return result;
}

}  // namespace headrace
