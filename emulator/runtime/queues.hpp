// The queues that join the kernels of an emulator, and Process, what each of those is to the code that runs them.
#pragma once

#include <utility>
#include <vector>

#include "emulator/runtime/services.hpp"

namespace headrace::runtime {

/// Words in one stretch of memory, which may be the host's. The reader sees words only once they are published, and
/// memory moves only between rounds, so that the two ends can work on different threads.
class Queue {
 public:
  static constexpr std::size_t kNoEnd = ~std::size_t{0};

  /// `usual_words` is what the writer may give in a round, until it proves to be too few.
  void reset(std::size_t word_bytes, std::size_t usual_words) {
    word_bytes_ = word_bytes;
    first_ = taken_ = readable_ = given_ = next_end_ = event_start_ = 0;
    counts.clear();
    new_counts_.clear();
    borrow_for_counts(nullptr);
    ends_.clear();
    new_ends_.clear();
    is_borrowed_ = false;
    base_ = own_.get();
    round_words_ = usual_words;
    make_room();
  }

  std::size_t word_bytes() const { return word_bytes_; }

  // For the reader.
  std::size_t size() const { return readable_ - taken_; }
  template <class T>
  const T* front() const {
    return reinterpret_cast<const T*>(place(taken_));
  }
  void pop(std::size_t words) { taken_ += words; }
  /// How many words that were taken still lie before the front.
  std::size_t behind() const { return taken_ - first_; }
  /// The count of words, since reset, at which the reader's event ends; kNoEnd if that is not known yet.
  std::size_t next_end() const { return next_end_ < ends_.size() ? ends_[next_end_] : kNoEnd; }
  void pop_end() { ++next_end_; }
  std::size_t taken() const { return taken_; }
  /// In place of ends, if `has_few_words`: the words of each event that has ended. The reader clears it.
  std::vector<U8> counts;
  bool has_few_words = false;
  /// Has later counts written straight to the host's memory, or with null no longer. None may be waiting.
  void borrow_for_counts(U8* memory) {
    host_counts_ = memory;
    counts_in_host = given_to_host_ = 0;
  }
  std::size_t counts_in_host = 0;

  // For the writer.
  std::size_t room() const { return limit_ - given_; }
  template <class T>
  T* back() const {
    return reinterpret_cast<T*>(place(given_));
  }
  void push(std::size_t words) { given_ += words; }
  /// Ends the writer's event at a count of words since reset.
  __attribute__((noinline)) void end_event(std::size_t words) {
    if (!has_few_words) return new_ends_.push_back(words);
    *more_counts(1) = static_cast<U8>(words - std::exchange(event_start_, words));
  }
  /// Ends events of one tick, each of which gave a word if its flag is set; without flags, if `all` is.
  __attribute__((noinline)) void end_single_ticks(const U8* flags, bool all, int events) {
    U8* const to = more_counts(events);
    flags != nullptr ? std::memcpy(to, flags, events) : std::memset(to, all ? 1 : 0, events);
  }
  std::size_t given() const { return given_; }

  // For the code that runs them, while neither end is at work.
  Queue* next_of_writer = nullptr;

  void publish() {
    readable_ = given_;
    counts_in_host = given_to_host_;
    if (counts.empty()) counts.swap(new_counts_);
    counts.insert(counts.end(), new_counts_.begin(), new_counts_.end());
    new_counts_.clear();
    if (new_ends_.empty()) return;
    ends_.erase(ends_.begin(), ends_.begin() + static_cast<std::ptrdiff_t>(next_end_));
    next_end_ = 0;
    ends_.insert(ends_.end(), new_ends_.begin(), new_ends_.end());
    new_ends_.clear();
  }

  /// Lets the writer give another round's words, unless that many are still waiting.
  void make_room() {
    if (is_borrowed_) return;
    const std::size_t waiting = given_ - taken_;
    const std::size_t wanted = waiting <= round_words_ ? round_words_ : 0;
    if (waiting == 0) first_ = given_;
    if ((given_ - first_ + wanted) * word_bytes_ > own_bytes_) move_to_own_memory(wanted);
    limit_ = given_ + wanted;
  }

  /// For a writer that nothing else will unblock.
  void grow() {
    if (!is_borrowed_) round_words_ = 2 * std::max(round_words_, given_ - taken_);
    give_back();
  }

  /// Uses the host's memory for the next `words` words, and if it `lasts` to the end of the run. The queue must be
  /// empty.
  void borrow(const void* memory, std::size_t words, bool lasts = false) {
    is_borrowed_ = true;
    lasts_ = lasts;
    base_ = static_cast<char*>(const_cast<void*>(memory));
    first_ = given_;
    limit_ = given_ + words;
  }
  bool is_borrowed() const { return is_borrowed_; }
  bool lasts() const { return is_borrowed_ && lasts_; }
  void give_back() {
    if (is_borrowed_) move_to_own_memory(round_words_);
    is_borrowed_ = false;
    make_room();
  }

  /// Passes over words that nobody gives or takes. The queue must be empty.
  void skip(std::size_t words) {
    first_ = taken_ = readable_ = given_ = given_ + words;
    limit_ += words;
  }

 private:
  char* place(std::size_t word) const { return base_ + (word - first_) * word_bytes_; }

  U8* more_counts(std::size_t events) {
    if (host_counts_ != nullptr) return host_counts_ + std::exchange(given_to_host_, given_to_host_ + events);
    new_counts_.resize(new_counts_.size() + events);
    return new_counts_.data() + new_counts_.size() - events;
  }

  __attribute__((noinline)) void move_to_own_memory(std::size_t room) {
    const std::size_t waiting = (given_ - taken_) * word_bytes_;
    // Spare room for as much again keeps the cost of moving in proportion to the words that pass.
    const std::size_t bytes = 2 * waiting + room * word_bytes_;
    std::unique_ptr<char[]> larger(bytes > own_bytes_ ? new char[bytes] : nullptr);
    if (waiting > 0) std::memmove(larger ? larger.get() : own_.get(), place(taken_), waiting);
    if (larger) own_ = std::move(larger);
    own_bytes_ = std::max(own_bytes_, bytes);
    base_ = own_.get();
    first_ = taken_;
  }

  std::unique_ptr<char[]> own_;
  std::size_t own_bytes_ = 0;
  char* base_ = nullptr;
  bool is_borrowed_ = false;
  bool lasts_ = false;
  std::size_t word_bytes_ = 0;
  std::size_t round_words_ = 0;
  // These count words since reset. `first_` is the one at `base_`.
  std::size_t first_ = 0;
  std::size_t taken_ = 0;
  std::size_t readable_ = 0;
  std::vector<std::size_t> ends_;
  std::size_t next_end_ = 0;
  alignas(64) std::size_t given_ = 0;
  std::size_t limit_ = 0;
  std::vector<std::size_t> new_ends_;
  std::vector<U8> new_counts_;
  U8* host_counts_ = nullptr;
  std::size_t given_to_host_ = 0;
  std::size_t event_start_ = 0;
};

/// What the processes of one call share.
struct Round {
  const Call& call;
  const Services& services;
  Queue* queues;
  /// The events that may have begun since reset.
  std::size_t events;
  /// Nothing else can move, so a process that waits for a batch of events must do with fewer.
  bool is_urgent = false;
};

constexpr int kNoLink = -1;

/// A kernel, several that run as one, or the host's end of a link.
class alignas(64) Process {
 public:
  Process() = default;
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  virtual ~Process() = default;

  virtual void reset(const I64* const* parameters) = 0;
  /// Works until it lacks words or room. Returns whether it did anything.
  virtual bool run(const Round& round) = 0;

  /// The events that it has finished.
  std::size_t event = 0;
  /// The link that it last found empty or full.
  int starved_on = kNoLink;
  int blocked_on = kNoLink;
  bool has_moved = false;
  /// The queues that it writes, as a list through Queue::next_of_writer.
  Queue* first_output = nullptr;
};

/// One kernel, and where it is in its event.
class KernelProcess : public Process {
 public:
  static constexpr I64 kUnknownLength = I64{1} << 61;

  /// `added_ticks` are those beyond the length that is set at run time.
  KernelProcess(I64 added_ticks, bool keeps_state) : added_ticks_(added_ticks), keeps_state_(keeps_state) {}

  I64 event_ticks() const { return length + added_ticks_; }

  // A kernel whose outputs depend only on its latest ticks can start anywhere in a stream, and then overrides these.
  /// How many ticks it must run before its outputs are right.
  virtual I64 reach() const { return 0; }
  /// Goes on without data, and moves the queues past the words of those ticks.
  virtual void skip(const Round& /*round*/, I64 /*ticks*/) {}

  /// It stops when this runs out.
  I64 ticks_left = 0;

 protected:
  void restart(I64 own_length) {
    event = packet_start_ = 0;
    tick = age = 0;
    length = own_length;
    ticks_left = kUnknownLength;
  }

  /// Returns whether the length of the event has just become known.
  __attribute__((noinline)) bool learn_length(Queue& packets) {
    if (length != kUnknownLength || packets.next_end() == Queue::kNoEnd) return false;
    length = static_cast<I64>(packets.next_end() - packet_start_);
    packet_start_ = packets.next_end();
    packets.pop_end();
    return true;
  }

  /// The host may yet say that the last word it gave ends the packet, so that one must wait.
  std::size_t sure_words(const Queue& packets) const {
    return packets.size() - (length == kUnknownLength && packets.size() > 0 ? 1 : 0);
  }

  /// The ticks that it may run now, up to `most`: to the end of this event, or if it `spans_events` of the last one.
  __attribute__((noinline)) I64 ticks_ahead(const Round& round, I64 most, bool spans_events) const {
    const auto events = static_cast<I64>(std::min<std::size_t>(round.events - event, spans_events ? most : 1));
    return std::min({most, ticks_left, events * event_ticks() - tick});
  }

  /// Returns whether an event has ended.
  __attribute__((noinline)) bool pass(I64 ticks) {
    ticks_left -= ticks;
    tick += ticks;
    age += ticks;
    if (tick < event_ticks()) return false;
    // Most calls need no division, which is slow.
    const I64 events = event_ticks() == 1 ? tick : tick == event_ticks() ? 1 : tick / event_ticks();
    event += events;
    tick -= events * event_ticks();
    if (!keeps_state_) age = tick;
    return true;
  }

  /// Cuts `ticks` to the room in an output. False if there is none.
  bool fit_room(const Round& round, int link, int& ticks) {
    ticks = static_cast<int>(std::min<std::size_t>(ticks, round.queues[link].room()));
    if (ticks == 0) blocked_on = link;
    return ticks > 0;
  }

  /// Since the start of the event, and since the state was fresh.
  I64 tick = 0;
  I64 age = 0;
  I64 length = 0;

 private:
  I64 added_ticks_;
  bool keeps_state_;
  std::size_t packet_start_ = 0;
};

}  // namespace headrace::runtime
