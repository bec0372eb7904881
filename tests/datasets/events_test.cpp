// Tests matching files to inputs, streaming and writing events, and the synthetic jets.
#include <sys/resource.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <csignal>

#include "datasets/event_writer.hpp"
#include "datasets/jets.hpp"
#include "datasets/portable_random.hpp"
#include "tests/datasets/fixtures.hpp"

namespace headrace::datasets {
namespace {

std::vector<Input> inputs_a_and_b() { return {{"a", {2, 2}}, {"b", {1}}}; }

std::string match_error(const std::vector<fs::path>& paths, const std::vector<Input>& inputs) {
  return error_of([&] { return EventSource(paths, inputs).events(); });
}

/// Makes writes past `bytes` fail, as on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) : handler_(std::signal(SIGXFSZ, SIG_IGN)) {
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit lowered{bytes, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &lowered);
  }
  ~FileSizeLimit() {
    setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  void (*handler_)(int);
  rlimit before_{};
};

}  // namespace

TEST_CASE("events stream over files in order, with their labels and origins") {
  const std::vector<fs::path> paths{fixture("first.h5"), fixture("no_events.npz"), fixture("second.npz")};
  CHECK(streamed(paths, inputs_a_and_b()) == std::vector{ramp(20), ramp(5, 50)});
  for (const std::size_t limit : {0, 2, 3, 4, 9}) {
    CHECK(streamed(paths, inputs_a_and_b(), {.limit = limit})[1] == ramp(std::min<std::size_t>(limit, 5), 50));
  }

  EventSource source(paths, inputs_a_and_b(), {.label_classes = 3});
  CHECK(source.events() == 5);
  CHECK(!source.exact_as_float(0));
  CHECK(source.exact_as_double(0));
  CHECK(!source.exact_as_double(1));
  REQUIRE(source.has_labels());
  for (int pass = 0; pass < 2; ++pass) {
    CHECK(source.next(2) == 2);
    CHECK(source.labels() == std::vector{2, 0});
    CHECK(source.next(2) == 1);
    CHECK(source.labels() == std::vector{kNoClass});
    CHECK(source.describe(0, 0) == paths[0].string() + ": array 'a', event 2");
    CHECK(source.next(2) == 2);
    CHECK(source.labels() == std::vector{1, 2});
    CHECK(source.describe(1, 1) == paths[2].string() + ": array 'b', event 1");
    CHECK(source.next(2) == 0);
    source.rewind();
  }
  CHECK(!EventSource(paths, inputs_a_and_b(), {.label_classes = 4}).has_labels());
}

TEST_CASE("one input takes the only array that fits") {
  for (const std::vector<int>& shape : {std::vector{3, 4}, {1, 3, 4}, {12}}) {
    CHECK(streamed({fixture("packed.h5")}, {{"in", shape}})[0] == ramp(84));
  }
  CHECK(streamed({fixture("second.h5")}, {{"in", {1}}})[0] == Doubles{53, 54});
  CHECK(streamed({fixture("twins.npz")}, {{"q", {4}}})[0] == ramp(8));
  CHECK_THAT(match_error({fixture("twins.npz")}, {{"in", {4}}}), Contains("'p' and 'q' both fit"));
  CHECK_THAT(match_error({fixture("twins.npz")}, {{"in", {5}}}), Contains("no array fits") && Contains("'p' [2, 4]"));
  CHECK_THAT(match_error({fixture("plain.npy")}, {{"in", {4, 3}}}),
             Contains("has shape [7, 3, 4], but input 'in' needs [events, 4, 3]"));
}

TEST_CASE("a wrong last file fails before the first chunk") {
  const auto error_with = [](const std::string& last, const std::vector<Input>& inputs) {
    return match_error({fixture("first.h5"), fixture(last)}, inputs);
  };
  CHECK_THAT(error_with("twins.h5", inputs_a_and_b()), Contains("twins.h5: has no array 'a'; it holds 'p' [2, 4]"));
  CHECK_THAT(error_with("uneven.npz", inputs_a_and_b()),
             Contains("uneven.npz: array 'b': has 2 events, but array 'a' has 3"));
  CHECK_THAT(error_with("second.h5", {{"a", {5}}, {"b", {1}}}), Contains("array 'a': has shape [3, 2, 2]"));

  EventSource source({fixture("bad_label.h5")}, {{"p", {4}}}, {.label_classes = 3});
  source.next(2);
  CHECK_THAT(error_of([&] { source.labels(); }), Contains("array 'y', event 1: 3 is not a class index from 0 to 2"));
}

TEST_CASE("a table's columns are matched by name, by position, or as features and labels") {
  CHECK(streamed({file_holding("b,a\n1,2\n3,4\n5,6\n")}, {{"a", {1}}, {"b", {}}}) ==
        std::vector<Doubles>{{2, 4, 6}, {1, 3, 5}});
  CHECK(streamed({file_holding("0 1 2 3 50\n4 5 6 7 51\n8 9 10 11 52\n")}, inputs_a_and_b()) ==
        std::vector{ramp(12), ramp(3, 50)});
  CHECK_THAT(match_error({file_holding("1 2\n")}, inputs_a_and_b()), Contains("need 5: 4 for 'a', 1 for 'b'"));

  const fs::path labelled = file_holding("x,label,y\n0,1,1\n2,0,3\n");
  CHECK(streamed({labelled}, {{"x", {2}}})[0] == ramp(4));
  EventSource source({labelled}, {{"x", {2}}}, {.label_classes = 2});
  source.next(9);
  CHECK(source.labels() == std::vector{1, 0});
  CHECK(!EventSource({file_holding("x,y\n1,1\n")}, {{"in", {2}}}, {.label_classes = 2}).has_labels());
}

TEST_CASE("chosen columns come in the order asked for, and may repeat") {
  CHECK(streamed({file_holding("a,b,c,d\n0,1,2,3\n4,5,6,7\n8,9,10,11\n")}, {{"in", {4}}},
                 {.reading = {.columns = {"d,a,d,b"}}})[0] == Doubles{3, 0, 3, 1, 7, 4, 7, 5, 11, 8, 11, 9});
}

TEST_CASE("NumPy and h5py read what we write, and the same values give the same bytes") {
  const ScratchDirectory folder;
  const fs::path path = folder.path() / GENERATE("out.npz", "out.h5");
  const auto write = [&] {
    EventWriter writer(path, {{"a", {2, 1}, Element::Float32},
                              {"b", {}, Element::Float64},
                              {"c", {1}, Element::Int64},
                              {"d", {1}, Element::UInt64},
                              {"e", {1}, Element::LongDouble},
                              {"f", {3}, Element::Float32}});
    writer.append(0, std::vector<float>{1.5, -2});
    writer.append(1, Doubles{0.1, 7});
    writer.append(0, Doubles{3, 4});
    writer.append(2, std::vector<long double>{-9223372036854775807.0L});
    writer.append(3, std::vector<std::uint64_t>{18446744073709551615U});
    writer.append(4, std::vector<std::int64_t>{9223372036854775807});
    writer.commit();
    return read_file(path);
  };
  CHECK((write() == write()));
  CHECK(run_peer("show", path) ==
        "a f4 [2, 2, 1] 1.5 -2 3 4\nb f8 [2] 0.1 7\nc i8 [1, 1] -9223372036854775807\n"
        "d u8 [1, 1] 18446744073709551615\ne f16 [1, 1] 9223372036854775807\nf f4 [0, 3]\n");
}

TEST_CASE("a .npy file grows chunk by chunk") {
  const ScratchDirectory folder;
  EventWriter writer(folder.path() / "out.npy", {{"scores", {}, Element::Float64}});
  for (const double start : {0, 6}) writer.append(0, ramp(6, start));
  CHECK(!fs::exists(folder.path() / "out.npy"));
  writer.commit();
  CHECK(run_peer("show", folder.path() / "out.npy") == " f8 [12] 0 1 2 3 4 5 6 7 8 9 10 11\n");
}

TEST_CASE("any names can be written, and stay inside the file") {
  const ScratchDirectory folder;
  const fs::path path = folder.path() / GENERATE("out.npz", "out.h5");
  std::vector<OutputArray> arrays;
  for (const char* name : {"a", "a/b", "a%2Fb", "../up", "/root", "", ".", "x/y", "new\nline", "é \"q\""}) {
    arrays.push_back({name, {}});
  }
  EventWriter writer(path, arrays);
  for (std::size_t i = 0; i < arrays.size(); ++i) writer.append(i, ramp(1, i));
  writer.commit();
  CHECK(run_peer("show", path) ==
        "% f4 [1] 5\n%2E f4 [1] 6\n%2Froot f4 [1] 4\n..%2Fup f4 [1] 3\na f4 [1] 0\na%2Fb f4 [1] 2\na%2Fb_ f4 [1] 1\n"
        "new%0Aline f4 [1] 8\nx/y f4 [1] 7\né \"q\" f4 [1] 9\n");
  CHECK(streamed({path}, {{"/root", {1}}, {"x/y", {1}}}) == std::vector<Doubles>{{4}, {7}});
}

TEST_CASE("a failed or abandoned output leaves the old file, and nothing else") {
  const ScratchDirectory folder;
  const std::string name = GENERATE("out.npy", "out.npz", "out.h5");
  write_file(folder.path() / name, "old");
  EventWriter(folder.path() / name, {{"a", {1}}}).append(0, ramp(3));
  for (const rlim_t room : {100, 5000, 1000000}) {
    const std::string error = error_of([&] {
      const FileSizeLimit limit(room);
      EventWriter writer(folder.path() / name, {{"a", {1}}});
      for (int chunk = 0; chunk < 8; ++chunk) writer.append(0, ramp(room / 16));
      writer.commit();
    });
    CHECK_THAT(error, Contains(name + ": cannot write") && Contains("File too large"));
  }
  CHECK(read_file(folder.path() / name) == "old");
  CHECK(std::distance(fs::directory_iterator(folder.path()), {}) == 1);
}

TEST_CASE("an output's name must suit its arrays") {
  const ScratchDirectory folder;
  CHECK_THAT(error_of([&] { write_jets(folder.path() / "out.npy", 1, 1); }), Contains("use .npz or .h5"));
  CHECK_THAT(error_of([&] { write_jets(folder.path() / "out.txt", 1, 1); }), Contains("must end in"));
  CHECK(fs::is_empty(folder.path()));
}

TEST_CASE("portable exp and log follow the standard library's") {
  for (int step = -40; step <= 40; ++step) {
    const double x = 0.37 * step;
    CHECK(portable::exp(x) == Approx(std::exp(x)).epsilon(1e-8));
    CHECK(portable::log(std::exp(x)) == Approx(x).epsilon(0).margin(2e-7));
  }
}

TEST_CASE("a seed fixes the jets") {
  const Jets jets = generate_jets(1, 0, 1500);
  CHECK((generate_jets(2, 0, 1500).cpf != jets.cpf));
  const Jets tail = generate_jets(1, 1400, 100);
  CHECK(std::equal(tail.cpf.rbegin(), tail.cpf.rend(), jets.cpf.rbegin()));

  const ScratchDirectory folder;
  write_jets(folder.path() / "jets.h5", 1500, 1);
  const auto file = DataFile::open(folder.path() / "jets.h5");
  std::uint64_t digest = 0;
  for (const auto& [name, values] : std::map<std::string, std::vector<float>>{{"cpf", jets.cpf},
                                                                              {"npf", jets.npf},
                                                                              {"sv", jets.sv},
                                                                              {"globalvars", jets.globalvars},
                                                                              {"gen", jets.gen},
                                                                              {"truth", jets.truth}}) {
    CHECK((file->read_all<float>(name) == values));
    for (const float value : values) digest = digest * 1099511628211 + std::bit_cast<std::uint32_t>(value);
  }
  // The digest is a snapshot. If the generator changes on purpose, the demo weights need training again.
  CHECK(digest == 0x39e1ea6bdc1a4d11);
}

TEST_CASE("jets are padded, raw in scale, and displaced when they hold a long-lived particle") {
  const JetShape shape = GENERATE(JetShape(), JetShape::paper(), JetShape{.cpf = {30, 20}});
  constexpr std::size_t count = 2000;
  const Jets jets = generate_jets(7, 0, count, shape);
  const std::size_t per_jet = shape.cpf.rows * shape.cpf.features;
  REQUIRE(jets.cpf.size() == count * per_jet);
  REQUIRE(jets.truth.size() == count * shape.classes);
  CHECK(std::all_of(jets.cpf.begin(), jets.cpf.end(), [](float value) { return std::abs(value) < 1e4; }));
  CHECK(*std::max_element(jets.cpf.begin(), jets.cpf.end()) > 1000);
  CHECK(std::count(jets.cpf.begin(), jets.cpf.end(), 0.0F) > 0.4 * jets.cpf.size());

  constexpr std::size_t impact_parameter = 5;
  Doubles members(shape.classes);
  Doubles displaced(shape.classes);
  for (std::size_t i = 0; i < jets.truth.size(); ++i) {
    members[i % shape.classes] += jets.truth[i];
    if (jets.cpf[i / shape.classes * per_jet + impact_parameter] > 0.2) displaced[i % shape.classes] += jets.truth[i];
  }
  for (const double in_class : members) CHECK(in_class == Approx(1.0 * count / shape.classes).epsilon(0.2));
  CHECK(displaced.back() > 0.6 * members.back());
  CHECK(displaced[shape.classes - 2] < 0.2 * members[shape.classes - 2]);
}

TEST_CASE("a smaller table keeps a jet's first rows and features, and a wider one adds noise") {
  const std::vector<float> usual = generate_jets(1, 0, 1).cpf;
  CHECK(generate_jets(1, 0, 1, {.cpf = {2, 2}}).cpf == std::vector{usual[0], usual[1], usual[18], usual[19]});
  const std::vector<float> wide = generate_jets(1, 0, 1, {.cpf = {1, 19}}).cpf;
  CHECK(std::equal(usual.begin(), usual.begin() + 18, wide.begin()));
  CHECK(wide[18] != 0);
  CHECK(generate_jets(1, 0, 0).cpf.empty());
}

TEST_CASE("the paper's jets have 638 features") {
  const Jets jet = generate_jets(1, 0, 1, JetShape::paper());
  CHECK(jet.cpf.size() + jet.npf.size() + jet.sv.size() + jet.globalvars.size() + jet.gen.size() == 638);
}

}  // namespace headrace::datasets
