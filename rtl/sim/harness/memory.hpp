// Off-chip memory behind a design's AXI4 port. This file is compiled with the model, not into Headrace.
//
// It checks the rules of the bus, and moves data as early or as late as they allow, to show any order that a design
// counts on and is not promised.
#pragma once

#include <deque>
#include <stdexcept>

#include "model.hpp"

namespace headrace::harness {

class Memory {
 public:
  /// Array i lies at (i + 1) * kArraySpacing, and has these bytes so far. `idles` says when to withhold a handshake.
  Memory(const Bus& bus, const Job& job, std::vector<std::string> arrays, std::function<bool()> idles)
      : bus_(bus), job_(job), arrays_(std::move(arrays)), idles_(std::move(idles)) {
    for (const Pin& pin : {bus.ar.ready, bus.aw.ready, bus.wready, bus.rvalid, bus.bvalid, bus.rresp, bus.bresp})
      pin.clear();
  }

  const std::vector<std::string>& arrays() const { return arrays_; }
  bool is_busy() const { return !reads_.empty() || !writes_.empty() || !answers_.empty() || !beats_.empty(); }

  /// Sets its outputs for the coming clock edge.
  void offer() {
    const auto bytes = static_cast<double>(bus_.bytes);
    credit_ = job_.memory_rate > 0 ? std::min(credit_ + job_.memory_rate, bytes + job_.memory_rate) : 2 * bytes;
    bus_.ar.ready.write(idles_() ? 0 : 1);
    bus_.aw.ready.write(idles_() ? 0 : 1);
    if (has_given_beat_) bus_.rvalid.clear();
    if (has_given_answer_) bus_.bvalid.clear();
    bool may_read = !bus_.rvalid.bit(0) && !reads_.empty() && reads_.front().due <= now_ && !idles_();
    bool may_write = bus_.wvalid.bit(0) && !idles_();
    // Where the bandwidth allows one beat, the two directions take turns.
    if (may_read && may_write && credit_ < 2 * bytes) (wrote_last_ ? may_write : may_read) = false;
    may_read = may_read && credit_ >= bytes;
    may_write = may_write && credit_ >= bytes;
    if (may_read || may_write) wrote_last_ = may_write;
    credit_ -= (may_read ? bytes : 0) + (may_write ? bytes : 0);
    if (may_read) give_beat();
    bus_.wready.write(may_write ? 1 : 0);
    if (!bus_.bvalid.bit(0) && !answers_.empty() && answers_.front().due <= now_ && !idles_()) give_answer();
  }

  /// Notes what moves at the coming clock edge, and returns whether anything does.
  bool observe() {
    has_given_beat_ = bus_.rvalid.bit(0) && bus_.rready.bit(0);
    has_given_answer_ = bus_.bvalid.bit(0) && bus_.bready.bit(0);
    take_address(bus_.ar, offered_read_, reads_);
    take_address(bus_.aw, offered_write_, writes_);
    if (moves(bus_.wvalid, bus_.wready, {bus_.wdata, bus_.wstrb, bus_.wlast}, offered_beat_))
      beats_.push_back({bus_.wdata.text(), bus_.wstrb.text(), bus_.wlast.bit(0)});
    while (!writes_.empty() && beats_.size() >= writes_.front().beats) close_write();
    ++now_;
    return is_busy() || bus_.rvalid.bit(0) || bus_.bvalid.bit(0) || bus_.ar.valid.bit(0) || bus_.aw.valid.bit(0);
  }

 private:
  struct Beat {
    std::string data, strobes;
    bool is_last;
  };
  struct Burst {
    std::uint64_t address;
    std::size_t beats;
    std::int64_t due;
    std::vector<Beat> written = {};
  };

  /// Whether a handshake happens. What was offered and not taken must stay.
  static bool moves(const Pin& valid, const Pin& ready, std::initializer_list<Pin> fields, std::string& offered) {
    std::string now;
    for (const Pin& field : fields) now += valid.bit(0) && (!offered.empty() || !ready.bit(0)) ? field.text() : "";
    if (!offered.empty() && now != offered) throw std::runtime_error("the AXI4 port changed what it had offered");
    offered = ready.bit(0) ? "" : now;
    return valid.bit(0) && ready.bit(0);
  }

  void take_address(const Address& pins, std::string& offered, std::deque<Burst>& bursts) const {
    if (!moves(pins.valid, pins.ready, {pins.address, pins.length}, offered)) return;
    const Burst burst{pins.address.value(), pins.length.value() + 1, now_ + job_.memory_latency};
    if (burst.address % bus_.bytes != 0 || burst.address % 4096 + burst.beats * bus_.bytes > 4096)
      throw std::runtime_error("a burst is not aligned, or crosses a boundary of 4 KiB");
    bursts.push_back(burst);
  }

  char* bytes_at(std::uint64_t address) {
    const std::uint64_t index = address / kArraySpacing - 1;
    if (index >= arrays_.size()) throw std::runtime_error("a burst lies outside every array");
    std::string& array = arrays_[index];
    array.resize(std::max(array.size(), address % kArraySpacing + bus_.bytes));
    return &array[address % kArraySpacing];
  }

  void give_beat() {
    Burst& burst = reads_.front();
    std::memcpy(bus_.rdata.bytes(), bytes_at(burst.address), bus_.bytes);
    bus_.rlast.write(burst.beats == 1 ? 1 : 0);
    bus_.rvalid.write(1);
    burst.address += bus_.bytes;
    if (--burst.beats == 0) reads_.pop_front();
  }

  void store(Burst& burst) {
    for (std::size_t i = 0; i < burst.written.size(); ++i) {
      const Beat& beat = burst.written[i];
      char* const place = bytes_at(burst.address + i * bus_.bytes);
      for (std::size_t byte = 0; byte < bus_.bytes; ++byte) {
        if ((beat.strobes[byte / 8] >> byte % 8 & 1) != 0) place[byte] = beat.data[byte];
      }
    }
    burst.written.clear();
  }

  void close_write() {
    Burst& burst = answers_.emplace_back(std::move(writes_.front()));
    writes_.pop_front();
    for (std::size_t i = 1; i <= burst.beats; ++i, beats_.pop_front()) {
      if (beats_.front().is_last != (i == burst.beats)) throw std::runtime_error("wlast is in the wrong place");
      burst.written.push_back(std::move(beats_.front()));
    }
    burst.due = now_ + job_.memory_latency;
    if (job_.seed % 2 == 0) store(burst);
  }

  void give_answer() {
    store(answers_.front());
    answers_.pop_front();
    bus_.bvalid.write(1);
  }

  const Bus& bus_;
  const Job& job_;
  std::vector<std::string> arrays_;
  std::function<bool()> idles_;
  std::deque<Burst> reads_, writes_, answers_;
  std::deque<Beat> beats_;
  std::string offered_read_, offered_write_, offered_beat_;
  /// The bytes that the bandwidth allows now.
  double credit_ = 0;
  bool wrote_last_ = false;
  bool has_given_beat_ = false;
  bool has_given_answer_ = false;
  std::int64_t now_ = 0;
};

}  // namespace headrace::harness
