// The processes that take whole events at a time: kernels in tiles, and kernels that only reorder their input.
#pragma once

#include "emulator/runtime/network.hpp"

namespace headrace::runtime {

/// A link of such a process, and what it moves in one of the process's own events.
struct BatchPort {
  int link;
  std::size_t words;
  std::size_t lanes;
  /// How the queue keeps values. Raw integers that are narrower than Bits have their integer type's encoding.
  Encoding encoding;

  std::size_t values() const { return words * lanes; }
};

class BatchProcess : public Process {
 public:
  /// A design's event is `folds` of its own. It waits for `batch` of those if it can.
  BatchProcess(std::vector<BatchPort> inputs, std::vector<BatchPort> outputs, std::size_t folds, std::size_t batch)
      : inputs_(std::move(inputs)), outputs_(std::move(outputs)), batch_(batch), folds_(folds) {}

  void reset(const I64* const* parameters) override {
    parameters_ = parameters;
    event = done_ = 0;
  }

  bool run(const Round& round) override {
    const std::size_t left = round.events * folds_ - done_;
    std::size_t count = left;
    for (const BatchPort& port : inputs_) {
      count = std::min(count, round.queues[port.link].size() / port.words);
      if (count == 0 && left > 0 && starved_on == kNoLink) starved_on = port.link;
    }
    if (count == 0 || (count < std::min(batch_, left) && !round.is_urgent)) return false;
    for (const BatchPort& port : outputs_) {
      count = std::min(count, round.queues[port.link].room() / port.words);
      if (count == 0 && blocked_on == kNoLink) blocked_on = port.link;
    }
    if (count == 0) return false;
    // Whole batches leave no lane of a tile idle.
    if (count > batch_ && count < left) count -= count % batch_;
    run_events(round, count);
    for (const BatchPort& port : inputs_) round.queues[port.link].pop(count * port.words);
    for (const BatchPort& port : outputs_) round.queues[port.link].push(count * port.words);
    done_ += count;
    event = done_ / folds_;
    return true;
  }

 protected:
  /// Reads from the fronts of the inputs, and writes at the backs of the outputs.
  virtual void run_events(const Round& round, std::size_t count) = 0;

  std::vector<BatchPort> inputs_;
  std::vector<BatchPort> outputs_;
  const I64* const* parameters_ = nullptr;
  std::size_t batch_;

 private:
  std::size_t folds_;
  std::size_t done_ = 0;
};

/// Kernels that run as one tile program, which reads and writes only reals and 64-bit patterns.
class TileProcess final : public BatchProcess {
 public:
  /// Its workspace starts as zeros.
  struct Program {
    std::size_t workspace_bytes;
    void (*emulate)(const Call& call, void* workspace);
  };

  TileProcess(Program program, std::vector<BatchPort> inputs, std::vector<BatchPort> outputs, std::size_t folds,
              std::size_t batch)
      : BatchProcess(std::move(inputs), std::move(outputs), folds, batch), program_(program) {}

 private:
  struct alignas(64) CacheLine {
    char bytes[64];
  };
  struct Worker {
    std::unique_ptr<CacheLine[]> workspace;
    std::vector<std::vector<I64>> staged;
  };

  void run_events(const Round& round, std::size_t count) override {
    const std::size_t batches = (count + batch_ - 1) / batch_;
    const std::size_t parts = std::min<std::size_t>(round.services.threads, batches);
    while (workers_.size() < parts)
      workers_.push_back({std::make_unique<CacheLine[]>(program_.workspace_bytes / sizeof(CacheLine) + 1), {}});
    round.services.in_parallel(static_cast<int>(parts), [&](int part) {
      const auto start = [&](std::size_t index) { return std::min(batches * index / parts * batch_, count); };
      run_part(round, workers_[part], start(part), start(part + 1) - start(part));
    });
  }

  void run_part(const Round& round, Worker& worker, std::size_t first, std::size_t count) {
    worker.staged.resize(inputs_.size() + outputs_.size());
    auto staged = worker.staged.begin();
    std::vector<InputBuffer> in;
    for (const BatchPort& port : inputs_) {
      const void* from = round.queues[port.link].front<char>() + first * port.values() * element_bytes(port.encoding);
      staged->resize(is_integer(port.encoding) ? count * port.values() : 0);
      with_integer_type(port.encoding, [&](auto zero) {
        convert_each(static_cast<const decltype(zero)*>(from), staged->data(), staged->size());
      });
      in.push_back(staged->empty() ? InputBuffer{from, count * port.values(), port.encoding}
                                   : InputBuffer{staged->data(), staged->size(), Encoding::Bits});
      ++staged;
    }
    const auto place = [&](const BatchPort& port) -> void* {
      return round.queues[port.link].back<char>() + first * port.values() * element_bytes(port.encoding);
    };
    std::vector<OutputBuffer> out;
    for (const BatchPort& port : outputs_) {
      staged->resize(is_integer(port.encoding) ? count * port.values() : 0);
      out.push_back(staged->empty() ? OutputBuffer{place(port), port.encoding, nullptr}
                                    : OutputBuffer{staged->data(), Encoding::Bits, nullptr});
      ++staged;
    }
    program_.emulate({count, in.data(), out.data(), parameters_, nullptr, nullptr, nullptr}, worker.workspace.get());
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      const std::vector<I64>& from = worker.staged[inputs_.size() + i];
      with_integer_type(outputs_[i].encoding, [&](auto zero) {
        convert_each(from.data(), static_cast<decltype(zero)*>(place(outputs_[i])), from.size());
      });
    }
  }

  Program program_;
  std::vector<Worker> workers_;
};

template <class Workspace, Status (*Emulate)(const Call&, const I64* const*, Workspace&)>
constexpr TileProcess::Program kTileProgram{sizeof(Workspace), [](const Call& call, void* own) {
                                              Emulate(call, call.parameters, *static_cast<Workspace*>(own));
                                            }};

/// For each output of a kernel, where each of an event's values comes from: its place among the kernel's constants and
/// then its inputs.
using Sources = std::vector<std::vector<U32>>;

/// Finds the sources by running one event of a copy of the kernel that moves places and not values.
inline Sources trace_sources(Process& tracer, std::size_t links, const std::vector<BatchPort>& inputs,
                             const std::vector<BatchPort>& outputs, U32 constants) {
  const std::unique_ptr<Queue[]> queues(new Queue[links]);
  U32 next = constants;
  for (const BatchPort& port : outputs) queues[port.link].reset(port.lanes * sizeof(U32), port.words + 1);
  for (const BatchPort& port : inputs) {
    Queue& queue = queues[port.link];
    queue.reset(port.lanes * sizeof(U32), port.words);
    for (std::size_t i = 0; i < port.values(); ++i) queue.back<U32>()[i] = next++;
    queue.push(port.words);
    queue.publish();
  }
  tracer.reset(nullptr);
  tracer.run({Call{}, Services{}, queues.get(), 1});
  Sources sources;
  for (const BatchPort& port : outputs)
    sources.emplace_back(queues[port.link].front<U32>(), queues[port.link].front<U32>() + port.values());
  return sources;
}

/// A kernel that gives only its inputs' values and constants, in an order that is the same in every event.
template <class T, class Tracer>
class ShuffleProcess : public BatchProcess {
 public:
  ShuffleProcess(std::vector<BatchPort> inputs, std::vector<BatchPort> outputs, std::size_t links,
                 std::vector<T> constants)
      : BatchProcess(std::move(inputs), std::move(outputs), 1, 1),
        constants_(constants.size()),
        joined_(std::move(constants)) {
    static const Sources sources = trace_sources(*std::make_unique<Tracer>(), links, inputs_, outputs_, constants_);
    sources_ = &sources;
    for (const BatchPort& port : inputs_) joined_.resize(joined_.size() + port.values());
  }

 private:
  void run_events(const Round& round, std::size_t count) override {
    for (std::size_t own = 0; own < count; ++own) {
      T* const joined = joined_.data();
      T* next = joined + constants_;
      for (const BatchPort& port : inputs_)
        next = std::copy_n(round.queues[port.link].template front<T>() + own * port.values(), port.values(), next);
      if constexpr (std::is_floating_point_v<T>) {
#pragma omp simd
        for (std::size_t i = 0; i < joined_.size(); ++i) joined[i] = with_one_nan(joined[i]);
      }
      for (std::size_t i = 0; i < outputs_.size(); ++i) {
        const std::size_t values = outputs_[i].values();
        T* const to = round.queues[outputs_[i].link].template back<T>() + own * values;
        const U32* const from = (*sources_)[i].data();
#pragma GCC unroll 8
        for (std::size_t at = 0; at < values; ++at) to[at] = joined[from[at]];
      }
    }
  }

  U32 constants_;
  std::vector<T> joined_;
  const Sources* sources_;
};

}  // namespace headrace::runtime
