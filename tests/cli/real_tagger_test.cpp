// The real CMS tagger, with its real jets, in every engine.
#include "tests/cli/terminal.hpp"

namespace headrace::cli {
namespace {

void build_real_tagger(const Terminal& terminal, const std::string& precision) {
  terminal.ask({"build", "llp", "--weights", real_file("model_epoch_class.hdf5"), "--precision", precision,
                "--calibrate", real_file("batch1.h5"), "-o", "llp"});
}

std::vector<double> real_scores(const Terminal& terminal, Command options) {
  options.insert(options.begin(), {"llp", real_file("batch1.h5"), real_file("batch2.h5")});
  return terminal.scores(options);
}

std::vector<double> float64_scores() {
  return datasets::DataFile::open(real_file("float64_scores.npy"))->read_all<double>("");
}

/// Returns the scores of all 2,000 jets.
std::vector<double> check_engines_agree(const Terminal& terminal, int rtl_events) {
  std::vector<double> scores = real_scores(terminal, {"--threads", "1"});
  const auto agrees = [&](int events, Command options) {
    options.insert(options.end(), {"--events", std::to_string(events)});
    return real_scores(terminal, options) == first_of(scores, events * 5);
  };
  CHECK(agrees(2000, {"--threads", "2"}));
  for (const int events : {1, 17, 1003}) CHECK(agrees(events, {}));
  CHECK(agrees(20, {"--engine", "interpreter"}));
  CHECK(agrees(rtl_events, {"--engine", "verilator"}));
  CHECK(agrees(rtl_events, {"--engine", "verilator", "--stall", "0.4"}));
  return scores;
}

TEST_CASE("the real tagger in float32 gives the float64 scores in every engine", "[long][real_tagger]") {
  if (!long_tests_are_wanted() || !real_files_are_present()) return;
  const Terminal terminal;
  build_real_tagger(terminal, "float32");
  CHECK(compare_scores(check_engines_agree(terminal, 200), float64_scores(), 5).worst_error <= 1e-4);
}

TEST_CASE("the real tagger at auto precision keeps its accuracy in every engine", "[long][real_tagger]") {
  if (!long_tests_are_wanted() || !real_files_are_present()) return;
  const Terminal terminal;
  build_real_tagger(terminal, "auto");
  const std::vector<double> scores = check_engines_agree(terminal, 2000);
  const std::vector<double> exact = float64_scores();
  const Agreement unseen =
      compare_scores({scores.begin() + 5000, scores.end()}, {exact.begin() + 5000, exact.end()}, 5);
  CHECK(unseen.same_class >= 0.995);
  CHECK(unseen.mean_error <= 0.003);

  // The accuracy and AUC of the float64 scores, worked out with NumPy.
  const auto verified = terminal.ask({"verify", "llp", real_file("batch1.h5"), real_file("batch2.h5")});
  CHECK(verified.at("float_accuracy") == Approx(0.489).margin(0.0006));
  const std::vector<double> areas{0.923, 0.732, 0.789, 0.846, 0.832};
  CHECK_THAT(verified.at("float_auc").get<std::vector<double>>(), Catch::Approx(areas).margin(0.0006));
  check_bad_jets_are_refused(terminal, "llp", real_file("batch2.h5"));
}

TEST_CASE("a million jets stream through in under 300 MB", "[long]") {
  if (!long_tests_are_wanted() || !real_files_are_present()) return;
  const Terminal terminal;
  build_real_tagger(terminal, "auto");
  real_scores(terminal, {});  // The compiler's memory is not the run's.
  Command arguments(1000, real_file("batch2.h5"));
  arguments.insert(arguments.begin(), {"run", "llp", "-o", "million.npy"});
  const auto ran = terminal.ask(arguments);
  CHECK(ran.at("events") == 1'000'000);
  CHECK(ran.at("peak_memory_bytes") < 300e6);
  CHECK(terminal.read<float>("million.npy").size() == 5'000'000);
}

}  // namespace
}  // namespace headrace::cli
