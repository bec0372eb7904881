// Tests runs that come in chunks, and memory that is attached to ports.
#include <numeric>

#include "tests/host/scaler.hpp"

namespace headrace::test {
namespace {

/// Each word and the next, and each packet's sum.
Design packet_sums() {
  return one_kernel("packet_sums", [](Kernel& k) {
    const Stream x = k.packet_input("x", Type::integer(12));
    k.output("pairs", x + x.offset(1, 0));
    k.scalar_output("sum", k.accumulate(x, false, 0, {.type = Type::integer(40)}) + k.scalar("bias", x.type()));
  });
}

}  // namespace

TEST_CASE("a kernel that has begun an event reads nothing of an empty attached input") {
  Session session(one_kernel("starved", [](Kernel& k) {
    k.keep_state();
    k.ticks(12);
    k.output("y", k.input("x", Type::float32()) * 2);
  }));
  session.attach_input("x", std::span<const float>());
  session.run_chunk(1);
  session.queue("x", std::vector<double>(12, 3));
  session.run();
  CHECK(session.output("y") == std::vector<double>(12, 6));
}

TEST_CASE("chunks may end anywhere in a packet, in every engine") {
  Session session(packet_sums(), {.engine = GENERATE(Engine::Emulator, Engine::Interpreter, Engine::Verilator)});
  std::vector<double> pairs;
  std::vector<double> sums;
  const auto play = [&](const std::vector<double>& words, const std::vector<std::size_t>& ends, bool is_last) {
    session.queue("x", words);
    session.end_events("x", ends);
    const RunReport report = is_last ? session.run() : session.run_chunk();
    std::ranges::copy(session.output("pairs"), std::back_inserter(pairs));
    std::ranges::copy(session.output("sum"), std::back_inserter(sums));
    return report.events;
  };
  CHECK(play({1, 2}, {}, false) == 0);
  CHECK_THAT(error_of([&] { session.set_scalar("bias", 1); }), Catch::Contains("between the chunks"));
  CHECK(play({}, {}, false) == 0);
  CHECK(play({3, 10, 20}, {3, 1}, false) == 2);
  CHECK(session.scalar_output("sum") == 10);
  CHECK(play({30}, {}, false) == 0);
  CHECK(play({}, {}, true) == 1);
  CHECK(pairs == std::vector<double>{3, 5, 3, 10, 50, 30});
  CHECK(sums == std::vector<double>{6, 10, 50});

  session.set_scalar("bias", 1);
  CHECK_THAT(error_of([&] { play({1, 2}, {3}, true); }), Catch::Contains("at most the 2 that are left"));
  CHECK(play({7}, {}, true) == 1);
  CHECK(session.scalar_output("sum") == 8);
}

TEST_CASE("a design of whole events holds back what a chunk leaves over") {
  Session session(scaler(), {.engine = GENERATE(Engine::Emulator, Engine::Interpreter)});
  session.queue("x", {1, 2, 3, 1, 2, 3});
  session.run();
  const std::vector<double> whole = session.output("y");
  std::vector<double> joined;
  for (const std::vector<double>& chunk : {std::vector<double>{1}, {2, 3, 1}, {2, 3}}) {
    session.queue("x", chunk);
    session.run_chunk();
    std::ranges::copy(session.output("y"), std::back_inserter(joined));
  }
  CHECK(session.run().events == 0);
  CHECK(joined == whole);
}

TEST_CASE("a long stream goes through the same two buffers, with state kept from chunk to chunk") {
  Session session(packet_sums());
  const std::vector<std::int16_t> x(100'003, 3);
  std::vector<std::int32_t> pairs(x.size() + 2);
  std::size_t given = 0;
  for (int chunk = 0; chunk < 50; ++chunk) {
    session.attach_input("x", x);
    session.attach_output("pairs", pairs);
    session.run_chunk();
    const auto size = static_cast<std::ptrdiff_t>(session.output_size("pairs"));
    REQUIRE(std::count(pairs.begin(), pairs.begin() + size, 6) == size);
    given += size;
  }
  session.run();
  CHECK(given + session.output_size("pairs") == 50 * x.size());
  CHECK(session.output("pairs").back() == 3);
  CHECK(session.scalar_output("sum") == 3.0 * 50 * static_cast<double>(x.size()));
}

TEMPLATE_TEST_CASE("attached integers are values, and saturate", "", std::int8_t, std::uint16_t, std::int16_t,
                   std::uint64_t) {
  const Engine engine = GENERATE(Engine::Emulator, Engine::Interpreter);
  using Limits = std::numeric_limits<TestType>;
  const std::vector<TestType> x{Limits::max(), 5, Limits::lowest()};
  const auto clipped = [](TestType value, double most) {
    return std::clamp(static_cast<double>(value), -most - 1, most);
  };
  Session sums(packet_sums(), {.engine = engine});
  std::vector<std::int64_t> pairs(3);
  sums.attach_input("x", x);
  sums.attach_output("pairs", pairs);
  sums.run();
  CHECK(static_cast<double>(pairs[0]) == clipped(x[0], 2047) + 5);
  CHECK(static_cast<double>(pairs[2]) == clipped(x[2], 2047));
  std::vector<std::uint32_t> unsigned_pairs(3);
  CHECK_THAT(error_of([&] { sums.attach_output("pairs", unsigned_pairs); }), Catch::Contains("cannot hold exactly"));

  Session scaled(scaler(), {.engine = engine});
  scaled.queue("x", {x.begin(), x.end()});
  scaled.run();
  const std::vector<double> from_doubles = scaled.output("y");
  scaled.attach_input("x", x);
  scaled.run();
  CHECK(scaled.output("y") == from_doubles);
}

TEST_CASE("an array can be an input and an output at once, but not two outputs") {
  constexpr int kSamples = 100'003;
  Session session(one_kernel("in_place", [](Kernel& k) {
    const Stream x = k.packet_input("x", Type::float32());
    k.output("y", x + x.offset(-1, 0) + x.offset(-300, 0));
    k.scalar_output("last", x);
  }));
  std::vector<float> samples(kSamples);
  std::iota(samples.begin(), samples.end(), 1.0F);
  std::vector<float> expected;
  for (int i = 0; i < kSamples; ++i) expected.push_back(static_cast<float>(i + 1 + i + std::max(i - 299, 0)));
  session.attach_input("x", samples);
  session.attach_output("y", samples);
  session.run();
  CHECK((samples == expected));

  session.attach_input("x", expected);
  session.attach_output("y", samples);
  session.attach_output("last", std::span(samples).last(1));
  CHECK(error_of([&] { session.run(); }) == "outputs 'y' and 'last' are attached to the same memory");
}

}  // namespace headrace::test
