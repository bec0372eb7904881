// reload() as a program uses it: the memories that it returns turn a running session into the new design.
#include "headrace/network.hpp"
#include "network/import/import.hpp"
#include "network/layers/dense.hpp"
#include "network/layers/input.hpp"
#include "support/files.hpp"
#include "tests/network/harness.hpp"

namespace headrace::network {
namespace {

Model random_perceptron(std::mt19937& random, double output_size = 1) {
  Network made("perceptron");
  int layer = made.add("x", {}, shared_kind(layers::Input(1, 5)));
  const std::vector<float> first = random_floats(5 * 7, 1, random);
  layer = made.add("hidden", {layer}, shared_kind(layers::Dense(first, random_floats(7, 1, random), {Function::Relu})));
  const std::vector<float> second = random_floats(7 * 2, output_size, random);
  made.output(made.add("y", {layer}, shared_kind(layers::Dense(second, random_floats(2, 1, random)))));
  return Model(std::make_shared<const ModelData>(ModelData{"perceptron", {std::move(made)}}));
}

TEST_CASE("A session of the built design gives the reloaded design's bits once it has the new memories") {
  std::mt19937 random(1);
  const FloatArrays events{{"x", random_floats(5 * 200, 4, random)}};
  const ScratchDirectory folder;
  const CompiledModel built =
      compile(random_perceptron(random), {.precision = {.calibration_events = events}, .reloadable = true});
  built.save(folder.path() / "old");
  const ReloadSummary found =
      reload(folder.path() / "old", random_perceptron(random), folder.path() / "new", {.calibration_events = events});
  REQUIRE(found.fits());

  const auto bits_from = [&](Session& session) {
    session.attach_input("x", std::span(events.at("x")));
    session.run();
    return session.output_bits("y");
  };
  Session running(built.design(), {.engine = Engine::Interpreter});
  Session reloaded(Design::load(folder.path() / "new"), {.engine = Engine::Interpreter});
  CHECK(bits_from(running) != bits_from(reloaded));
  for (const auto& [name, bits] : found.memories) running.set_memory_bits(name, bits);
  CHECK(bits_from(running) == bits_from(reloaded));

  const ReloadSummary refused = reload(folder.path() / "new", random_perceptron(random, 1e4), folder.path() / "none");
  REQUIRE_FALSE(refused.fits());
  CHECK(refused.misfits.front().layer == "y");
  CHECK(refused.memories.empty());
  CHECK_FALSE(fs::exists(folder.path() / "none"));
}

}  // namespace
}  // namespace headrace::network
