// The planner's requests, explore, synth and experiments, through the program.
#include "headrace/headrace.hpp"
#include "tests/cli/terminal.hpp"

namespace headrace::cli {
namespace {

/// A small tagger, and builds of it.
class Workshop : public Terminal {
 public:
  Workshop() {
    write_arrays(*this / "weights.h5", random_tagger({}, {3, 2}, {6}));
    ask({"jets", "-o", "jets.h5", "--events", "40"});
  }

  static Command building(const std::string& directory, Command options) {
    options.insert(options.begin(),
                   {"build", "llp", "--weights", "weights.h5", "--calibrate", "jets.h5", "-o", directory});
    return options;
  }

  std::vector<double> interpreted(const std::string& directory) const {
    return scores({directory, "jets.h5", "--engine", "interpreter", "--events", "5"});
  }
};

TEST_CASE("the planner meets each request, and changes no bit") {
  const Workshop shop;
  shop.ask(Workshop::building("plain", {}));
  const std::vector<double> expected = shop.interpreted("plain");
  for (const int interval : {1, 7, 25, 400}) {
    CAPTURE(interval);
    CHECK(shop.ask(Workshop::building("folded", {"--interval", std::to_string(interval)})).at("interval_cycles") <=
          interval);
    CHECK(shop.interpreted("folded") == expected);
  }
  const auto small = shop.ask(Workshop::building("folded", {"--dsp", "60"}));
  const auto large = shop.ask(Workshop::building("folded", {"--dsp", "400"}));
  CHECK(small.at("dsp") <= 60);
  CHECK(large.at("dsp") <= 400);
  CHECK(large.at("latency_cycles") < small.at("latency_cycles"));
  CHECK(shop.interpreted("folded") == expected);

  write_file(shop / "config.json",
             R"({"layers": {"cpf_conv2": {"row_lanes": 2, "tap_lanes": 1, "order": "taps_outer", "copies": 2}}})");
  const auto configured = shop.ask(Workshop::building("folded", {"--interval", "60", "--config", "config.json"}));
  const auto layer =
      std::ranges::find_if(configured.at("layers"), [](const auto& l) { return l.at("name") == "cpf_conv2"; });
  CHECK(layer->at("row_lanes") == 2);
  CHECK(layer->at("tap_lanes") == 1);
  CHECK(layer->at("order") == "taps_outer");
  CHECK(layer->at("copies") == 2);
  CHECK(configured.at("interval_cycles") <= 60);
  CHECK(shop.interpreted("folded") == expected);
}

TEST_CASE("an impossible request says what limits it, and its nearest one builds") {
  const Workshop shop;
  write_file(shop / "small.json", R"({"base": "vu9p", "name": "small", "dsp": 70})");
  const std::string message = shop.refusal(Workshop::building("none", {"--interval", "10", "--device", "small.json"}));
  REQUIRE_THAT(message, Contains("DSP") && Contains("allows 70") && Contains("nearest is --interval "));
  const std::string nearest = std::to_string(std::stoi(message.substr(message.rfind("--interval ") + 11)));
  CHECK(shop.ask(Workshop::building("near", {"--interval", nearest, "--device", "small.json"})).at("dsp") <= 70);
  CHECK_THAT(shop.refusal(Workshop::building("none", {"--dsp", "2"})), Contains("nearest is --dsp"));

  const auto refusal_of = [&](const std::string& config) {
    write_file(shop / "config.json", config);
    return shop.refusal(Workshop::building("none", {"--interval", "50", "--config", "config.json"}));
  };
  CHECK_THAT(refusal_of(R"({"layers": {"features1": {"tap_lanes": 1, "filter_lanes": 1}}})"),
             Contains("layer 'features1' takes"));
  CHECK_THAT(refusal_of(R"({"layers": {"feature": {}}})"), Contains("config.json: there is no layer 'feature'"));
  CHECK_THAT(refusal_of(R"({"layers": {"dense_1": {"lanes": 1}}})"), Contains("no setting 'lanes'"));
  CHECK_THAT(refusal_of(R"({"layers": {"dense_1": {"tap_lanes": 0}}})"), Contains("from 1 to 6"));
  CHECK_THAT(refusal_of("{"), Contains("config.json: not JSON"));
}

TEST_CASE("explore lists a front that build can reach") {
  const Workshop shop;
  const auto front = shop.ask({"explore", "llp", "--weights", "weights.h5", "--calibrate", "jets.h5", "--device",
                               "xc7z020", "--clock", "100"})
                         .at("front");
  REQUIRE(front.size() > 2);
  CHECK_THAT(read_file(shop / "explore.svg"), Contains("<circle"));
  std::istringstream flags(front[1].at("flags").get<std::string>() + " --device xc7z020 --clock 100");
  const auto built = shop.ask(Workshop::building("chosen", Command(std::istream_iterator<std::string>(flags), {})));
  CHECK(built.at("dsp") <= 220);
  CHECK(built.at("latency_cycles") == Approx(front[1].at("latency_cycles").get<double>()).epsilon(0.15));
}

TEST_CASE("copies of a tagger multiply its simulated rate, with the same bits", "[long]") {
  if (!long_tests_are_wanted()) return;
  const Workshop shop;
  std::vector<double> intervals;
  for (const char* copies : {"1", "2", "4"}) {
    const auto built = shop.ask(Workshop::building(copies, {"--interval", "90", "--copies", copies}));
    const auto verified = shop.ask({"verify", copies, "jets.h5"});
    CHECK(verified.at("latency_cycles") == built.at("latency_cycles"));
    CHECK(verified.at("interval_cycles") == built.at("interval_cycles"));
    CHECK(shop.interpreted(copies) == shop.interpreted("1"));
    intervals.push_back(verified.at("interval_cycles"));
  }
  CHECK(intervals[0] / intervals[1] >= 1.95);
  CHECK(intervals[0] / intervals[2] >= 3.9);
}

TEST_CASE("synth counts a design, and the report gathers what each command finds") {
  const Terminal terminal;
  Manager manager("<script>alert(1)</script>");
  const KernelHandle mac = manager.add("<b>&'\"", [](Kernel& k) {
    const Stream tap = k.ticks(4);
    const Stream x = k.input("x", Type::fixed(16, 4).lanes(3));
    const Stream sum = k.accumulate(dot(x, k.input("w", Type::fixed(12, 1).lanes(3))));
    k.output("y", sum.cast(Type::fixed(16, 6), Rounding::HalfUp, Overflow::Saturate), tap == 3);
  });
  manager.duplicate(mac, 2);
  const Design design = manager.build();
  design.save(terminal / "design");
  CHECK_THAT(read_file(terminal / "design/report.html"),
             Contains("&#60;script&#62;") && !Contains("<script") && !Contains("<b>"));

  const auto counted = terminal.ask({"synth", "design"});
  CHECK(counted.at("dsp") == 6);
  CHECK(design.predict().dsp == 6);
  CHECK(design.predict().lut == Approx(counted.at("lut").get<double>()).epsilon(0.25));
  CHECK(design.predict().ff == Approx(counted.at("ff").get<double>()).epsilon(0.25));
  CHECK(counted.at("critical_path_ns") > 0.5);
  CHECK(counted.at("critical_path_ns") < 4);

  std::mt19937 random(1);
  write_arrays(terminal / "data.npz",
               {{"x", {{12}, random_floats(120, 4, random)}}, {"w", {{12}, random_floats(120, 1, random)}}});
  CHECK(terminal.ask({"verify", "design", "data.npz"}).at("latency_cycles") == design.predict().latency_cycles.value());
  const std::string page = read_file(terminal / "design/report.html");
  CHECK_THAT(page,
             Contains("Estimated / synthesised") && Contains("largest value that verify saw") && !Contains("<b>"));

  write_file(terminal / "design/notes.txt", "mine");
  design.save(terminal / "design");
  CHECK(read_file(terminal / "design/notes.txt") == "mine");
  CHECK_FALSE(fs::exists(terminal / "design/report"));
}

TEST_CASE("experiments puts simulated cycles beside the paper's") {
  const Terminal terminal;
  const auto row = terminal.ask({"experiments", "elementwise_ram", "--no-synth"}).at("experiments").at(0);
  CHECK(row.at("mismatches") == 0);
  CHECK(row.at("latency_cycles") == 2);
  CHECK(row.at("paper_latency_cycles") == 2);
  CHECK_THAT(terminal.refusal({"experiments", "other"}), Contains("single_mac"));
}

}  // namespace
}  // namespace headrace::cli
