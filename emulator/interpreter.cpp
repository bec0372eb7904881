// Runs a Stepper for each kernel, joined by unbounded queues, until none can move.
#include "emulator/interpreter.hpp"

#include <algorithm>
#include <deque>
#include <optional>
#include <utility>

#include "emulator/kernel_wiring.hpp"
#include "emulator/waveform.hpp"
#include "lang/stepper.hpp"
#include "manager/lengths.hpp"
#include "support/files.hpp"

namespace headrace {

class Interpreter::Network {
 public:
  Network(const DesignData& design, const ParameterValues& parameters, std::filesystem::path waveform_path)
      : design_(design),
        lengths_(check_lengths(design, parameters)),
        waveform_path_(std::move(waveform_path)),
        streams_(design.links.size()) {
    if (!waveform_path_.empty()) waveform_.emplace(design);
    for (const KernelData& kernel : design.kernels) {
      Process& process =
          processes_.emplace_back(Process{Stepper(kernel.graph), {design, static_cast<int>(processes_.size())}});
      for (const Node& node : kernel.graph.nodes) {
        if (node.op == Op::Output || node.op == Op::Print) process.effects.push_back(&node);
      }
      for (std::size_t index = 0; index < kernel.graph.memories.size(); ++index) {
        const MemoryInfo& memory = kernel.graph.memories[index];
        if (memory.kind != MemoryKind::Host) continue;
        process.stepper.set_memory(static_cast<int>(index), parameters[design.parameter_index(memory.name)]);
      }
    }
  }

  RawResult run(const RawRun& more) {
    take_input(more);
    // Letting in one event at a time keeps the streams short, and changes no result.
    for (const std::size_t last = events_ + more.events;; ++events_) {
      for (bool moved = true; std::exchange(moved, false);) {
        for (int kernel = 0; kernel < static_cast<int>(processes_.size()); ++kernel) {
          while (processes_[kernel].event < events_ && !is_far_ahead(kernel, more) && tick(kernel)) moved = true;
        }
      }
      if (events_ == last) break;
    }
    // The waveform is written before a stall is reported, since that is when it is most wanted.
    if (waveform_) {
      AtomicOutput pending(waveform_path_);
      write_file(pending.path(), waveform_->text());
      pending.commit();
    }
    return results(more.is_partial);
  }

 private:
  struct Process {
    Stepper stepper;
    KernelWiring wiring;
    /// Its outputs and prints.
    std::vector<const Node*> effects = {};
    std::size_t event = 0;
    /// The link that it last found empty.
    std::optional<int> waits_on = {};
    std::vector<std::string> log = {};
  };

  struct Queue {
    std::deque<std::int64_t> values;
    /// The words of each event that has been given whole, and not yet begun by its reader, where the reader is told.
    std::deque<std::size_t> event_words;
    std::size_t words_given = 0;
    std::size_t words_before_event = 0;
  };

  void take_input(const RawRun& more) {
    for (std::size_t index = 0; index < streams_.size(); ++index) {
      const Link& link = design_.links[index];
      if (!link.from.is_host()) continue;
      Queue& queue = streams_[index];
      queue.values.insert(queue.values.end(), more.inputs[link.from.port].begin(), more.inputs[link.from.port].end());
      if (!design_.carries_packets(link) || !design_.is_unbounded(link)) continue;
      for (const std::size_t words : more.words_of(link.from.port)) queue.event_words.push_back(words);
    }
  }

  /// Between chunks, a kernel with no input of its own would otherwise queue up the whole of a long event.
  bool is_far_ahead(int kernel, const RawRun& more) const {
    constexpr std::size_t kPlentyOfValues = 1 << 16;
    if (!more.is_partial || !design_.kernels[kernel].graph.inputs.empty()) return false;
    for (std::size_t index = 0; index < streams_.size(); ++index) {
      const Link& link = design_.links[index];
      if (link.from.kernel == kernel && (link.to.is_host() || streams_[index].values.size() < kPlentyOfValues))
        return false;
    }
    return true;
  }

  RawResult results(bool is_partial) {
    RawResult result;
    for (int port = 0; port < static_cast<int>(design_.outputs.size()); ++port) {
      const int index = design_.link_into({kHost, port});
      const Link& link = design_.links[index];
      Queue& queue = streams_[index];
      const bool is_whole = design_.outputs[port].data_dependent ? processes_[link.from.kernel].event == events_
                                                                 : queue.words_given == events_ * design_.words(link);
      if (!is_whole && !is_partial) report_stall();
      result.outputs.emplace_back(queue.values.begin(), queue.values.end());
      result.words.emplace_back(queue.event_words.begin(), queue.event_words.end());
      queue.values.clear();
      queue.event_words.clear();
    }
    for (Process& process : processes_) {
      result.report.log.insert(result.report.log.end(), process.log.begin(), process.log.end());
      process.log.clear();
    }
    for (const Queue& queue : streams_) result.waiting.push_back(queue.values.size());
    if (!is_partial) result.report.unread = unread_streams(design_, result.waiting);
    return result;
  }

  bool take(int link, std::vector<Bits>& word) {
    std::deque<std::int64_t>& values = streams_[link].values;
    if (values.size() < word.size()) return false;
    const Type type = design_.type(design_.links[link]);
    for (Bits& lane : word) {
      lane = from_stored(values.front(), type);
      values.pop_front();
    }
    return true;
  }

  void give(const std::vector<int>& links, const std::vector<Bits>& word) {
    for (const int link : links) {
      for (const Bits lane : word) streams_[link].values.push_back(static_cast<std::int64_t>(lane));
      ++streams_[link].words_given;
    }
  }

  void mark_end_of_event(int kernel) {
    for (std::size_t index = 0; index < streams_.size(); ++index) {
      const Link& link = design_.links[index];
      if (link.from.kernel != kernel || !design_.rate(link.from, true).data_dependent) continue;
      Queue& queue = streams_[index];
      const std::size_t words = queue.words_given - std::exchange(queue.words_before_event, queue.words_given);
      if (link.to.is_host() || design_.carries_packets(link)) queue.event_words.push_back(words);
    }
  }

  /// Tells a stepper its event's length if that is known. False if the next tick might be the last, and cannot tell.
  bool settle_length(int kernel) {
    const Graph& graph = design_.kernels[kernel].graph;
    Process& process = processes_[kernel];
    if (graph.has_fixed_length() || process.stepper.knows_length()) return true;
    if (graph.length == EventLength::Scalar) {
      process.stepper.set_length(lengths_.ticks[kernel].value());
      return true;
    }
    const int index = design_.link_into({kernel, graph.packet_input});
    const Link& link = design_.links[index];
    Queue& queue = streams_[index];
    if (!design_.is_unbounded(link)) {
      process.stepper.set_length(design_.words(link));
    } else if (!queue.event_words.empty()) {
      process.stepper.set_length(static_cast<std::int64_t>(queue.event_words.front()));
      queue.event_words.pop_front();
    } else if (queue.values.size() <=
               (link.from.is_host() ? static_cast<std::size_t>(design_.type(link).lanes()) : 0)) {
      // The host may yet say that the last word it gave ends the packet.
      process.waits_on = index;
      return false;
    }
    return true;
  }

  bool tick(int kernel) {
    Process& process = processes_[kernel];
    Stepper& stepper = process.stepper;
    const bool ready = settle_length(kernel) && stepper.evaluate([&](int port, std::vector<Bits>& word) {
      process.waits_on = process.wiring.inputs[port];
      return take(*process.waits_on, word);
    });
    if (!ready) return false;
    process.waits_on.reset();
    const KernelData& data = design_.kernels[kernel];
    for (const Node* const effect : process.effects) {
      const Node& node = *effect;
      if (node.op == Op::Output && stepper.enabled(node))
        give(process.wiring.outputs[node.index], stepper.value(node.operands[1]));
      if (node.op != Op::Print || !stepper.enabled(node)) continue;
      std::vector<Bits> values;
      for (std::size_t i = 1; i < node.operands.size(); ++i) {
        values.insert(values.end(), stepper.value(node.operands[i]).begin(), stepper.value(node.operands[i]).end());
      }
      process.log.push_back(log_line(data, node.index, values));
    }
    if (waveform_) waveform_->sample(kernel, stepper);
    stepper.advance();
    if (stepper.tick() != 0) return true;
    ++process.event;
    mark_end_of_event(kernel);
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
  Lengths lengths_;
  std::filesystem::path waveform_path_;
  std::optional<Waveform> waveform_;
  std::vector<Process> processes_;
  std::vector<Queue> streams_;
  /// How many have been let in.
  std::size_t events_ = 0;
};

Interpreter::Interpreter(const DesignData& design, const ParameterValues& parameters,
                         const std::filesystem::path& waveform)
    : network_(std::make_unique<Network>(design, parameters, waveform)) {}
Interpreter::Interpreter(Interpreter&&) noexcept = default;
Interpreter& Interpreter::operator=(Interpreter&&) noexcept = default;
Interpreter::~Interpreter() = default;

RawResult Interpreter::run(const RawRun& more) { return network_->run(more); }

RawResult interpret(const DesignData& design, const RawRun& run, const std::filesystem::path& waveform) {
  return Interpreter(design, run.parameters, waveform).run(run);
}

}  // namespace headrace
