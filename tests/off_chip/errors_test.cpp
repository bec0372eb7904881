// Tests that misuse of off-chip memory is refused, when the design is built or in every engine when it runs.
#include "support/files.hpp"
#include "tests/off_chip/engines.hpp"

namespace headrace::off_chip_tests {
namespace {

using Catch::Contains;

constexpr std::array kEngines{Engine::Interpreter, Engine::Verilator};

OffChipAmount scalar_named(const char* name) {
  return [=](Kernel& k) { return k.scalar(name, Type::integer(60), 0); };
}

/// Copies 8 elements an event within one array of 100, from and to where scalars say.
Design movable_copy() {
  Manager manager("move");
  const KernelHandle copy = add_copy(manager, "copy", Type::integer(8).lanes(2), 4);
  const OffChipArray array = manager.off_chip("array", Type::integer(8), 100);
  manager.read(array, copy["x"], {.first = scalar_named("from"), .event_stride = scalar_named("step")});
  manager.write(array, copy["y"], {.first = scalar_named("to")});
  return manager.build();
}

}  // namespace

TEST_CASE("a command outside its array is an error, and one at its end is not") {
  const Design design = movable_copy();
  for (const Engine engine : kEngines) {
    Session session(design, {.engine = engine});
    session.set_scalar("from", 92);
    session.write_off_chip("array", counting(8, 1), 92);
    session.run(1);
    CHECK(session.read_off_chip("array", 0, 8) == counting(8, 1));
    const auto cause = Contains(engine == Engine::Verilator ? "outside its off-chip array" : "has 100 elements");
    for (const double first : {93.0, -1.0, 128.0 + 50, 0x1p48 + 50, -0x1p55}) {
      session.set_scalar("from", first);
      CHECK_THROWS_WITH(session.run(1), cause);
    }
    session.set_scalar("from", 50);
    session.set_scalar("step", 0x1p43);
    CHECK_THROWS_WITH(session.run(2), cause);
  }
}

TEST_CASE("an event may read what an earlier one wrote, but not what it writes itself") {
  const Design design = movable_copy();
  for (const Engine engine : kEngines) {
    Session session(design, {.engine = engine});
    session.write_off_chip("array", counting(8));
    session.set_scalar("step", 8);
    session.set_scalar("to", 8);
    session.run(10);
    CHECK(session.read_off_chip("array", 80, 8) == counting(8));
    session.set_scalar("to", 7);
    CHECK_THROWS_WITH(session.run(1), Contains("in event 0, 'array.write0' writes element 7 of 'array'"));
  }
}

TEST_CASE("words and commands that do not match are reported") {
  Manager manager("uneven");
  const KernelHandle filter = manager.add("filter", [](Kernel& k) {
    const Stream x = k.input("x", Type::integer(8));
    k.output("y", x, x > 0);
  });
  manager.write(manager.off_chip("to", Type::integer(8), 10), filter["y"], {.words = 2, .once = true});
  Session session(manager.build(), {.engine = Engine::Interpreter});
  session.queue("x", {1, 0, 0});
  CHECK_THROWS_AS(session.run(), Stalled);
  session.queue("x", {1, 2, 3});
  CHECK(session.run().unread.at(0).values == 1);
}

TEST_CASE("the host stays inside an array, and its values must fit") {
  Session session(movable_copy(), {.engine = Engine::Interpreter});
  CHECK_THROWS_WITH(session.write_off_chip("array", counting(2), 99), Contains("has 100 elements"));
  CHECK_THROWS_WITH(session.read_off_chip("array", 101), Contains("has 100 elements"));
  CHECK_THROWS_WITH(session.write_off_chip("array", counting(2, 127)), Contains("128 does not fit"));
  CHECK_THROWS_WITH(session.read_off_chip("other"), Contains("no off-chip array 'other'; it has 'array'"));
  CHECK_THROWS_WITH(session.output("array.write0"), Contains("no output"));
  CHECK(session.read_off_chip("array") == std::vector<double>(100));
}

TEST_CASE("any one wrong number in the stored streams is refused, or gives a design that runs or says why not") {
  const ScratchDirectory scratch;
  movable_copy().save(scratch.path());
  const std::string json = read_file(scratch.path() / "design.json");
  int refusals = 0;
  for (std::size_t at = json.find("\"off_chip\""); at < json.find("\"hardware_hash\""); ++at) {
    if (std::isdigit(static_cast<unsigned char>(json[at])) == 0) continue;
    for (const char* wrong : {"0", "1", "2", "-1", "99999999999"}) {
      write_file(scratch.path() / "design.json", std::string(json).replace(at, 1, wrong));
      try {
        Session session(Design::load(scratch.path()), {.engine = Engine::Interpreter});
        session.set_scalar("to", 50);
        session.run(1);
      } catch (const Error&) {
        ++refusals;
      }
    }
  }
  CHECK(refusals > 20);
}

TEST_CASE("mistakes in wiring off-chip memory are refused") {
  Manager manager("wrong");
  const KernelHandle copy = add_copy(manager, "copy", Type::integer(8).lanes(2), 4);
  const OffChipArray array = manager.off_chip("array", Type::integer(8), 100);
  CHECK_THROWS_WITH(manager.off_chip("array", Type::integer(8), 1), Contains("already"));
  CHECK_THROWS_WITH(manager.off_chip("wide", Type::integer(65), 1), Contains("up to 64 bits"));
  CHECK_THROWS_WITH(manager.off_chip("empty", Type::integer(8), 0), Contains("1 to 2^40"));
  CHECK_THROWS_WITH(manager.read(array, copy["x"], {.rows = 3}), Contains("rate mismatch"));
  CHECK_THROWS_WITH(manager.read(array, copy["x"], {.rows = scalar_named("rows")}), Contains("must give `words`"));
  CHECK_THROWS_WITH(manager.build(), Contains("no stream reads or writes"));

  SECTION("another type") {
    manager.read(array, copy["x"]);
    manager.write(manager.off_chip("floats", Type::float32(), 100), copy["y"]);
    CHECK_THROWS_WITH(manager.build(), Contains("array 'floats' holds float"));
  }
  SECTION("words for commands") {
    manager.read_on_command(array, copy["x"], copy["y"]);
    CHECK_THROWS_WITH(manager.build(), Contains("not commands"));
  }
  SECTION("a stretch for a whole run, in an array that is ordered by event") {
    manager.read(array, copy["x"], {.words = 8, .once = true});
    manager.write(array, copy["y"], {.first = 50});
    CHECK_THROWS_WITH(manager.build(), Contains("once"));
  }
  SECTION("a target that cannot have it") {
    manager.read(array, copy["x"]);
    CHECK_THROWS_WITH(manager.build({.fixed_latency = true}), Contains("off-chip memory"));
    CHECK_THROWS_WITH(manager.build({.memory_bus_bits = 96}), Contains("not 96"));
  }
}

}  // namespace headrace::off_chip_tests
