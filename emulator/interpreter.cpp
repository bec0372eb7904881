// Runs a Stepper for each kernel, joined by unbounded queues, until none can move.
#include "emulator/interpreter.hpp"

#include <algorithm>
#include <deque>
#include <optional>

#include "emulator/waveform.hpp"
#include "lang/stepper.hpp"
#include "support/files.hpp"

namespace headrace {
namespace {

class Interpreter {
 public:
  Interpreter(const DesignData& design, const RawRun& run, Waveform* waveform)
      : design_(design), run_(run), waveform_(waveform), streams_(design.links.size()), taken_(design.links.size()) {
    result_.outputs.resize(design.outputs.size());
    for (const Port& port : design.outputs) result_.words.emplace_back(port.data_dependent ? run.events : 0);
    for (const KernelData& kernel : design.kernels) {
      Process& process = processes_.emplace_back(Process{Stepper(kernel.graph)});
      for (std::size_t index = 0; index < kernel.graph.memories.size(); ++index) {
        const MemoryInfo& memory = kernel.graph.memories[index];
        if (memory.kind != MemoryKind::Host) continue;
        process.stepper.set_memory(static_cast<int>(index), run.parameters[design.parameter_index(memory.name)]);
      }
    }
  }

  void run() {
    // Letting in one event at a time keeps the streams short, and changes no result.
    for (std::size_t until = 1; until <= run_.events; ++until) {
      for (bool moved = true; moved;) {
        moved = false;
        for (int kernel = 0; kernel < static_cast<int>(processes_.size()); ++kernel) {
          while (processes_[kernel].event < until && tick(kernel)) moved = true;
        }
      }
    }
  }

  RawResult finish() {
    for (int port = 0; port < static_cast<int>(design_.outputs.size()); ++port) {
      const Port& output = design_.outputs[port];
      const int writer = design_.links[design_.link_into({kHost, port})].from.kernel;
      if (output.data_dependent ? processes_[writer].event < run_.events
                                : result_.outputs[port].size() < run_.events * output.values_per_event()) {
        report_stall();
      }
    }
    for (const Process& process : processes_)
      result_.report.log.insert(result_.report.log.end(), process.log.begin(), process.log.end());
    result_.report.unread = unread_streams(design_, values_left());
    return std::move(result_);
  }

 private:
  struct Process {
    Stepper stepper;
    std::size_t event = 0;
    /// The link that it last found empty.
    std::optional<int> waits_on = {};
    std::vector<std::string> log = {};
  };

  std::vector<std::size_t> values_left() const {
    std::vector<std::size_t> left;
    for (std::size_t index = 0; index < streams_.size(); ++index) {
      const Link& link = design_.links[index];
      left.push_back(link.from.is_host() ? run_.inputs[link.from.port].size() - taken_[index]
                                         : streams_[index].size() * design_.type(link).lanes());
    }
    return left;
  }

  bool take(int link, std::vector<Bits>& word) {
    const End from = design_.links[link].from;
    if (from.is_host()) {
      const std::vector<std::int64_t>& values = run_.inputs[from.port];
      if (values.size() - taken_[link] < word.size()) return false;
      for (Bits& lane : word) lane = from_stored(values[taken_[link]++], design_.inputs[from.port].type);
      return true;
    }
    if (streams_[link].empty()) return false;
    word = std::move(streams_[link].front());
    streams_[link].pop_front();
    return true;
  }

  void give(End from, const std::vector<Bits>& word) {
    for (const int link : design_.links_from(from)) {
      const End to = design_.links[link].to;
      if (!to.is_host()) {
        streams_[link].push_back(word);
        continue;
      }
      for (const Bits lane : word) result_.outputs[to.port].push_back(static_cast<std::int64_t>(lane));
      if (design_.outputs[to.port].data_dependent) ++result_.words[to.port][processes_[from.kernel].event];
    }
  }

  bool tick(int kernel) {
    Process& process = processes_[kernel];
    Stepper& stepper = process.stepper;
    const bool ready = stepper.evaluate([&](int port, std::vector<Bits>& word) {
      process.waits_on = design_.link_into({kernel, port});
      return take(*process.waits_on, word);
    });
    if (!ready) return false;
    process.waits_on.reset();
    const KernelData& data = design_.kernels[kernel];
    for (const Node& node : data.graph.nodes) {
      if (node.op == Op::Output && stepper.enabled(node)) give({kernel, node.index}, stepper.value(node.operands[1]));
      if (node.op != Op::Print || !stepper.enabled(node)) continue;
      std::vector<Bits> values;
      for (std::size_t i = 1; i < node.operands.size(); ++i) {
        values.insert(values.end(), stepper.value(node.operands[i]).begin(), stepper.value(node.operands[i]).end());
      }
      process.log.push_back(log_line(data, node.index, values));
    }
    if (waveform_ != nullptr) waveform_->sample(kernel, stepper);
    stepper.advance();
    if (stepper.tick() == 0) ++process.event;
    return true;
  }

  [[noreturn]] void report_stall() const {
    std::vector<int> starved;
    for (const Process& process : processes_) {
      if (process.waits_on) starved.push_back(*process.waits_on);
    }
    std::sort(starved.begin(), starved.end());
    throw Stalled(stall_message(design_, starved, {}));
  }

  const DesignData& design_;
  const RawRun& run_;
  Waveform* waveform_;
  std::vector<Process> processes_;
  std::vector<std::deque<std::vector<Bits>>> streams_;
  std::vector<std::size_t> taken_;
  RawResult result_;
};

}  // namespace

RawResult interpret(const DesignData& design, const RawRun& run, const std::filesystem::path& waveform) {
  std::optional<Waveform> recording;
  if (!waveform.empty()) recording.emplace(design);
  Interpreter interpreter(design, run, recording ? &*recording : nullptr);
  interpreter.run();
  // The waveform is written before a stall is reported, since that is when it is most wanted.
  if (recording) {
    AtomicOutput pending(waveform);
    write_file(pending.path(), recording->text());
    pending.commit();
  }
  return interpreter.finish();
}

}  // namespace headrace
