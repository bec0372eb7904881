// Tests streams to and from off-chip memory against plain loops, in every engine.
#include <random>

#include "examples/jacobi.hpp"
#include "support/files.hpp"
#include "tests/off_chip/engines.hpp"
#include "tests/skip.hpp"

namespace headrace::off_chip_tests {
namespace {

std::vector<float> plain_jacobi(std::vector<float> grid, int side, int sweeps) {
  for (std::vector<float> next = grid; sweeps > 0; --sweeps, grid = next) {
    for (int row = 1; row + 1 < side; ++row) {
      for (int at = row * side + 1; at + 1 < (row + 1) * side; ++at)
        next[at] = ((grid[at - side] + grid[at + side]) + (grid[at - 1] + grid[at + 1])) * 0.25F;
    }
  }
  return grid;
}

void check_jacobi(int side, int sweeps, const std::vector<SessionOptions>& engines) {
  Manager manager("jacobi");
  examples::add_jacobi(manager, side);
  const ScratchDirectory scratch;
  manager.build().save(scratch.path());
  std::mt19937 random(1);
  std::vector<float> grid(static_cast<std::size_t>(side) * side);
  for (float& point : grid) point = std::uniform_real_distribution<float>(-1, 1)(random);
  const std::vector<float> expected = plain_jacobi(grid, side, sweeps);
  for (const SessionOptions& options : engines) {
    CAPTURE(options.engine, options.seed);
    Session session(Design::load(scratch.path()), options);
    session.write_off_chip("grid", std::span<const float>(grid));
    CHECK(session.run(sweeps).events == static_cast<std::size_t>(sweeps));
    const bool is_right = session.read_off_chip("grid", sweeps % 2 * grid.size(), grid.size()) ==
                          std::vector<double>(expected.begin(), expected.end());
    CHECK(is_right);
  }
}

/// One side of a random copy from one array to another.
struct Pattern {
  int lanes, first, rows, words, row_stride, event_stride, period;

  OffChipAccess access() const { return {first, rows, words, row_stride, event_stride, period}; }
  std::vector<int> places(int events) const {
    std::vector<int> all;
    for (int event = 0; event < events; ++event) {
      for (int i = 0; i < rows * words * lanes; ++i) {
        all.push_back(first + (period > 0 ? event % period : event) * event_stride + i / (words * lanes) * row_stride +
                      i % (words * lanes));
      }
    }
    return all;
  }
};

void check_random_copies(std::uint32_t seed) {
  constexpr int kSize = 12'000;
  constexpr int kEvents = 5;
  std::mt19937 random(seed);
  const auto below = [&](int count) { return static_cast<int>(random() % count); };
  const int bus_bits = 64 << below(5);
  const std::array types{Type::boolean(),     Type::integer(8),   Type::fixed(13, 5),
                         Type::uinteger(16),  Type::bfloat16(),   Type::integer(32),
                         Type::ufixed(19, 2), Type::fixed(41, 9), Type::uinteger(64)};
  Manager manager("copies");
  std::vector<std::tuple<Type, Pattern, Pattern>> copies;
  for (int i = 0; i < 4; ++i) {
    const Type type = types.at((4 * seed + i) % types.size());
    const int lanes = std::array{1, 1, 2, 3, 5, 8, 21}.at(below(7));
    const int rows = 1 + below(4);
    const int words = 1 + below(below(2) == 0 ? 3 : 700 / lanes);
    // Rows go up or down, and may overlap.
    const auto pattern = [&] {
      return Pattern{lanes, 5000 + below(100), rows, words, below(1400) - 700, below(1000) - 500, below(4)};
    };
    const auto& [own, from, to] = copies.emplace_back(type, pattern(), pattern());
    const std::string name = std::to_string(i);
    const KernelHandle copy = add_copy(manager, "copy" + name, type.lanes(lanes), rows * words);
    manager.read(manager.off_chip("from" + name, type, kSize), copy["x"], from.access());
    manager.write(manager.off_chip("to" + name, type, kSize), copy["y"], to.access());
  }
  const Design design = manager.build({.memory_bus_bits = bus_bits});
  for (const SessionOptions& options : every_engine()) {
    Session session(design, options);
    std::vector<std::vector<std::int64_t>> expected;
    for (const auto& [type, from, to] : copies) {
      const std::string name = std::to_string(expected.size());
      for (const char* array : {"from", "to"}) {
        std::vector<std::int64_t> bits(kSize);
        // A kernel would change a NaN's bits, so floats stay small.
        for (std::int64_t& value : bits)
          value = type.is_float() ? below(1 << 14) : static_cast<std::int64_t>(random() * 0x9E3779B97F4A7C15);
        session.write_off_chip_bits(array + name, bits);
      }
      const std::vector<std::int64_t> source = session.read_off_chip_bits("from" + name);
      std::vector<std::int64_t>& result = expected.emplace_back(session.read_off_chip_bits("to" + name));
      const std::vector<int> read = from.places(kEvents);
      const std::vector<int> written = to.places(kEvents);
      for (std::size_t i = 0; i < read.size(); ++i) result.at(written[i]) = source.at(read[i]);
    }
    session.run(kEvents);
    for (std::size_t i = 0; i < copies.size(); ++i) {
      CAPTURE(seed, bus_bits, options.engine, options.seed, i);
      const bool is_right = session.read_off_chip_bits("to" + std::to_string(i)) == expected[i];
      CHECK(is_right);
    }
  }
}

/// Follows a list whose links are in memory, so that each command waits for the last one's word.
Design list_walker(int steps) {
  Manager manager("walker");
  const KernelHandle walk = manager.add("walk", [&](Kernel& k) {
    const Stream tick = k.ticks(steps + 1);
    const Stream start = k.input("start", Type::uinteger(16), tick == 0);
    const Stream place = select(tick == 0, start, k.input("link", Type::uinteger(16), tick > 0));
    k.off_chip_commands("wanted", place, 1, tick < steps);
    k.scalar_output("end", place);
  });
  manager.input("start", walk["start"]);
  manager.output("end", walk["end"]);
  manager.read_on_command(manager.off_chip("links", Type::uinteger(16), 1000), walk["link"], walk["wanted"]);
  return manager.build();
}

}  // namespace

TEST_CASE("Jacobi sweeps between two buffers give what a plain loop does") { check_jacobi(24, 5, every_engine()); }

TEST_CASE("Jacobi sweeps a grid of 4096 x 4096") {
  if (fixtures::long_tests_are_wanted()) check_jacobi(4096, 21, {SessionOptions()});
}

TEST_CASE("random patterns move just their elements, on any bus") { check_random_copies(0); }

TEST_CASE("many more random patterns") {
  if (!fixtures::long_tests_are_wanted()) return;
  for (std::uint32_t seed = 1; seed < 30; ++seed) check_random_copies(seed);
}

TEST_CASE("an update reads each element before it writes it, and the next event reads the result") {
  Manager manager("update");
  const KernelHandle grow = manager.add("grow", [](Kernel& k) {
    k.ticks(k.scalar("rows", Type::uinteger(8), 1) * 50);
    const Stream x = k.input("x", Type::integer(32).lanes(3));
    k.output("y", (2 * x + 1).cast(Type::integer(32)));
  });
  const auto rows = [](Kernel& k) { return k.scalar("rows", Type::uinteger(8), 1); };
  manager.update(manager.off_chip("image", Type::integer(32), 1000), grow["x"], grow["y"],
                 {.first = 7, .rows = rows, .words = 50, .row_stride = 200, .period = 1});
  const Design design = manager.build();
  std::vector<double> expected = counting(1000);
  for (int i = 0; i < 4 * 150; ++i)
    expected[7 + i / 150 * 200 + i % 150] = 8 * expected[7 + i / 150 * 200 + i % 150] + 7;
  for (const SessionOptions& options : every_engine()) {
    Session session(design, options);
    session.set_scalar("rows", 4);
    session.write_off_chip("image", counting(1000));
    session.run(2);
    session.run(0);
    session.run(1);
    CHECK(session.read_off_chip("image") == expected);
  }
}

TEST_CASE("an event does not wait for the next, though its last row runs on into that one's first") {
  constexpr int kRow = 40;
  constexpr int kEvent = 11 * kRow;
  Manager manager("rows");
  const KernelHandle repeat = manager.add("repeat", [&](Kernel& k) {
    const Stream tick = k.ticks(6 * kRow);
    k.output("y", (k.input("x", Type::integer(32), tick == 0) + 1).cast(Type::integer(32)));
  });
  const OffChipArray array = manager.off_chip("array", Type::integer(32), 4 * kEvent + 1);
  manager.read(array, repeat["x"], {.event_stride = kEvent});
  manager.write(array, repeat["y"], {.first = 1, .rows = 6, .row_stride = 2 * kRow, .event_stride = kEvent});
  const Design design = manager.build();
  for (const SessionOptions& options : every_engine()) {
    Session session(design, options);
    session.run(4);
    CHECK(session.read_off_chip("array", std::size_t{4} * kEvent) == std::vector<double>{4});
  }
}

TEST_CASE("a command may depend on the word that the last one read") {
  const Design design = list_walker(9);
  std::vector<double> links;
  for (int i = 0; i < 1000; ++i) links.push_back((i * 37 + 11) % 1000);
  std::vector<double> expected{0, 500, 999};
  for (int step = 0; step < 9; ++step) {
    for (double& place : expected) place = links[static_cast<std::size_t>(place)];
  }
  for (const SessionOptions& options : every_engine()) {
    Session session(design, options);
    session.write_off_chip("links", links);
    session.queue("start", {0, 500, 999});
    CHECK(session.run().events == 3);
    CHECK(session.output("end") == expected);
  }
}

TEST_CASE("a filter appends what it keeps, with a command after its words, whole or in chunks") {
  Manager manager("filter");
  const KernelHandle filter = manager.add("filter", [](Kernel& k) {
    k.keep_state();
    k.ticks(40);
    const Stream x = k.input("x", Type::integer(12));
    const Stream in_event = k.accumulate(x > 0, k.is_first_tick(), 0, {.type = Type::uinteger(8)});
    const Stream in_run = k.accumulate(x > 0, false, 0, {.type = Type::uinteger(16)});
    k.output("kept", x, x > 0);
    k.off_chip_commands("place", in_run - in_event, in_event, k.is_last_tick() && in_event > 0);
    k.output("large", x, x > 90);
  });
  manager.write_on_command(manager.off_chip("found", Type::integer(12), 400), filter["kept"], filter["place"]);
  const Design design = manager.build();
  std::vector<double> x;
  for (int i = 0; i < 240; ++i) x.push_back(i / 40 == 2 ? -1 : i * 73 % 201 - 100);
  std::vector<double> kept;
  std::vector<double> large;
  std::ranges::copy_if(x, std::back_inserter(kept), [](double value) { return value > 0; });
  std::ranges::copy_if(x, std::back_inserter(large), [](double value) { return value > 90; });
  kept.resize(400);
  for (const SessionOptions& options : every_engine()) {
    Session session(design, options);
    session.queue("x", x);
    session.run();
    CHECK(session.read_off_chip("found") == kept);
    CHECK(session.output("large") == large);
    CHECK(session.output_words("large").at(2) == 0);

    session.clear_off_chip();
    session.queue("x", {x.begin(), x.begin() + 55});
    session.run_chunk();
    CHECK_THROWS_WITH(session.read_off_chip("found"), Catch::Contains("between the chunks"));
    session.queue("x", {x.begin() + 55, x.end()});
    session.run();
    CHECK(session.read_off_chip("found") == kept);
  }
}

TEST_CASE("the commands of an event make a packet, for copies of a part") {
  Manager inner("sums");
  const KernelHandle ask = inner.add("ask", [](Kernel& k) {
    const Stream row = k.input("row", Type::uinteger(10).lanes(2));
    k.off_chip_commands("commands", row.lane(0), row.lane(1));
  });
  const KernelHandle add = inner.add("add", [](Kernel& k) {
    const Stream x = k.packet_input("x", Type::integer(16).lanes(2));
    k.scalar_output("total", k.accumulate(sum(x), false, 0, {.type = Type::integer(32)}));
  });
  inner.read_on_command(inner.off_chip("values", Type::integer(16), 2000), add["x"], ask["commands"]);
  Manager manager("outer");
  manager.duplicate(manager.add_part("part", inner.build()), 2);
  const Design design = manager.build();
  for (const SessionOptions& options : every_engine()) {
    Session session(design, options);
    session.write_off_chip("part.values", counting(2000));
    session.queue("row", {0, 1, 5, 100, 1001, 3, 7, 1, 3, 400});
    session.run();
    CHECK(session.output("total") == std::vector<double>{1, 20'900, 6021, 15, 322'000});
  }
}

TEST_CASE("one stretch serves a whole run whose kernel takes it as data decides") {
  Manager manager("expand");
  const KernelHandle expand = manager.add("expand", [](Kernel& k) {
    const Stream wants = k.input("wants", Type::boolean());
    k.output("y", k.input("x", Type::uinteger(8), wants), wants);
  });
  const auto count = [](Kernel& k) { return k.scalar("count", Type::uinteger(16), 0); };
  manager.read(manager.off_chip("from", Type::uinteger(8), 300), expand["x"],
               {.first = 2, .words = count, .once = true});
  manager.write(manager.off_chip("to", Type::uinteger(8), 300), expand["y"], {.words = count, .once = true});
  const Design design = manager.build();
  std::vector<double> wants;
  for (int i = 0; i < 20'000; ++i) wants.push_back(i % 100 == 7 ? 1 : 0);
  for (const SessionOptions& options : every_engine()) {
    Session session(design, options);
    session.set_scalar("count", 200);
    session.write_off_chip("from", counting(256));
    session.queue("wants", wants);
    session.run();
    CHECK(session.read_off_chip("to", 0, 200) == counting(200, 2));
  }
}

TEST_CASE("prints come kernel by kernel, though events wait for each other") {
  Manager manager("printing");
  const auto add_one = [](Kernel& k) {
    const Stream x = k.input("x", Type::integer(8));
    k.print(true, "{}", {x});
    k.output("y", (x + 1).cast(x.type()));
  };
  const KernelHandle first = manager.add("first", add_one);
  const KernelHandle second = manager.add("second", add_one);
  manager.connect(first["y"], second["x"]);
  manager.update(manager.off_chip("count", Type::integer(8), 1), first["x"], second["y"], {.period = 1});
  CHECK(Session(manager.build(), {.engine = Engine::Interpreter}).run(2).log ==
        std::vector<std::string>{"first: 0", "first: 2", "second: 1", "second: 3"});
}

TEST_CASE("long streams pass through the emulator's chunks, at rates that differ") {
  constexpr int kWords = 90'001;
  const Type type = Type::fixed(24, 22);
  Manager manager("long");
  const KernelHandle spread = manager.add("spread", [&](Kernel& k) {
    const Stream part = k.counters(kWords, 3)[1];
    const Stream x = k.input("x", type, part == 0);
    k.output("thrice", (x + part).cast(type));
    k.output("once", (x + k.input("more", type, part == 0)).cast(type), part == 2);
  });
  const OffChipArray array = manager.off_chip("array", type, std::int64_t{13} * kWords);
  // Each event reads the start of what the one before it wrote, and then overwrites what that one read.
  manager.read(array, spread["x"], {.first = 0, .event_stride = 3 * kWords, .period = 2});
  manager.write(array, spread["thrice"], {.first = 3 * kWords, .event_stride = -3 * kWords, .period = 2});
  std::vector<double> x = counting(kWords, 0.25);
  std::vector<double> once;
  std::vector<double> thrice(std::size_t{3} * kWords);
  for (int event = 0; event < 3; ++event, x.assign(thrice.begin(), thrice.begin() + kWords)) {
    for (int i = 0; i < kWords; ++i) once.push_back(x[i] + event * kWords + i);
    for (int i = 0; i < 3 * kWords; ++i) thrice[i] = x[i / 3] + i % 3;
  }
  for (const Engine engine : {Engine::Emulator, Engine::Interpreter}) {
    Session session(manager.build(), {.engine = engine});
    session.write_off_chip("array", counting(kWords, 0.25));
    session.queue("more", counting(std::size_t{3} * kWords));
    session.run();
    const bool is_right =
        session.output("once") == once && session.read_off_chip("array", thrice.size(), thrice.size()) == thrice;
    CHECK(is_right);
  }
}

TEST_CASE("with 100 cycles of latency, linear streams keep 90% of the bus busy, however short their events") {
  constexpr int kWords = 8000;
  const int in_event = GENERATE(800, 1);
  CAPTURE(in_event);
  Manager manager("linear");
  const KernelHandle copy = add_copy(manager, "copy", Type::uinteger(32).lanes(16), in_event);
  manager.read(manager.off_chip("from", Type::uinteger(32), 16 * kWords + 3), copy["x"], {.first = 3});
  manager.write(manager.off_chip("to", Type::uinteger(32), 16 * kWords), copy["y"]);
  Session session(manager.build(), {.engine = Engine::Verilator, .memory_latency = 100});
  session.write_off_chip("from", counting(16 * kWords + 3));
  CHECK(kWords >= 0.9 * static_cast<double>(session.run(kWords / in_event).cycles.value()));
  const bool is_right = session.read_off_chip("to") == counting(std::size_t{16} * kWords, 3);
  CHECK(is_right);
}

}  // namespace headrace::off_chip_tests
