// What Headrace itself gives a compiled emulator beyond a Call, and the buffers of whole numbers that either may pass.
#pragma once

#include <algorithm>
#include <memory>

#include "emulator/runtime/scalars.hpp"

namespace headrace::runtime {

/// What an output got in one call.
struct Delivered {
  std::size_t values = 0;
  std::size_t events = 0;
};

/// Where an event is a single tick, counting its words in anything wider than a byte would take longer than the tick.
constexpr std::size_t kFewWords = 255;

struct Services {
  void* context = nullptr;
  int threads = 1;
  /// Runs job(data, 0) to job(data, count - 1) side by side. It is needed with more than one thread.
  void (*for_each)(void* context, int count, void (*job)(void* data, int index), void* data) = nullptr;
  /// Optional. Makes an output's buffer hold that many values, and returns where it now is; null if it cannot.
  void* (*grow)(void* context, int output, std::size_t values) = nullptr;
  /// The call goes on from where the last one stopped.
  bool resumes = false;
  /// More input is to come, so kernels that wait for it have not stalled.
  bool is_partial = false;
  /// Optional, with room for each output.
  Delivered* delivered = nullptr;
  /// Optional. For each output with at most kFewWords in an event, it takes the place of OutputBuffer::words.
  U8* const* few_words = nullptr;
  /// Optional. An emulator that saw every input value lie within its type's range sets it.
  bool* inputs_fit = nullptr;

  template <class Job>
  void in_parallel(int count, Job job) const {
    if (threads == 1 || count == 1) {
      for (int index = 0; index < count; ++index) job(index);
      return;
    }
    const auto run = [](void* data, int index) {
      [[maybe_unused]] const DefaultFloatMode mode;
      (*static_cast<Job*>(data))(index);
    };
    for_each(context, count, run, &job);
  }
};

/// How Headrace should share out a design's events.
struct Traits {
  std::size_t workspace_bytes;
  /// Threads take events in multiples of this.
  std::size_t event_grain;
  /// Threads can also share one event.
  bool splits_events;
  /// A call can stop inside an event, and the next go on from there.
  bool can_resume;
};

inline bool is_integer(Encoding encoding) { return encoding > Encoding::Bits; }

inline std::size_t element_bytes(Encoding encoding) {
  constexpr std::size_t kBytes[] = {4, 8, 8, 1, 1, 2, 2, 4, 4};
  return kBytes[static_cast<int>(encoding)];
}

/// Calls `action` with a zero of an integer encoding's type.
template <class Action>
inline void with_integer_type(Encoding encoding, Action action) {
  if (encoding == Encoding::Int8) action(I8{});
  if (encoding == Encoding::UInt8) action(U8{});
  if (encoding == Encoding::Int16) action(I16{});
  if (encoding == Encoding::UInt16) action(U16{});
  if (encoding == Encoding::Int32) action(I32{});
  if (encoding == Encoding::UInt32) action(U32{});
}

template <class From, class To>
inline void convert_each(const From* from, To* to, std::size_t count) {
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) to[i] = static_cast<To>(from[i]);
}

__attribute__((noinline)) inline void integers_to_doubles(const InputBuffer& from, std::size_t first, std::size_t count,
                                                          double* to) {
  with_integer_type(from.encoding,
                    [&](auto zero) { convert_each(static_cast<const decltype(zero)*>(from.data) + first, to, count); });
}

__attribute__((noinline)) inline void doubles_to_integers(const double* from, std::size_t count, const OutputBuffer& to,
                                                          std::size_t first) {
  with_integer_type(to.encoding,
                    [&](auto zero) { convert_each(from, static_cast<decltype(zero)*>(to.data) + first, count); });
}

/// Runs `emulate(call)`, which takes only reals and bits, on a call that may have integers. `values` gives those of one
/// event, for each input and then each output.
template <class Emulate>
Status with_integers_as_doubles(const Call& call, const std::size_t* values, int inputs, int outputs, Emulate emulate) {
  constexpr std::size_t kEventsAtOnce = 512;
  const auto has_integers = [](const auto& buffer) { return is_integer(buffer.encoding); };
  if (std::none_of(call.inputs, call.inputs + inputs, has_integers) &&
      std::none_of(call.outputs, call.outputs + outputs, has_integers))
    return emulate(call);
  const std::unique_ptr<InputBuffer[]> in(new InputBuffer[inputs]);
  const std::unique_ptr<OutputBuffer[]> out(new OutputBuffer[outputs]);
  std::size_t staged_values = 0;
  for (int i = 0; i < inputs + outputs; ++i) staged_values += values[i] * std::min(call.events, kEventsAtOnce);
  const std::unique_ptr<double[]> staged(new double[staged_values]);
  for (std::size_t first = 0; first < call.events; first += kEventsAtOnce) {
    const Call part{
        std::min(call.events - first, kEventsAtOnce), in.get(), out.get(), nullptr, nullptr, nullptr, nullptr};
    double* next = staged.get();
    for (int i = 0; i < inputs; next += part.events * values[i++]) {
      const InputBuffer& own = call.inputs[i];
      in[i] = {static_cast<const char*>(own.data) + first * values[i] * element_bytes(own.encoding),
               part.events * values[i], own.encoding};
      if (!has_integers(own)) continue;
      integers_to_doubles(in[i], 0, in[i].count, next);
      in[i] = {next, in[i].count, Encoding::Double};
    }
    for (int i = 0; i < outputs; next += part.events * values[inputs + i++]) {
      const OutputBuffer& own = call.outputs[i];
      char* const place = static_cast<char*>(own.data) + first * values[inputs + i] * element_bytes(own.encoding);
      out[i] = has_integers(own) ? OutputBuffer{next, Encoding::Double, nullptr}
                                 : OutputBuffer{place, own.encoding, nullptr};
    }
    if (const Status status = emulate(part); status != Status::Done) return status;
    for (int i = 0; i < outputs; ++i) {
      if (!has_integers(call.outputs[i])) continue;
      doubles_to_integers(static_cast<const double*>(out[i].data), part.events * values[inputs + i], call.outputs[i],
                          first * values[inputs + i]);
    }
  }
  return Status::Done;
}

}  // namespace headrace::runtime
