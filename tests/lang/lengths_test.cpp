// Tests events whose length comes from a scalar or from tlast, in every engine against plain loops.
#include <numeric>

#include "tests/lang/suite.hpp"

namespace headrace::test {
namespace {

using EventWords = std::vector<std::size_t>;

/// Shorter and longer than the offsets, a block of the emulator, and a FIFO.
EventWords packet_lengths() { return {1, 2, 40, 3, 1, 1, 2500, 5, 17}; }

std::size_t total_of(const EventWords& lengths) { return std::reduce(lengths.begin(), lengths.end()); }

/// What `look_around` gives for events of these lengths.
void expect_look_around(Suite& suite, const std::string& name, const Values& x, const EventWords& lengths) {
  const auto port = [&](const char* own) -> Values& { return suite.expected[name + "." + own]; };
  for (const char* own : {"near", "chosen", "tick", "peaks", "total", "seen"}) port(own).clear();
  EventWords& peaks = suite.expected_words[name + ".peaks"] = {};
  auto first = x.begin();
  for (const std::size_t words : lengths) {
    const int length = static_cast<int>(words);
    const auto at = [&](std::int64_t tick, int boundary) {
      return tick < 0 || tick >= length ? boundary : first[tick];
    };
    Values seen(300, 7);
    peaks.push_back(0);
    for (int t = 0; t < length; ++t) {
      port("near").insert(port("near").end(), {at(t - 2, -1), at(t + 1, -2), at(t + 3, -3)});
      port("chosen").push_back(at(t + (first[t] & 15) - 6, 99));
      port("tick").insert(port("tick").end(), {t, t / 2 % 3, t == 0, t == length - 1});
      port("seen").push_back(std::exchange(seen[first[t] + 128], t % 100));
      if (first[t] <= at(t + 1, 127)) continue;
      port("peaks").push_back(first[t]);
      ++peaks.back();
    }
    port("total").push_back(std::accumulate(first, first + length, std::int64_t{0}));
    first += length;
  }
  suite.expected_words[name + ".near"] = lengths;
}

void look_around(Kernel& k, const Stream& x) {
  k.output("near", concat({x.offset(-2, -1), x.offset(1, -2), x.offset(3, -3)}));
  k.output("chosen", x.offset(x.bits(0, 4) - 6, -6, 9, 99));
  k.output("tick", concat({k.tick(), k.counter(3, 2), k.is_first_tick(), k.is_last_tick()}));
  k.output("peaks", x, x > x.offset(1, 127));
  k.scalar_output("total", k.accumulate(x));
  const Memory seen = k.ram(Type::integer(8), 300, 7);
  seen.write(x + 128, k.counter(100));
  k.output("seen", seen.read(x + 128));
}

Streams look_around_ports() {
  return {{"near", {}}, {"chosen", {}}, {"tick", {}}, {"peaks", {}}, {"total", {}}, {"seen", {}}};
}

void add_nested_loops(Suite& suite) {
  const auto describe = [](Kernel& k) {
    const std::vector<Stream> index = k.nested_ticks({k.scalar("rows", Type::uinteger(4)), 3});
    k.output("y", concat(index));
  };
  suite.add("nested", describe, {}, {{"y", {}}});
}

/// Three copies of a kernel that doubles each word and adds the next, and then one that finds each packet's largest.
void add_copies_in_a_chain(Suite& suite) {
  const KernelHandle first = suite.manager.add("smooth", [](Kernel& k) {
    const Stream x = k.packet_input("x", Type::integer(8));
    k.output("y", 2 * x + x.offset(1, 0));
  });
  const KernelHandle second = suite.manager.add("largest", [](Kernel& k) {
    const Stream x = k.packet_input("x", Type::integer(11));
    const Stream largest = k.declare(x.type());
    largest.connect(max(x, largest.offset(-1, -1024)));
    k.scalar_output("y", largest);
  });
  suite.manager.input("chain.x", first["x"]);
  suite.manager.connect(first["y"], second["x"]);
  suite.manager.output("chain.y", second["y"]);
  suite.manager.duplicate(first, 3);
  suite.packets["chain.x"] = packet_lengths();
  const Values& x = suite.inputs["chain.x"] = random_values(total_of(packet_lengths()), -128, 127, 3);
  std::size_t start = 0;
  for (const std::size_t words : packet_lengths()) {
    std::int64_t& largest = suite.expected["chain.y"].emplace_back(-1024);
    for (std::size_t t = 0; t < words; ++t)
      largest = std::max(largest, 2 * x[start + t] + (t + 1 < words ? x[start + t + 1] : 0));
    start += words;
  }
}

void relay_of_set_length(Kernel& k, const char* scalar) {
  k.ticks(k.scalar(scalar, Type::uinteger(50), 4));
  k.output("y", k.input("x", Type::integer(8)));
}

}  // namespace

TEST_CASE("offsets, counters, sums and RAMs start and end with events of any length") {
  Suite suite("lengths", packet_lengths().size());
  const Values x = random_values(total_of(packet_lengths()), -128, 127, 1);
  suite.add(
      "packets", [](Kernel& k) { look_around(k, k.packet_input("x", Type::integer(8))); }, {{"x", x}},
      look_around_ports());
  suite.packets["packets.x"] = packet_lengths();
  expect_look_around(suite, "packets", x, packet_lengths());
  const auto of_set_length = [](Kernel& k) {
    k.ticks(k.scalar("length", Type::uinteger(12)));
    look_around(k, k.input("x", Type::integer(8)));
  };
  suite.add("set", of_set_length, {{"x", {}}}, look_around_ports());
  add_nested_loops(suite);
  add_copies_in_a_chain(suite);
  suite.for_each_engine(false, {0, 0.4}, [&](Session& session) {
    for (const int length : {1, 2, 9, 333}) {
      CAPTURE(length);
      const int rows = length % 10;
      session.set_scalar("length", length);
      session.set_scalar("rows", rows);
      suite.inputs["set.x"] = random_values(suite.events * length, -128, 127, length);
      expect_look_around(suite, "set", suite.inputs["set.x"], EventWords(suite.events, length));
      Values& indices = suite.expected["nested.y"] = {};
      for (int t = 0; t < 3 * rows * static_cast<int>(suite.events); ++t)
        indices.insert(indices.end(), {t / 3 % rows, t % 3});
      suite.check(session);
      CHECK(session.scalar_output("set.total") == static_cast<double>(suite.expected["set.total"].back()));
    }
  });
}

TEST_CASE("an event may have more ticks than 32 bits count") {
  constexpr std::int64_t kTicks = (std::int64_t{1} << 32) + 5;
  const Design design = one_kernel("long_event", [](Kernel& k) {
    const Stream tick = k.ticks(k.scalar("ticks", Type::uinteger(49)));
    k.scalar_output("last", tick);
    k.scalar_output("row", k.count_to(0x1p40, k.count_to(1'000'000).wraps).value);
  });
  Session session(design);
  session.set_scalar("ticks", kTicks);
  session.run(1);
  CHECK(session.output_bits("last") == Values{kTicks - 1});
  CHECK(session.output_bits("row") == Values{(kTicks - 1) / 1'000'000});
}

TEST_CASE("lengths that cannot work are refused") {
  Manager manager("relays");
  const KernelHandle first = manager.add("first", [](Kernel& k) { relay_of_set_length(k, "m"); });
  const KernelHandle second = manager.add("second", [](Kernel& k) { relay_of_set_length(k, "n"); });
  manager.connect(first["y"], second["x"]);
  CHECK_THAT(error_of([&] { manager.build({.fixed_latency = true}); }), Catch::Contains("decided at run time"));
  Session session(manager.build(), {.engine = Engine::Interpreter});
  const auto refusal = [&](double m, double n, std::size_t words) {
    session.set_scalar("m", m);
    session.set_scalar("n", n);
    return error_of([&] { run_streams(session, {{"x", Values(words)}}); });
  };
  CHECK_THAT(refusal(0, 0, 4), Catch::Contains("kernel 'first' no ticks"));
  CHECK_THAT(refusal(0x1p48 + 1, 4, 4), Catch::Contains("too many ticks"));
  CHECK_THAT(refusal(3, 4, 12), Catch::Contains("'first.y' gives 3 words an event, and 'second.x' takes 4"));
  CHECK_THAT(refusal(4, 4, 6), Catch::Contains("not a whole number of events of 4"));

  Manager filtered("filtered");
  const KernelHandle filter = filtered.add("filter", [](Kernel& k) {
    const Stream x = k.packet_input("x", Type::integer(8));
    k.output("y", x, x > 0);
  });
  const KernelHandle reader =
      filtered.add("reader", [](Kernel& k) { k.output("y", k.packet_input("x", Type::integer(8))); });
  filtered.connect(filter["y"], reader["x"]);
  CHECK_THAT(error_of([&] { filtered.build(); }), Catch::Contains("may end an event without a word"));
}

}  // namespace headrace::test
