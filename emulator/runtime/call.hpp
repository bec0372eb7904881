// How a compiled emulator is called. The files of this folder are copied into generated code, so they are C++17.
#pragma once

#include <cstddef>
#include <cstdint>

namespace headrace::runtime {

/// Real values, raw bit patterns in std::int64_t, or whole numbers. An output's values must fit its element.
enum class Encoding { Float, Double, Bits, Int8, UInt8, Int16, UInt16, Int32, UInt32 };

struct InputBuffer {
  const void* data;
  std::size_t count;
  Encoding encoding;
  /// For an input of packets: the words in each of them. Without these it is all one packet.
  const std::size_t* words = nullptr;
  std::size_t packets = 0;
};

struct OutputBuffer {
  /// Room for the most values that the events can give.
  void* data;
  Encoding encoding;
  /// For an output whose rate depends on data: gets the number of words in each event.
  std::size_t* words;
  /// For an output whose events have no bound: how many values `data` has room for.
  std::size_t capacity = 0;
};

enum class Status { Done, NanInput, Stalled, OutputFull };

struct Call {
  std::size_t events;
  const InputBuffer* inputs;
  const OutputBuffer* outputs;
  /// The raw contents of each host scalar and memory; null for their initial values.
  const std::int64_t* const* parameters;
  /// Optional. Gets each debug print's values as pairs of low and high halves.
  void (*print)(void* context, int kernel, int index, const std::int64_t* halves, std::size_t count);
  void* context;
  /// Optional. After a stall, marks each stream that a kernel waits on.
  unsigned char* starved;
  /// Optional. Gets the values left in each stream, where rates depend on data.
  std::size_t* unread = nullptr;
};

}  // namespace headrace::runtime
