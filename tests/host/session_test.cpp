// Tests what a Session refuses, and how it reports outputs and unread values.
#include <cmath>

#include "tests/host/scaler.hpp"

namespace headrace::test {

TEST_CASE("a session refuses wrong names and amounts, and can be used afterwards") {
  Session session(scaler(), {.engine = GENERATE(Engine::Emulator, Engine::Interpreter)});
  CHECK(error_of([&] { session.queue("z", {1}); }) == "the design has no input 'z'; it has 'x'");
  CHECK(error_of([&] { session.output("x"); }) == "the design has no output 'x'; it has 'y'");
  CHECK(error_of([&] { session.set_scalar("bias", 8); }) == "'bias': 8 does not fit fixed<4,4>");
  CHECK(error_of([&] { session.set_memory("bias", {1, 2}); }) == "'bias' holds 1 values, not 2");
  session.queue("x", {1, 2});
  CHECK_THAT(error_of([&] { session.run(); }), Catch::Contains("not a whole number of events of 3"));
  session.queue("x", {1, 2, 3});
  CHECK(error_of([&] { session.run(2); }) == "input 'x' has 1 events, and the run has 2");

  const std::vector<double> with_nan{1, 2, 3, 4, std::nan(""), 6};
  const std::string nan_message = "input 'x': value 1 of event 1 is NaN, which fixed<8,6> cannot hold";
  CHECK(error_of([&] { session.queue("x", with_nan); }) == nan_message);
  session.attach_input("x", with_nan);
  CHECK(error_of([&] { session.run(); }) == nan_message);

  std::vector<float> result(2);
  session.queue("x", {1, 2, 3});
  session.attach_output("y", result);
  CHECK(error_of([&] { session.run(); }) == "output 'y' needs room for 3 values, and has 2");

  CHECK(session.run().events == 0);
  CHECK(session.output("y").empty());
  result.assign(4, 9);
  session.queue("x", {1});
  session.queue("x", {2, 3});
  session.attach_output("y", result);
  session.run();
  CHECK(result == std::vector<float>{2, -3, 2.5, 9});
  CHECK_THAT(error_of([&] { session.output("y"); }), Catch::Contains("attached"));
}

TEST_CASE("an output is never rounded on its way to the host") {
  const Design design = one_kernel("wide", [](Kernel& k) { k.output("y", k.input("x", Type::integer(64))); });
  Session session(design, {.engine = Engine::Interpreter});
  std::vector<double> result(1);
  CHECK_THAT(error_of([&] { session.attach_output("y", result); }), Catch::Contains("cannot hold exactly"));
  const Values odd{(1LL << 53) + 1};
  run_streams(session, {{"x", odd}});
  CHECK_THAT(error_of([&] { session.output("y"); }), Catch::Contains("use output_bits()"));
  CHECK(session.output_bits("y") == odd);
}

TEST_CASE("values that no kernel reads are counted, by every engine") {
  Manager manager("leftovers");
  const KernelHandle sampler = manager.add("sampler", [](Kernel& k) {
    k.ticks(2);
    const Stream takes = k.input("takes", Type::boolean());
    k.output("kept", k.input("x", Type::integer(8), takes), takes);
  });
  const KernelHandle copier =
      manager.add("copier", [](Kernel& k) { k.output("y", k.input("kept", Type::integer(8))); });
  manager.input("x", sampler["x"]);
  manager.input("takes", sampler["takes"]);
  manager.connect(sampler["kept"], copier["kept"]);
  manager.output("y", copier["y"]);
  const Engine engine = GENERATE(Engine::Emulator, Engine::Interpreter, Engine::Verilator);
  Session session(manager.build(), {.engine = engine, .counts_unread = true});

  session.queue("takes", {1, 0, 1, 1});
  session.queue("x", {1, 2, 3, 4, 5, 6, 7, 8});
  std::vector<std::string> unread;
  for (const Unread& stream : session.run().unread)
    unread.push_back(stream.source + " " + stream.reader + " " + std::to_string(stream.values));
  CHECK(session.output("y") == std::vector<double>{1, 2});
  CHECK(unread == std::vector<std::string>{"x sampler.x 5", "sampler.kept copier.kept 1"});

  session.queue("takes", {1, 0, 0, 1});
  session.queue("x", {1, 2});
  CHECK(session.run().unread.empty());
}

TEST_CASE("impossible session options are refused") {
  const auto message = [](const SessionOptions& options) {
    return error_of([&] { const Session session(scaler(), options); });
  };
  CHECK_THAT(message({.stall = 1}), Catch::Contains("below 1"));
  CHECK_THAT(message({.threads = -1}), Catch::Contains("threads"));
}

}  // namespace headrace::test
