// Runs an emulator's processes in rounds until none can move. Queues stay small enough for the cache, and one grows
// only when nothing else would unblock its writer, so results are those of unbounded streams.
#pragma once

#include "emulator/runtime/host_ports.hpp"

namespace headrace::runtime {

struct LinkShape {
  std::size_t word_bytes;
  std::size_t lanes;
  /// What its writer may give in a round.
  std::size_t round_words;
  /// The writer's place among the kernels; kNoLink for the host.
  int writer;
};

class Network {
 public:
  /// The kernels come in the order in which words flow.
  Network(std::vector<LinkShape> links, std::vector<Process*> kernels, const std::vector<HostLink>& host_links)
      : links_(std::move(links)), queues_(new Queue[links_.size()]), kernels_(std::move(kernels)) {
    for (const HostLink& link : host_links) {
      if (link.decode != nullptr) inlets_.emplace_back(new Inlet(link))->first_output = &queues_[link.link];
      if (link.encode != nullptr) outlets_.push_back(new Outlet(link));
      queues_[link.link].has_few_words = link.encode != nullptr && link.words > 0 && link.words <= kFewWords;
    }
    for (Process* inlet : inlets_) processes_.push_back(inlet);
    for (Process* kernel : kernels_) processes_.push_back(kernel);
    for (Process* outlet : outlets_) processes_.push_back(outlet);
    for (std::size_t link = 0; link < links_.size(); ++link) {
      if (links_[link].writer == kNoLink) continue;
      queues_[link].next_of_writer = std::exchange(kernels_[links_[link].writer]->first_output, &queues_[link]);
    }
  }
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  ~Network() {
    for (const Process* process : processes_) delete process;
  }

  Status run(const Call& call, const Services& services, const I64* const* parameters) {
    if (!services.resumes) reset(call, services, parameters);
    Round round{call, services, queues_.get(), events_ += call.events};
    for (Inlet* inlet : inlets_) inlet->open(round, 0);
    for (Outlet* outlet : outlets_) outlet->open(round, 0, true);
    settle(round);
    if (services.is_partial) {
      for (Inlet* inlet : inlets_) inlet->keep_the_rest(round);
      for (const Outlet* outlet : outlets_) queues_[outlet->link().link].give_back();
    }
    return report(round);
  }

  /// For a design of one kernel that can skip: gives the outputs of one of `parts` equal stretches of a whole run.
  Status run_part(const Call& call, const Services& services, const I64* const* parameters, int part, int parts) {
    reset(call, services, parameters);
    Round round{call, services, queues_.get(), call.events};
    auto& kernel = static_cast<KernelProcess&>(*kernels_[0]);
    const I64 ticks = kernel.event_ticks() * static_cast<I64>(call.events);
    const I64 first = ticks / parts * part;
    const I64 warm_up = std::min(first, kernel.reach());
    kernel.skip(round, first - warm_up);
    for (Inlet* inlet : inlets_) inlet->open(round, queues_[inlet->link().link].taken());
    kernel.ticks_left = warm_up;
    settle(round);
    if (kernel.ticks_left > 0) return Status::Stalled;
    for (Outlet* outlet : outlets_) outlet->open(round, queues_[outlet->link().link].given(), part + 1 == parts);
    kernel.ticks_left = part + 1 == parts ? ticks - first : ticks / parts;
    settle(round);
    if (part + 1 == parts) return report(round);
    return kernel.ticks_left > 0 ? Status::Stalled : trouble();
  }

  /// For the same: whether a run is long enough to be worth sharing between `parts` threads.
  bool is_worth_splitting(const Call& call, const I64* const* parameters, int parts) {
    constexpr double kShortestPart = 1 << 15;
    auto& kernel = static_cast<KernelProcess&>(*kernels_[0]);
    kernel.reset(parameters);
    const double ticks = static_cast<double>(kernel.event_ticks()) * static_cast<double>(call.events);
    return ticks < 0x1p62 && ticks / parts >= kShortestPart + 4 * static_cast<double>(kernel.reach());
  }

 private:
  void reset(const Call& call, const Services& services, const I64* const* parameters) {
    // Threads meet after each round, which must be long enough to hide that.
    constexpr std::size_t kParallelRoundBytes = 1 << 18;
    std::size_t values = 0;
    for (const Inlet* inlet : inlets_) values += call.inputs[inlet->link().port].count;
    is_parallel_ = services.threads > 1 && kernels_.size() > 1 && values >= kParallelRoundBytes / 2;
    for (std::size_t link = 0; link < links_.size(); ++link) {
      const LinkShape& shape = links_[link];
      queues_[link].reset(shape.word_bytes,
                          std::max(shape.round_words, is_parallel_ ? kParallelRoundBytes / shape.word_bytes : 0));
    }
    for (Process* process : processes_) process->reset(parameters);
    events_ = 0;
  }

  bool play_round(const Round& round) {
    const auto run = [&](int index) {
      Process& process = *processes_[index];
      process.starved_on = process.blocked_on = kNoLink;
      process.has_moved = process.run(round);
    };
    if (is_parallel_) round.services.in_parallel(static_cast<int>(processes_.size()), run);
    bool has_any_moved = false;
    for (std::size_t index = 0; index < processes_.size(); ++index) {
      if (!is_parallel_) run(static_cast<int>(index));
      for (Queue* queue = processes_[index]->first_output; queue != nullptr; queue = queue->next_of_writer)
        queue->publish();
      has_any_moved = has_any_moved || processes_[index]->has_moved;
    }
    for (std::size_t link = 0; link < links_.size(); ++link) queues_[link].make_room();
    return has_any_moved;
  }

  /// Whether an output waits, through a chain of starved kernels, on this one.
  bool holds_up_an_output(const Process* blocked) const {
    for (const Outlet* outlet : outlets_) {
      int link = outlet->link().link;
      for (std::size_t steps = 0; steps < kernels_.size() && link != kNoLink && links_[link].writer != kNoLink;
           ++steps) {
        if (kernels_[links_[link].writer] == blocked) return true;
        link = kernels_[links_[link].writer]->starved_on;
      }
    }
    return false;
  }

  bool grow_queues(const Round& round) {
    bool has_grown = false;
    for (const Process* kernel : kernels_) {
      // Between chunks, a kernel that is ahead of its reader can wait for the next one.
      if (kernel->blocked_on == kNoLink || (round.services.is_partial && !holds_up_an_output(kernel))) continue;
      queues_[kernel->blocked_on].grow();
      has_grown = true;
    }
    // A process that takes whole events may need more than a round's words.
    for (const Inlet* inlet : inlets_) {
      const int link = inlet->link().link;
      const auto is_starved = [&](const Process* kernel) { return kernel->starved_on == link; };
      if (inlet->unfed_words() == 0 || std::none_of(kernels_.begin(), kernels_.end(), is_starved)) continue;
      queues_[link].grow();
      has_grown = true;
    }
    return has_grown;
  }

  void settle(Round& round) {
    while (trouble() == Status::Done) {
      const bool has_moved = play_round(round);
      if (!has_moved && round.is_urgent && !grow_queues(round)) break;
      round.is_urgent = !has_moved;
    }
    round.is_urgent = false;
  }

  Status trouble() const {
    for (const Inlet* inlet : inlets_) {
      if (inlet->has_met_nan) return Status::NanInput;
    }
    for (const Outlet* outlet : outlets_) {
      if (outlet->is_full) return Status::OutputFull;
    }
    return Status::Done;
  }

  Status report(const Round& round) const {
    if (trouble() != Status::Done) return trouble();
    bool is_whole = true;
    for (const Outlet* outlet : outlets_) {
      is_whole = is_whole && outlet->event == round.events;
      if (round.services.delivered != nullptr) round.services.delivered[outlet->link().port] = outlet->delivered();
    }
    if (std::size_t* const unread = round.call.unread) {
      for (std::size_t link = 0; link < links_.size(); ++link) unread[link] = queues_[link].size() * links_[link].lanes;
      for (const Inlet* inlet : inlets_) unread[inlet->link().link] += inlet->unfed_words() * inlet->link().lanes;
    }
    if (round.services.is_partial) return Status::Done;
    for (const Process* kernel : kernels_) {
      if (!is_whole && round.call.starved != nullptr && kernel->starved_on != kNoLink)
        round.call.starved[kernel->starved_on] = 1;
    }
    return is_whole ? Status::Done : Status::Stalled;
  }

  std::vector<LinkShape> links_;
  std::unique_ptr<Queue[]> queues_;
  std::vector<Process*> kernels_;
  std::vector<Inlet*> inlets_;
  std::vector<Outlet*> outlets_;
  /// All of those, which it owns.
  std::vector<Process*> processes_;
  std::size_t events_ = 0;
  bool is_parallel_ = false;
};

/// A design's network, and one more for each further thread that takes a stretch of its stream.
class Networks {
 public:
  Status run(const Call& call, const Services& services, const I64* const* parameters, Network* (*make)(),
             bool can_skip) {
    const int parts = can_skip && !services.resumes && !services.is_partial ? services.threads : 1;
    if (all_.empty()) all_.emplace_back(make());
    if (parts > 1 && all_[0]->is_worth_splitting(call, parameters, parts)) {
      while (static_cast<int>(all_.size()) < parts) all_.emplace_back(make());
      // Whatever goes wrong in a part is met again on one thread, which can tell why.
      if (run_in_parts(call, services, parameters, parts)) return Status::Done;
    }
    return all_[0]->run(call, services, parameters);
  }

 private:
  bool run_in_parts(const Call& call, const Services& services, const I64* const* parameters, int parts) {
    Services alone;
    alone.delivered = services.delivered;
    alone.few_words = services.few_words;
    std::vector<int> is_done(parts);
    services.in_parallel(parts, [&](int part) {
      is_done[part] = all_[part]->run_part(call, alone, parameters, part, parts) == Status::Done ? 1 : 0;
    });
    return std::count(is_done.begin(), is_done.end(), 1) == parts;
  }

  std::vector<std::unique_ptr<Network>> all_;
};

}  // namespace headrace::runtime
