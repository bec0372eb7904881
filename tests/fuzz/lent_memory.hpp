// LentMemory, the arrays that a fuzzed run attaches to those ports whose type is one of C++.
#pragma once

#include <algorithm>
#include <cstring>
#include <list>
#include <map>

#include "headrace/session.hpp"
#include "lang/number.hpp"

namespace headrace::fuzz {

class LentMemory {
 public:
  /// False if the port has no such type, and nothing was attached.
  bool attach_input(Session& session, const Port& port, std::span<const std::int64_t> bits) {
    return with_element(port, [&]<class T>(T) {
      T* const values = room_for<T>(inputs_.emplace_back(), bits.size());
      for (std::size_t i = 0; i < bits.size(); ++i) std::memcpy(values + i, &bits[i], sizeof(T));
      session.attach_input(port.name, std::span<const T>(values, bits.size()));
    });
  }

  void attach_output(Session& session, const Port& port, std::size_t count) {
    with_element(port, [&]<class T>(T) {
      session.attach_output(port.name, std::span(room_for<T>(outputs_[port.name], count), count));
    });
  }

  /// As Session::output_bits(), for any output.
  std::vector<std::int64_t> output_bits(const Session& session, const Port& port) const {
    const auto lent = outputs_.find(port.name);
    if (lent == outputs_.end()) return session.output_bits(port.name);
    const auto& bytes = lent->second;
    if (std::count(bytes.end() - kGuardBytes, bytes.end(), kUntouched) != kGuardBytes)
      throw Error("'" + port.name + "' was written past its end");
    const std::size_t size = port.type.width() / 8;
    std::vector<std::int64_t> bits(session.output_size(port.name));
    for (std::size_t i = 0; i < bits.size(); ++i) {
      std::memcpy(&bits[i], &bytes[i * size], size);
      bits[i] = static_cast<std::int64_t>(from_stored(bits[i], port.type));
    }
    return bits;
  }

 private:
  static constexpr int kGuardBytes = 64;
  static constexpr std::byte kUntouched{0xA5};

  template <class T>
  static T* room_for(std::vector<std::byte>& bytes, std::size_t count) {
    bytes.assign(count * sizeof(T) + kGuardBytes, kUntouched);
    return reinterpret_cast<T*>(bytes.data());
  }

  template <class Action>
  static bool with_element(const Port& port, const Action& action) {
    const auto is = [&](Type type, auto zero) {
      const bool matches = port.type.element() == type;
      if (matches) action(zero);
      return matches;
    };
    return is(Type::float32(), float{}) || is(Type::float64(), double{}) || is(Type::uinteger(8), std::uint8_t{}) ||
           is(Type::integer(16), std::int16_t{}) || is(Type::integer(32), std::int32_t{});
  }

  std::list<std::vector<std::byte>> inputs_;
  std::map<std::string, std::vector<std::byte>> outputs_;
};

}  // namespace headrace::fuzz
