// A Verilated design as the harness sees it. This file is compiled with the model, not into Headrace.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <vector>

namespace headrace::harness {

/// A port of the model, as little-endian bytes.
class Pin {
 public:
  Pin() = default;
  template <class Signal>
  explicit Pin(Signal& signal) : bytes_(reinterpret_cast<unsigned char*>(&signal)), size_(sizeof signal) {}

  bool bit(std::size_t index) const { return (bytes_[index / 8] >> index % 8 & 1) != 0; }
  void set(std::size_t index, bool value) const {
    bytes_[index / 8] = (bytes_[index / 8] & ~(1U << index % 8)) | (value ? 1U << index % 8 : 0);
  }
  void write(std::uint32_t value) const { std::memcpy(bytes_, &value, std::min(size_, sizeof value)); }
  std::uint64_t value() const {
    std::uint64_t held = 0;
    std::memcpy(&held, bytes_, std::min(size_, sizeof held));
    return held;
  }
  std::string text() const { return {reinterpret_cast<const char*>(bytes_), size_}; }
  void clear() const { std::memset(bytes_, 0, size_); }
  unsigned char* bytes() const { return bytes_; }
  std::size_t size() const { return size_; }

 private:
  unsigned char* bytes_ = nullptr;
  std::size_t size_ = 0;
};

struct Stream {
  Pin data, valid, ready, last;
  /// Only an output whose rate depends on data has a tkeep pin.
  Pin keep;
  std::size_t channels, bytes;
  /// The most in an event; 0 if there is no most.
  std::size_t words;
};

struct Lite {
  Pin awaddr, awvalid, awready, wdata, wstrb, wvalid, bready, arvalid;
  /// Only a design with off-chip memory is read.
  Pin araddr, arready, rdata, rvalid, rready, irq;
};

/// One of the address channels of the AXI4 port.
struct Address {
  Pin address, length, valid, ready;
};

struct Bus {
  Address ar, aw;
  Pin rdata, rresp, rlast, rvalid, rready, wdata, wstrb, wlast, wvalid, wready, bresp, bvalid, bready;
  std::size_t bytes = 0;
  std::size_t arrays = 0;
  std::uint32_t status_register = 0;
};

/// More than the bytes of any array.
constexpr std::uint64_t kArraySpacing = std::uint64_t{1} << 44;

struct Model {
  Pin clk, rst, status;
  std::vector<Stream> inputs, outputs;
  Lite lite;
  Bus bus;
  std::function<void()> evaluate;
  /// A design with a fixed latency idles only between events.
  bool cannot_wait = false;
};

struct Job {
  std::string folder;
  std::size_t events;
  double stall;
  std::uint32_t seed;
  std::int64_t longest_quiet;
  /// The input may end inside an event, so the run ends when nothing moves.
  bool is_partial;
  std::int64_t memory_latency;
  /// Bytes a cycle, reads and writes together; 0 for no limit.
  double memory_rate;
};

}  // namespace headrace::harness
