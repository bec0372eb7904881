// The host's ends of an emulator's links. They convert values a round at a time, or lend the host's own memory.
#pragma once

#include "emulator/runtime/queues.hpp"

namespace headrace::runtime {

constexpr std::size_t kStagedValues = 512;

/// The encoding of an integer type; Bits for any other.
template <class T>
constexpr Encoding integer_encoding() {
  if (!std::is_integral_v<T> || sizeof(T) > 4) return Encoding::Bits;
  const int size_rank = sizeof(T) == 1 ? 0 : sizeof(T) == 2 ? 1 : 2;
  return static_cast<Encoding>(static_cast<int>(Encoding::Int8) + 2 * size_rank + (std::is_signed_v<T> ? 0 : 1));
}

/// Conversions between the host's buffers and values of a Number format that a queue keeps as T.
template <class Format, class T>
struct Conversions {
  static constexpr soft::Format kFormat = Format::kFormat;
  static constexpr bool kIsInteger = !kFormat.is_float && kFormat.fraction == 0;

  /// Whether the queue's values are the buffer's as they stand. Those of an input must also need no check of range.
  static bool is_as_queued(Encoding encoding, bool is_input) {
    if (Format::kIsNative) return encoding == (sizeof(T) == 4 ? Encoding::Float : Encoding::Double);
    return !kFormat.is_float && (sizeof(T) == 8 || kIsInteger) && encoding == integer_encoding<T>() &&
           (!is_input || kFormat.width == 8 * sizeof(T));
  }

  /// False if fixed point was given a NaN.
  template <class Source>
  static bool decode_each(const Source* from, T* to, std::size_t count) {
    std::conditional_t<sizeof(Source) == 4, I32, I64> nans = 0;
#pragma omp simd reduction(| : nans)
    for (std::size_t i = 0; i < count; ++i) {
      if constexpr (!kFormat.is_float) nans |= from[i] != from[i] ? 1 : 0;
      to[i] = static_cast<T>(Format::decode(from[i]));
    }
    return nans == 0;
  }

  static bool decode(const InputBuffer& buffer, std::size_t first, std::size_t count, void* queued) {
    T* const to = static_cast<T*>(queued);
    if constexpr (kIsInteger && sizeof(T) <= 4) {
      if (buffer.encoding == integer_encoding<T>()) {
        constexpr T kLowest = soft::lowest(kFormat);
        constexpr T kHighest = soft::highest(kFormat);
        const T* const from = static_cast<const T*>(buffer.data) + first;
#pragma omp simd
        for (std::size_t i = 0; i < count; ++i) to[i] = std::min(std::max(from[i], kLowest), kHighest);
        return true;
      }
    }
    double staged[kStagedValues];
    const bool is_staged = is_integer(buffer.encoding);
    for (std::size_t done = 0, part = 0; done < count; done += part) {
      part = is_staged ? std::min(count - done, kStagedValues) : count;
      if (is_staged) integers_to_doubles(buffer, first + done, part, staged);
      const auto decode_part = [&](const auto* from) {
        return decode_each(from + (is_staged ? 0 : first), to + done, part);
      };
      if (!with_elements(is_staged ? InputBuffer{staged, part, Encoding::Double} : buffer, decode_part)) return false;
    }
    return true;
  }

  static void encode(const void* queued, std::size_t count, const OutputBuffer& buffer, std::size_t first) {
    if (is_as_queued(buffer.encoding, false)) {
      std::memcpy(static_cast<T*>(buffer.data) + first, queued, count * sizeof(T));
      return;
    }
    double staged[kStagedValues];
    const bool is_staged = is_integer(buffer.encoding);
    for (std::size_t done = 0, part = 0; done < count; done += part) {
      part = is_staged ? std::min(count - done, kStagedValues) : count;
      const T* const from = static_cast<const T*>(queued) + done;
      with_elements(is_staged ? OutputBuffer{staged, Encoding::Double, nullptr} : buffer, [&](auto* values) {
        using Target = std::remove_pointer_t<decltype(values)>;
        Target* const to = values + (is_staged ? 0 : first);
#pragma omp simd
        for (std::size_t i = 0; i < part; ++i) to[i] = Format::template encode<Target>(from[i]);
      });
      if (is_staged) doubles_to_integers(staged, part, buffer, first + done);
    }
  }
};

struct HostLink {
  int link;
  int port;
  std::size_t lanes;
  /// The most in an event; 0 if there is no most.
  std::size_t words;
  /// Its reader is told where events end.
  bool marks_events;
  /// An output has a word on nearly every tick, so its writer is not held up by the exact room of the host's buffer.
  bool is_dense;
  bool (*is_as_queued)(Encoding encoding, bool is_input);
  bool (*decode)(const InputBuffer& buffer, std::size_t first, std::size_t count, void* queued);
  void (*encode)(const void* queued, std::size_t count, const OutputBuffer& buffer, std::size_t first);
};

/// Feeds one link from an input of the host. Each has its own, as readers take different amounts in an event.
class Inlet : public Process {
 public:
  explicit Inlet(const HostLink& link) : link_(link) {}

  void reset(const I64* const* /*parameters*/) override { packets_end_ = 0; }

  /// Starts on a call's buffer, at a word.
  void open(const Round& round, std::size_t first_word) {
    const InputBuffer& buffer = round.call.inputs[link_.port];
    Queue& queue = round.queues[link_.link];
    words_ = buffer.count / link_.lanes;
    fed_ = std::min(first_word, words_);
    has_met_nan = false;
    if (link_.marks_events && buffer.words == nullptr && words_ > 0 && !round.services.is_partial)
      queue.end_event(words_);
    for (std::size_t packet = 0; link_.marks_events && packet < buffer.packets; ++packet)
      queue.end_event(packets_end_ += buffer.words[packet]);
    if (queue.size() == 0 && link_.is_as_queued(buffer.encoding, true)) {
      queue.borrow(static_cast<const char*>(buffer.data) + fed_ * link_.lanes * element_bytes(buffer.encoding),
                   words_ - fed_);
      queue.push(words_ - fed_);
      fed_ = words_;
    }
    queue.publish();
  }

  bool run(const Round& round) override {
    Queue& queue = round.queues[link_.link];
    const std::size_t words = has_met_nan ? 0 : std::min(words_ - fed_, queue.room());
    if (words == 0) return false;
    has_met_nan =
        !link_.decode(round.call.inputs[link_.port], fed_ * link_.lanes, words * link_.lanes, queue.back<void>());
    queue.push(words);
    fed_ += words;
    return true;
  }

  /// Lets go of the buffer, and keeps what is left of it for the next call.
  void keep_the_rest(const Round& round) {
    Queue& queue = round.queues[link_.link];
    for (queue.give_back(); fed_ < words_ && !has_met_nan; run(round)) {
      if (queue.room() == 0) queue.grow();
    }
    queue.publish();
  }

  std::size_t unfed_words() const { return words_ - fed_; }
  const HostLink& link() const { return link_; }

  bool has_met_nan = false;

 private:
  HostLink link_;
  std::size_t words_ = 0;
  std::size_t fed_ = 0;
  /// The words, since reset, of the packets that have ended.
  std::size_t packets_end_ = 0;
};

/// Empties one link into an output of the host.
class Outlet : public Process {
 public:
  explicit Outlet(const HostLink& link) : link_(link) {}

  void reset(const I64* const* /*parameters*/) override {
    event = event_start_ = 0;
    is_open_ = is_full = false;
  }

  /// Starts on a call's buffer, at a word. Until then, words are dropped. Of the threads that share a buffer, only one
  /// `counts_words`.
  void open(const Round& round, std::size_t first_word, bool counts_words) {
    buffer_ = round.call.outputs[link_.port];
    few_words_ = counts_words && round.services.few_words != nullptr ? round.services.few_words[link_.port] : nullptr;
    if (!counts_words) buffer_.words = nullptr;
    Queue& queue = round.queues[link_.link];
    const bool is_bounded = link_.words > 0 && buffer_.capacity == 0;
    capacity_ = is_bounded ? round.call.events * link_.words : buffer_.capacity / link_.lanes;
    written_ = first_word;
    first_event_ = event;
    is_open_ = true;
    is_full = false;
    if (link_.is_dense && written_ < capacity_ && link_.is_as_queued(buffer_.encoding, false)) {
      queue.borrow(static_cast<char*>(buffer_.data) + written_ * link_.lanes * element_bytes(buffer_.encoding),
                   capacity_ - written_);
    }
  }

  bool run(const Round& round) override {
    Queue& queue = round.queues[link_.link];
    const std::size_t words = queue.size();
    if (is_open_ && written_ + words > capacity_) grow(round.services, 2 * (written_ + words));
    if (is_full) return false;
    if (is_open_ && words > 0 && !queue.is_borrowed())
      link_.encode(queue.front<void>(), words * link_.lanes, buffer_, written_ * link_.lanes);
    queue.pop(words);
    written_ += words;
    if (is_open_ && !link_.marks_events) event = queue.taken() / link_.words;
    for (; is_open_ && queue.next_end() != Queue::kNoEnd; queue.pop_end(), ++event) {
      if (buffer_.words != nullptr) buffer_.words[event - first_event_] = queue.next_end() - event_start_;
      event_start_ = queue.next_end();
    }
    if (is_open_ && !queue.counts.empty()) {
      if (few_words_ != nullptr)
        std::copy(queue.counts.begin(), queue.counts.end(), few_words_ + (event - first_event_));
      if (few_words_ == nullptr && buffer_.words != nullptr)
        convert_each(queue.counts.data(), buffer_.words + (event - first_event_), queue.counts.size());
      event += queue.counts.size();
      queue.counts.clear();
    }
    return words > 0;
  }

  Delivered delivered() const { return {written_ * link_.lanes, event - first_event_}; }
  const HostLink& link() const { return link_; }

  bool is_full = false;

 private:
  void grow(const Services& services, std::size_t words) {
    void* const larger =
        services.grow != nullptr ? services.grow(services.context, link_.port, words * link_.lanes) : nullptr;
    is_full = larger == nullptr;
    if (is_full) return;
    buffer_.data = larger;
    capacity_ = words;
  }

  HostLink link_;
  OutputBuffer buffer_{};
  U8* few_words_ = nullptr;
  bool is_open_ = false;
  // These two count words.
  std::size_t capacity_ = 0;
  std::size_t written_ = 0;
  std::size_t first_event_ = 0;
  std::size_t event_start_ = 0;
};

}  // namespace headrace::runtime
