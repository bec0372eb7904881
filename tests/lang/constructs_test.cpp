// Tests the constructs that look across ticks, such as offsets and memories, in every engine against plain loops.
#include <bit>

#include "tests/lang/suite.hpp"

namespace headrace::test {
namespace {

constexpr int kTicks = 24;
constexpr std::size_t kConstructEvents = 37;
constexpr std::size_t kWords = kTicks * kConstructEvents;

Type byte_type() { return Type::integer(8); }

/// Calls `model` with each tick, and the position of its event's first word.
Values by_tick(const std::function<std::int64_t(int first, int tick)>& model) {
  Values values;
  for (int at = 0; at < static_cast<int>(kWords); ++at) values.push_back(model(at - at % kTicks, at % kTicks));
  return values;
}

/// Calls `step` with each word's position and the previous result, which is `initial` at the start of an event.
Values by_recurrence(std::int64_t initial, const std::function<std::int64_t(int at, std::int64_t previous)>& step) {
  std::int64_t last = 0;
  return by_tick([&](int first, int tick) { return last = step(first + tick, tick == 0 ? initial : last); });
}

Values shifted(const Values& x, const Values& distances, int lowest, int highest, int boundary) {
  return by_tick([&](int first, int tick) -> std::int64_t {
    const std::int64_t distance = distances[first + tick];
    const bool inside = distance >= lowest && distance <= highest && tick + distance >= 0 && tick + distance < kTicks;
    return inside ? x[first + tick + distance] : boundary;
  });
}

Values shifted(const Values& x, int distance, int boundary) {
  return shifted(x, Values(kWords, distance), distance, distance, boundary);
}

void add_static_offsets(Suite& suite) {
  const Values x = random_values(kWords, -128, 127, 1);
  const std::vector<int> distances{-30, -23, -5, -1, 1, 7, 23, 24};
  Streams wanted{{"there_and_back", shifted(shifted(x, 3, 1), -5, 2)},
                 {"back_and_there", shifted(shifted(x, -5, 2), 3, 1)},
                 {"edge", by_tick([&](int first, int tick) { return x[first + std::min(tick + 1, kTicks - 1)]; })}};
  for (const int distance : distances) wanted[std::to_string(distance)] = shifted(x, distance, -distance);
  const auto describe = [&](Kernel& k) {
    k.ticks(kTicks);
    const Stream in = k.input("x", byte_type());
    for (const int distance : distances) k.output(std::to_string(distance), in.offset(distance, -distance));
    k.output("there_and_back", in.offset(3, 1).offset(-5, 2));
    k.output("back_and_there", in.offset(-5, 2).offset(3, 1));
    k.output("edge", in.offset(1, in));
  };
  suite.add("offsets", describe, {{"x", x}}, wanted);
}

void add_dynamic_offsets(Suite& suite, const std::vector<std::pair<int, int>>& ranges) {
  const Values x = random_values(kWords, -128, 127, 2);
  const Values distances = random_values(kWords, -18, 18, 3);
  Streams wanted;
  for (const auto& [low, high] : ranges)
    wanted[fmt::format("{} to {}", low, high)] = shifted(x, distances, low, high, 99);
  const auto describe = [&](Kernel& k) {
    k.ticks(kTicks);
    const Stream in = k.input("x", byte_type());
    const Stream distance = k.input("distance", Type::integer(6));
    for (const auto& [low, high] : ranges)
      k.output(fmt::format("{} to {}", low, high), in.offset(distance, low, high, 99));
  };
  suite.add("dynamic", describe, {{"x", x}, {"distance", distances}}, wanted);
}

void add_counters(Suite& suite) {
  const Values x = random_values(kWords, -128, 127, 4);
  Streams wanted;
  for (std::size_t event = 0; event < kConstructEvents; ++event) {
    for (int tick = 0; tick < kTicks; ++tick) {
      wanted["indices"].insert(wanted["indices"].end(), {tick / 12, tick / 4 % 3, tick % 4, tick / 2 % 5});
    }
  }
  const Values slow = random_values(kWords / 4, -128, 127, 5);
  wanted["slow_held"] = by_tick([&](int first, int tick) { return tick == 0 ? 0 : slow[(first + tick - 1) / 4]; });
  wanted["held"] = by_recurrence(-7, [&](int at, std::int64_t last) { return x[at] > 50 ? x[at] : last; });
  wanted["count"] = by_recurrence(
      0, [&](int at, std::int64_t last) { return (last + (at % kTicks > 0 && x[at - 1] > 0 ? 1 : 0)) % 5; });
  wanted["loop"] =
      by_recurrence(3, [&](int at, std::int64_t last) { return static_cast<std::int8_t>((last >> 1) + x[at]); });
  wanted["state"] = by_recurrence(0, [&](int at, std::int64_t last) -> std::int64_t {
    if (at % kTicks == 0) return 0;
    const std::int64_t seen = x[at - 1];
    if (last == 0) return seen > 64 ? 2 : seen > 0 ? 1 : 0;
    return seen < 0 ? (last + 1) % 3 : last;
  });
  const auto describe = [](Kernel& k) {
    const auto [outer, middle, inner] = k.counters(2, 3, 4);
    k.output("indices", concat({outer, middle, inner, k.counter(5, 2)}));
    const Stream in = k.input("x", byte_type());
    k.output("slow_held", k.input("slow", byte_type(), inner == 1));
    k.output("held", in.hold(in > 50, -7));
    k.output("count", k.count(in > 0, 5));
    const Stream loop = k.declare(byte_type());
    loop.connect(((loop.offset(-1, 3) >> 1) + in).cast(byte_type()));
    k.output("loop", loop.pipelined(3));
    k.output("state", k.state_machine(3, {{0, in > 64, 2}, {0, in > 0, 1}, {1, in < 0, 2}, {2, in < 0, 0}}));
  };
  suite.add("counters", describe, {{"x", x}, {"slow", slow}}, wanted);
}

void add_accumulators(Suite& suite) {
  constexpr int kTurns = 11;
  const Values x = random_values(kWords, -128, 127, 6);
  Streams wanted;
  wanted["plain"] = by_recurrence(0, [&](int at, std::int64_t last) { return last + x[at]; });
  wanted["restarted"] =
      by_recurrence(100, [&](int at, std::int64_t last) { return (x[at] < -64 ? 100 : last) + x[at]; });
  wanted["saturated"] =
      by_recurrence(0, [&](int at, std::int64_t last) { return std::clamp<std::int64_t>(last + x[at], -128, 127); });
  wanted["rounded"] = by_recurrence(
      0, [&](int at, std::int64_t last) { return static_cast<std::int8_t>((4 * last + x[at] + 2) >> 2); });
  wanted["in_turns"] = by_tick([&](int first, int tick) {
    std::int64_t total = 5;
    for (int t = tick % 3; t <= tick; t += 3) total += x[first + t];
    return total;
  });
  wanted["float"] = by_tick([&](int first, int tick) {
    float total = 0.1F;
    for (int t = tick % kTurns; t <= tick; t += kTurns) total += static_cast<float>(x[first + t]) * 0.3F;
    return std::bit_cast<std::uint32_t>(total);
  });
  const auto describe = [](Kernel& k) {
    k.ticks(kTicks);
    const Stream in = k.input("x", byte_type());
    k.output("plain", k.accumulate(in));
    k.output("restarted", k.accumulate(in, in < -64, 100));
    k.output("saturated", k.accumulate(in, false, 0, {.type = byte_type(), .overflow = Overflow::Saturate}));
    k.output("rounded", k.accumulate(in.scaled(-2), false, 0, {.type = byte_type(), .rounding = Rounding::HalfUp}));
    k.output("in_turns", k.accumulate(in, false, 5, {.interleave = 3}));
    k.output("float", k.accumulate(in.cast(Type::float32()) * 0.3, false, 0.1, {.interleave = kTurns}));
  };
  suite.add("sums", describe, {{"x", x}}, wanted);
}

void add_memories(Suite& suite) {
  const std::vector<double> table{3, -1, 4, -1, 5};
  const Values x = random_values(kWords, -128, 127, 7);
  const Values address = random_values(kWords, -1, 6, 8);
  const auto look_up = [&](std::int64_t at) { return at >= 0 && at < 5 ? static_cast<std::int64_t>(table[at]) : 0; };
  Streams wanted{{"rom", mapped(address, look_up)}, {"picked", mapped(address, look_up)}};
  for (const std::int64_t at : address)
    wanted["two_reads"].insert(wanted["two_reads"].end(), {look_up(at), look_up(at - 2)});
  wanted["mux"] = by_tick([&](int first, int tick) {
    return address[first + tick] == 0 ? x[first + tick] : address[first + tick] == 1 ? 7 : 0;
  });
  wanted["cyclic_rom"] = by_tick([&](int, int tick) { return look_up(tick % 5); });
  wanted["cyclic_ram"] =
      by_tick([&](int first, int tick) { return tick < 2 || tick % 7 < 2 ? 0 : x[first + tick % 7]; });
  wanted["reversed"] = by_tick([&](int first, int tick) { return tick < 12 ? 0 : x[first + 23 - tick]; });
  const auto describe = [&](Kernel& k) {
    const Stream tick = k.ticks(kTicks);
    const Stream in = k.input("x", byte_type());
    const Stream at = k.input("address", Type::integer(4));
    const Memory rom = k.rom(table, byte_type());
    k.output("rom", rom.read(at));
    k.output("two_reads", rom.read(concat({at, at - 2})));
    k.output("picked", k.constants(table, byte_type()).pick(at));
    k.output("mux", mux(at, {in, 7}));
    k.output("cyclic_rom", k.cyclic_rom(table, byte_type()));
    k.output("cyclic_ram", k.cyclic_ram(in, 7, tick >= 2 && tick < 7));
    const Memory stack = k.ram(byte_type(), 12);
    stack.write(tick, in);
    k.output("reversed", select(tick >= 12, stack.read(23 - tick), 0));
  };
  suite.add("memories", describe, {{"x", x}, {"address", address}}, wanted);
}

void add_scatter(Suite& suite) {
  const Values x = random_values(kWords, -128, 127, 13);
  const Values address = random_values(kWords, -1, 6, 14);
  Streams wanted;
  Values words;
  wanted["ram"] = by_tick([&](int first, int tick) {
    if (tick == 0) words.assign(6, -9);
    const std::int64_t seen = tick % 8 < 6 ? words[tick % 8] : 0;
    const int at = first + tick;
    if (x[at] > -64 && address[at] >= 0 && address[at] < 6) words[address[at]] = x[at];
    return seen;
  });
  const auto describe = [](Kernel& k) {
    k.ticks(kTicks);
    const Stream in = k.input("x", byte_type());
    const Stream at = k.input("address", Type::integer(4));
    const Memory ram = k.ram(byte_type(), 6, -9);
    ram.write(at, in, in > -64);
    k.output("ram", ram.read(k.counter(8)));
  };
  suite.add("scatter", describe, {{"x", x}, {"address", address}}, wanted);
}

void add_state(Suite& suite) {
  const Values x = random_values(kWords, -128, 127, 9);
  const Values distances = random_values(kWords, -32, 1, 10);
  Streams wanted;
  std::int64_t total = 0;
  Values last_at(4, 1);
  for (int at = 0; at < static_cast<int>(kWords); ++at) {
    wanted["total"].push_back(total += x[at]);
    wanted["past"].push_back(at < 30 ? 5 : x[at - 30]);
    wanted["dynamic"].push_back(
        distances[at] < -30 || distances[at] > 0 || at + distances[at] < 0 ? 6 : x[at + distances[at]]);
    wanted["ram"].push_back(std::exchange(last_at[x[at] & 3], x[at]));
  }
  const auto describe = [](Kernel& k) {
    k.keep_state();
    k.ticks(kTicks);
    const Stream in = k.input("x", byte_type());
    k.output("total", k.accumulate(in, false, 0, {.type = Type::integer(20)}));
    k.output("past", in.offset(-30, 5));
    k.output("dynamic", in.offset(k.input("distance", byte_type()), -30, 0, 6));
    const Memory ram = k.ram(byte_type(), 4, 1);
    ram.write(in.bits(0, 2), in);
    k.output("ram", ram.read(in.bits(0, 2)));
  };
  suite.add("state", describe, {{"x", x}, {"distance", distances}}, wanted);
}

}  // namespace

TEST_CASE("offsets, counters, loops, sums and memories") {
  Suite suite("constructs", kConstructEvents);
  add_static_offsets(suite);
  add_counters(suite);
  add_accumulators(suite);
  add_dynamic_offsets(suite, {{-2, 3}, {-7, 0}, {1, 4}});
  add_memories(suite);
  suite.check_engines({0, 0.4});
}

TEST_CASE("scalars and host memories last until they are set again") {
  Suite suite("settings", kConstructEvents);
  const Values x = random_values(kWords, -128, 127, 11);
  const auto describe = [](Kernel& k) {
    k.ticks(kTicks);
    const Stream weight = k.host_memory("weights", {1, 2, 3}, byte_type()).read(k.counter(3));
    k.output("y", k.input("x", byte_type()) * weight + k.scalar("bias", Type::integer(40), -4));
  };
  suite.add("scale", describe, {{"x", x}}, {{"y", {}}});
  suite.for_each_engine(true, {0.2}, [&](Session& session) {
    const auto expect = [&](const Values& weights, std::int64_t bias) {
      suite.expected["scale.y"] =
          by_tick([&](int first, int tick) { return x[first + tick] * weights[tick % 3] + bias; });
      suite.check(session);
    };
    expect({1, 2, 3}, -4);
    session.set_scalar("bias", 0x1p38 + 1);
    session.set_memory("weights", {-128, 0, 127});
    expect({-128, 0, 127}, (1LL << 38) + 1);
    session.set_memory_bits("weights", {0xFF, 2, 3});
    expect({-1, 2, 3}, (1LL << 38) + 1);
  });
}

TEST_CASE("state across events, enables that depend on data, and prints") {
  Suite suite("dynamic", kConstructEvents);
  add_state(suite);
  // A RAM that data addresses, as wide offsets do, takes a design off the SIMD tiles.
  add_dynamic_offsets(suite, {{-16, 0}, {-17, -3}, {-9, 12}, {2, 15}});
  add_scatter(suite);
  const Values x = random_values(kWords, -128, 60, 12);
  Values kept;
  Values extra;
  std::vector<std::size_t> kept_words(kConstructEvents);
  std::vector<std::string> log;
  const Values held = by_recurrence(0, [&](int at, std::int64_t last) {
    if (x[at] > 50) {
      kept.push_back(x[at]);
      ++kept_words[at / kTicks];
      log.push_back(fmt::format("filter: tick {} has {} and [{}, {}]", at % kTicks, static_cast<double>(x[at]) / 4,
                                x[at], -x[at]));
    }
    return x[at] % 2 != 0 ? extra.emplace_back(at % 100) : last;
  });
  REQUIRE(std::count(kept_words.begin(), kept_words.end(), 0) > 0);
  const auto describe = [](Kernel& k) {
    const Stream tick = k.ticks(kTicks);
    const Stream in = k.input("x", byte_type());
    k.output("kept", in, in > 50);
    k.output("held", k.input("extra", byte_type(), in.bits(0, 1)));
    k.print(in > 50, "tick {} has {} and {}", {tick, in.scaled(-2), concat({in, -in})});
  };
  suite.add("filter", describe, {{"x", x}, {"extra", extra}}, {{"kept", kept}, {"held", held}});
  suite.for_each_engine(false, {0, 0.4}, [&](Session& session) {
    // The second run shows that each starts from reset.
    for (int run = 0; run < 2; ++run) {
      CHECK(suite.check(session).log == log);
      CHECK(session.output_words("filter.kept") == kept_words);
    }
  });
}

}  // namespace headrace::test
