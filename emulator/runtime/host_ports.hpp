// The host's ends of an emulator's links. They convert values a round at a time, or lend the host's own memory.
#pragma once

#include "emulator/runtime/conversions.hpp"
#include "emulator/runtime/queues.hpp"

namespace headrace::runtime {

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
  soft::Format format;
  /// The encoding, if there is one, whose elements are the queue's own.
  bool has_own_encoding;
  Encoding own_encoding;
  Decode decode;
  Encode encode;

  bool is_as_queued(Encoding encoding) const { return has_own_encoding && encoding == own_encoding; }
};

/// Other integers pass through doubles, this many at a time.
constexpr std::size_t kStagedValues = 512;

inline bool decode_for(const HostLink& link, const InputBuffer& buffer, std::size_t first, std::size_t count, char* to,
                       std::size_t value_bytes) {
  const void* const from = static_cast<const char*>(buffer.data) + first * element_bytes(buffer.encoding);
  if (!is_integer(buffer.encoding) || link.is_as_queued(buffer.encoding))
    return link.decode(link.format, {from, count, buffer.encoding}, to);
  double staged[kStagedValues];
  for (std::size_t done = 0; done < count; done += kStagedValues) {
    const std::size_t part = std::min(count - done, kStagedValues);
    integers_to_doubles(buffer, first + done, part, staged);
    link.decode(link.format, {staged, part, Encoding::Double}, to + done * value_bytes);
  }
  return true;
}

inline void encode_for(const HostLink& link, const char* from, std::size_t value_bytes, std::size_t count,
                       const OutputBuffer& buffer, std::size_t first) {
  void* const to = static_cast<char*>(buffer.data) + first * element_bytes(buffer.encoding);
  if (link.is_as_queued(buffer.encoding)) {
    std::memcpy(to, from, count * value_bytes);
    return;
  }
  if (!is_integer(buffer.encoding)) return link.encode(link.format, from, count, {to, buffer.encoding, nullptr});
  double staged[kStagedValues];
  for (std::size_t done = 0; done < count; done += kStagedValues) {
    const std::size_t part = std::min(count - done, kStagedValues);
    link.encode(link.format, from + done * value_bytes, part, {staged, Encoding::Double, nullptr});
    doubles_to_integers(staged, part, buffer, first + done);
  }
}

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
    const bool needs_no_check = static_cast<std::size_t>(link_.format.width) == 8 * element_bytes(buffer.encoding);
    if (queue.size() == 0 && link_.is_as_queued(buffer.encoding) && needs_no_check) {
      queue.borrow(static_cast<const char*>(buffer.data) + fed_ * link_.lanes * element_bytes(buffer.encoding),
                   words_ - fed_, !round.services.is_partial);
      queue.push(words_ - fed_);
      fed_ = words_;
    }
    queue.publish();
  }

  bool run(const Round& round) override {
    Queue& queue = round.queues[link_.link];
    const std::size_t words = has_met_nan ? 0 : std::min(words_ - fed_, queue.room());
    if (words == 0) return false;
    has_met_nan = !decode_for(link_, round.call.inputs[link_.port], fed_ * link_.lanes, words * link_.lanes,
                              queue.back<char>(), queue.word_bytes() / link_.lanes);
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
    queue.borrow_for_counts(queue.counts.empty() ? few_words_ : nullptr);
    if (link_.is_dense && written_ < capacity_ && link_.is_as_queued(buffer_.encoding)) {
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
      encode_for(link_, queue.front<char>(), queue.word_bytes() / link_.lanes, words * link_.lanes, buffer_,
                 written_ * link_.lanes);
    queue.pop(words);
    written_ += words;
    if (is_open_ && !link_.marks_events) event = queue.taken() / link_.words;
    for (; is_open_ && queue.next_end() != Queue::kNoEnd; queue.pop_end(), ++event) {
      if (buffer_.words != nullptr) buffer_.words[event - first_event_] = queue.next_end() - event_start_;
      event_start_ = queue.next_end();
    }
    if (queue.counts_in_host > 0) event = first_event_ + queue.counts_in_host;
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
