// A trigger in one design: a kernel unpacks candidates, two copies of a trained network score them, and a kernel cuts.
//
// candidate_trigger MODEL DIR runs a few candidates, and saves the design with its Verilog.
#include <headrace/headrace.hpp>
#include <headrace/network.hpp>
#include <iostream>

using namespace headrace;

namespace {

/// A candidate has 12 bits of pT in steps of 1/4 GeV, then 10 signed bits of eta, then 10 bits of isolation.
Type candidate_type() { return Type::uinteger(32); }

/// Gives the features as the network was trained on them: pT / 256 GeV, eta and the isolation.
void unpack(Kernel& k, Type feature) {
  k.ticks(1);
  const Stream word = k.input("candidate", candidate_type());
  const Stream pt = word.bits(0, 12).scaled(-10);
  const Stream eta = word.bits(12, 10).reinterpret(Type::fixed(10, 3));
  const Stream isolation = word.bits(22, 10).scaled(-10);
  k.output("features", concat({pt, eta, isolation}).cast(feature, Rounding::HalfEven, Overflow::Saturate));
}

/// Passes on a candidate whose score reaches the threshold, and gives an empty word for any other.
void cut(Kernel& k, Type score_type) {
  k.ticks(1);
  const Stream passes = k.input("score", score_type) >= k.scalar("threshold", Type::ufixed(9, 1));
  k.output("accepted", select(passes, k.input("candidate", candidate_type()), 0));
}

Design build_trigger(const std::filesystem::path& model_file) {
  const Model model = Model::load(model_file);
  const Design network = compile(model, {.precision = {.name = "fixed<16,6>"}, .plan = {.reuse = 2}}).design();
  const Port& features = network.inputs().at(0);
  const Port& score = network.outputs().at(0);

  Manager manager("candidate_trigger");
  const KernelHandle first = manager.add("unpack", [&](Kernel& k) { unpack(k, features.type.element()); });
  const KernelHandle scorer = manager.add_part("scorer", network);
  const KernelHandle last = manager.add("cut", [&](Kernel& k) { cut(k, score.type); });
  manager.duplicate(scorer, 2);

  manager.input("candidate", first["candidate"]);
  manager.input("candidate", last["candidate"]);
  manager.convert_width(first["features"], scorer[features.name]);
  manager.connect(scorer[score.name], last["score"]);
  manager.output("accepted", last["accepted"]);
  return manager.build({.device = "vu9p", .clock_mhz = 250});
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw Error("usage: candidate_trigger MODEL DIR");
  const Design design = build_trigger(argv[1]);
  std::cout << "cycles from one candidate to the next: " << design.predict().interval_cycles.value() << '\n';

  Session session(design);
  session.set_scalar("threshold", 0.5);
  // Hard and isolated; soft; hard but not isolated; hard and isolated, at a negative eta.
  session.queue_bits("candidate", {0x04020320, 0x04020050, 0xE0020320, 0x043C0400});
  session.run();
  std::cout << "accepted:" << std::hex;
  for (const std::int64_t word : session.output_bits("accepted")) std::cout << ' ' << word;
  std::cout << '\n';

  design.save(argv[2]);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
