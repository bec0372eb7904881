// CompiledEmulator, the fast engine, which runs a design as native code.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "emulator/runtime/services.hpp"
#include "headrace/session.hpp"
#include "manager/design_data.hpp"

namespace headrace {

/// One call of an emulator: a whole run, or a chunk of one.
struct EmulatorCall {
  /// How many more may begin.
  std::size_t events = 0;
  std::vector<runtime::InputBuffer> inputs = {};
  std::vector<runtime::OutputBuffer> outputs = {};
  /// As in runtime::Services.
  bool resumes = false;
  bool is_partial = false;
  std::vector<std::uint8_t*> few_words = {};
  std::function<void*(int output, std::size_t values)> grow = {};
};

/// Whether an output's words in each event go to runtime::Services::few_words.
inline bool has_few_words(const Port& port) {
  return port.data_dependent && !port.has_run_time_length &&
         static_cast<std::size_t>(words_per_event(port)) <= runtime::kFewWords;
}

struct EmulatorResult {
  /// Never Stalled, which is thrown.
  runtime::Status status = runtime::Status::Done;
  std::vector<runtime::Delivered> delivered = {};
  /// Its log and its unread values.
  RunReport report = {};
  /// The values that wait on each link, unless whole events were shared out.
  std::vector<std::size_t> waiting = {};
};

/// A design's generated C++, compiled for this processor, loaded, and spread over threads.
class CompiledEmulator {
 public:
  /// 0 threads means every core.
  CompiledEmulator(const DesignData& design, int threads);
  ~CompiledEmulator();

  /// If not, its events are independent, and every call must be whole ones.
  bool can_resume() const;
  /// Outputs whose rate depends on data come with no gaps between events. The parameters must stay as they are until a
  /// run's last call.
  EmulatorResult run(const EmulatorCall& call, const ParameterValues& parameters);

 private:
  class Loaded;
  std::unique_ptr<Loaded> loaded_;
};

}  // namespace headrace
