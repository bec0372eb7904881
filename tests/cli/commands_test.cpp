// The commands build, run, verify and bench, on a small tagger and on users' own designs.
#include "headrace/headrace.hpp"
#include "host/verify/compare.hpp"
#include "host/verify/metrics.hpp"
#include "tests/cli/terminal.hpp"

namespace headrace::cli {
namespace {

/// A folder with jets.h5 and a small tagger's weights.h5.
void prepare_small_tagger(const Terminal& terminal) {
  write_arrays(terminal / "weights.h5", random_tagger({}, {4, 2}, {8}));
  CHECK(terminal.ask({"jets", "-o", "jets.h5", "--events", "203", "--seed", "5"}).at("events") == 203);
}

void save_kernel(const fs::path& directory, const std::function<void(Kernel&)>& describe) {
  Manager manager("user");
  manager.add("unit", describe);
  manager.build().save(directory);
}

void flip_a_high_bit(const fs::path& memory_file) {
  std::string text = read_file(memory_file);
  text[0] = "1032547698badcfe"[std::stoi(text.substr(0, 1), nullptr, 16)];
  write_file(memory_file, text);
}

TEST_CASE("build, run, verify and bench work on a moved design") {
  const Terminal terminal;
  prepare_small_tagger(terminal);
  const auto built = terminal.ask(
      {"build", "llp", "--weights", "weights.h5", "--calibrate", "jets.h5", "--interval", "200", "-o", "first"});
  CHECK(built.at("precision") == "auto");
  CHECK(built.at("interval_cycles") <= 200);
  fs::rename(terminal / "first", terminal / "it's $moved");
  fs::remove(terminal / "weights.h5");
  const std::string design = "it's $moved";

  const std::vector<double> scores = terminal.scores({design, "jets.h5", "--threads", "1"});
  REQUIRE(scores.size() == 203 * 5);
  CHECK(first_of(terminal.scores({design, "jets.h5", "jets.h5", "--threads", "2"}), scores.size()) == scores);
  CHECK(terminal.scores({design, "jets.h5", "--engine", "interpreter", "--events", "3"}) == first_of(scores, 15));
  CHECK(terminal.scores({design, "jets.h5", "--engine", "verilator", "--events", "9", "--stall", "0.5"}) ==
        first_of(scores, 45));
  const Agreement agreement = compare_scores(scores, terminal.scores({design, "jets.h5", "--engine", "float"}), 5);
  CHECK(agreement.mean_error < 0.003);

  const auto verified = terminal.ask({"verify", design, "jets.h5", "--rtl-events", "12"});
  CHECK(verified.at("events") == 203);
  CHECK(verified.at("rtl_events") == 12);
  CHECK(verified.at("mismatches") == 0);
  CHECK(verified.at("saturations") == 0);
  CHECK(verified.at("agreement") == Approx(agreement.same_class));
  CHECK(verified.at("mean_largest_error") == Approx(agreement.mean_error));
  CHECK(verified.at("auc").size() == 5);
  CHECK(verified.at("latency_cycles") == built.at("latency_cycles"));
  // Layers that matter little may be coarse, but a trace read in the wrong order or scale errs as much as its values.
  for (const auto& layer : verified.at("layers")) {
    CAPTURE(layer.dump());
    if (layer.contains("rms_error")) CHECK(layer["rms_error"] < 0.1 * layer["rms_value"].get<double>());
  }
  CHECK(terminal.ask({"verify", design, "jets.h5", "--rtl-events", "0"}, 1).at("passed") == false);
  CHECK(terminal.ask({"verify", design, "jets.h5", "--events", "0"}, 1).at("passed") == false);
  CHECK(terminal.ask({"bench", design, "jets.h5"}).at("ratio_to_float") > 0);

  flip_a_high_bit(terminal / design / "rtl/llp_dense_1-rom0_words.mem");
  CHECK(terminal.ask({"verify", design, "jets.h5", "--rtl-events", "3"}, 1).at("mismatches") > 0);

  check_bad_jets_are_refused(terminal, design, terminal / "jets.h5");
  CHECK_THAT(terminal.refusal({"run", design, "jets.h5", "-o", "jets.h5"}), Contains("replace an input"));
  CHECK_THAT(terminal.refusal({"run", design, "jets.h5", "-o", "x.npy", "--stall", "0.5"}), Contains("verilator"));
}

TEST_CASE("bad usage is refused by name") {
  const Terminal terminal;
  prepare_small_tagger(terminal);
  const auto build_with = [&](Command extra) {
    extra.insert(extra.begin(), {"build", "llp", "--weights", "weights.h5", "-o", "out"});
    return terminal.refusal(extra);
  };
  CHECK_THAT(build_with({"--precision", "auto"}), Contains("--calibrate"));
  CHECK_THAT(build_with({"--precision", "fixed<16>"}), Contains("fixed<16>"));
  CHECK_THAT(build_with({"--interval", "0"}), Contains("--interval"));
  CHECK_THAT(build_with({"--device", "abacus"}), Contains("abacus"));
  CHECK_THAT(build_with({"--calibrate", "absent.h5"}), Contains("absent.h5"));
  CHECK_THAT(terminal.refusal({"build", "llp", "-o", "out"}), Contains("--weights"));
  CHECK_THAT(terminal.refusal({"build", "resnet", "-o", "out"}), Contains("resnet"));
  CHECK_THAT(terminal.refusal({"build", "llp", "--weights", "weights.h5", "-o", "jets.h5"}), Contains("jets.h5"));
  CHECK_THAT(terminal.refusal({"run", "nowhere", "jets.h5", "-o", "x.npy"}), Contains("nowhere"));
  CHECK_THAT(terminal.refusal({"jets", "-o", "x.h5", "--events", "-1"}), Contains("whole number"));
  CHECK(terminal.run({}).status == 2);
  CHECK(terminal.run({"--help"}).status == 0);
}

TEST_CASE("a user's design runs with its scalars, data-dependent outputs and overflow counts") {
  const Terminal terminal;
  save_kernel(terminal / "filter", [](Kernel& k) {
    k.ticks(3);
    const Stream x = k.input("x", Type::integer(8));
    k.output("kept", x, x > k.scalar("cut", Type::integer(8)));
    k.output("narrow", x.cast(Type::integer(4), Rounding::Truncate, Overflow::Saturate));
  });
  write_arrays(terminal / "x.npy", {{"x", {{3}, {1, 5, 9, 0, 0, 0, 500, 2, 3}}}});
  terminal.ask({"run", "filter", "--set", "cut=2", "x.npy", "-o", "out.npz"});
  CHECK(terminal.read("out.npz", "kept") == std::vector<double>{5, 9, 127, 3});
  CHECK(terminal.read("out.npz", "kept_counts") == std::vector<double>{2, 0, 2});
  CHECK(terminal.read("out.npz", "narrow") == std::vector<double>{1, 5, 7, 0, 0, 0, 7, 2, 3});

  const auto verified = terminal.ask({"verify", "filter", "x.npy", "--set", "cut=2"});
  CHECK(verified.at("mismatches") == 0);
  CHECK(verified.at("layers").front().at("saturations") == 1);
  CHECK(verified.at("layers").back().at("saturations") == 2);
  CHECK_THAT(terminal.refusal({"run", "filter", "x.npy", "-o", "y.npz", "--engine", "float"}), Contains("no float"));
  CHECK_THAT(terminal.refusal({"run", "filter", "x.npy", "-o", "y.npz", "--set", "cat=1"}), Contains("cat"));
  CHECK_THAT(terminal.refusal({"run", "filter", "x.npy", "-o", "y.npz", "--set", "cut"}), Contains("NAME=NUMBER"));
}

TEST_CASE("state carries across files, and 64-bit values stay exact") {
  const Terminal terminal;
  save_kernel(terminal / "total", [](Kernel& k) {
    k.keep_state();
    const Stream total = k.accumulate(k.input("x", Type::integer(64)), false, 0, {.type = Type::integer(64)});
    k.output("total", total);
    k.output("half", total.scaled(-1));
  });
  constexpr std::int64_t kLarge = (std::int64_t{1} << 60) + 1;
  datasets::EventWriter writer(terminal / "x.npy", {{"x", {}, datasets::Element::Int64}});
  writer.append(0, std::vector<std::int64_t>{kLarge, 2});
  writer.commit();
  terminal.ask({"run", "total", "x.npy", "x.npy", "-o", "out.h5"});
  CHECK(terminal.read<long double>("out.h5", "total") ==
        std::vector<long double>{kLarge, kLarge + 2, 2 * kLarge + 2, 2 * kLarge + 4});
  CHECK(terminal.read<long double>("out.h5", "half").front() == kLarge / 2.0L);
}

TEST_CASE("a design with no inputs runs for the events asked") {
  const Terminal terminal;
  save_kernel(terminal / "ramp", [](Kernel& k) { k.output("y", k.ticks(3)); });
  CHECK(terminal.scores({"ramp", "--events", "2", "--engine", "interpreter"}) == std::vector<double>{0, 1, 2, 0, 1, 2});
  CHECK_THAT(terminal.refusal({"run", "ramp", "-o", "y.npy"}), Contains("--events"));
}

TEST_CASE("accuracy, AUC and mismatches are counted by their definitions") {
  const std::vector<float> scores{0.9F, 0.1F, 0.4F, 0.6F, 0.4F, 0.6F, 0.2F, 0.8F, 1, 0};
  const std::vector<int> labels{0, 0, 1, 1, -1};
  CHECK(accuracy(scores, labels) == 0.75);
  CHECK(class_auc(scores, labels, 0) == 3.5 / 4);
  CHECK_FALSE(class_auc(scores, std::vector{0, 0, 0, 0, 0}, 1).has_value());
  CHECK(count_mismatches<int>({4, 5, 6}, {4, 5, 6}) == 0);
  CHECK(count_mismatches<int>({4, 5, 6}, {4, 4}) == 2);
}

}  // namespace
}  // namespace headrace::cli
