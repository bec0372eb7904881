// Tests that each kernel takes the emulator's path that suits it, and that threads change no bit on any.
#include "tests/emulator/interpreted.hpp"

namespace headrace::test {
namespace {

constexpr int kPathRows = 9000;
constexpr int kPathTaps = 8;

void dense_rows(Kernel& k) {
  k.ticks(kPathRows);
  const Values weights = random_values(std::size_t{kPathTaps} * kPathTaps, -7, 7, 1);
  const Stream matrix = k.constants({weights.begin(), weights.end()}, Type::integer(4));
  k.output("y", matmul(k.input("x", Type::integer(8).lanes(kPathTaps)), matrix, kPathTaps));
}

void reverser(Kernel& k) {
  const auto [is_giving, place] = k.counters(2, kPathRows);
  const Stream x = k.input("x", Type::integer(15).lanes(kPathTaps), !is_giving);
  const Memory store = k.ram(x.type(), kPathRows);
  store.write(place, x, !is_giving);
  k.output("y", store.read(kPathRows - 1 - place), is_giving);
}

void wide_total(Kernel& k) {
  k.keep_state();
  k.ticks(kPathRows);
  const Stream x = k.input("x", Type::integer(15).lanes(kPathTaps));
  k.output("y", sum(k.accumulate(x, false, 0, {.type = Type::integer(20)})));
}

void smoother(Kernel& k, int ticks) {
  k.keep_state();
  k.ticks(ticks);
  const Stream x = k.input("x", Type::integer(23));
  k.output("y", x + x.offset(-1, 0) - x.offset(-700, 5));
}

void expect_as_interpreted(const Design& design, const Values& x) {
  const Streams expected = interpreted(design, {{"x", x}});
  for (const int threads : {1, 3}) {
    CAPTURE(threads);
    Session session(design, {.threads = threads});
    run_streams(session, {{"x", x}});
    expect_outputs(session, expected);
  }
}

}  // namespace

TEST_CASE("each kernel of a design has a path of its own, and says why") {
  Manager manager("paths");
  const std::vector<KernelHandle> chain{manager.add("dense", dense_rows), manager.add("reverse", reverser),
                                        manager.add("total", wide_total),
                                        manager.add("smooth", [](Kernel& k) { smoother(k, kPathRows); })};
  for (std::size_t i = 1; i < chain.size(); ++i) manager.connect(chain[i - 1]["y"], chain[i]["x"]);
  const Design design = manager.build();
  const std::string paths = design.emulator_paths();
  for (const char* line :
       {"kernel dense: tiles, as each tick of its event stands alone\n", "kernel reverse: shuffle, as it only reorders",
        "kernel total: ticks, as it keeps state, and its vectors are wide\n",
        "kernel smooth: blocks, as it keeps state; "})
    CHECK_THAT(paths, Catch::Contains(line));
  expect_as_interpreted(design, random_values(std::size_t{3} * kPathRows * kPathTaps, -128, 127, 2));

  const ScopedVariable unknown("HEADRACE_PATH", "fast");
  CHECK_THAT(error_of([&] { design.emulator_paths(); }), Catch::Contains("must be blocks, ticks or empty"));
}

TEST_CASE("a stencil with eight pipes, and a small event of row sums, run in blocks") {
  const Design pipes = one_kernel("pipes", [](Kernel& k) {
    k.keep_state();
    const Stream x = k.input("x", Type::integer(8).lanes(kPathTaps));
    k.output("y", x + concat({x.offset(-1, 0), x}).slice(kPathTaps - 1, kPathTaps));
  });
  const Design sums = one_kernel("row_sums", [](Kernel& k) {
    const Stream column = k.counters(2, 40)[1];
    k.output("y", k.accumulate(k.input("x", Type::integer(8)), column == 0), column == 39);
  });
  for (const Design& design : {pipes, sums}) {
    CHECK_THAT(design.emulator_paths(), Catch::Contains(": blocks, as"));
    expect_as_interpreted(design, random_values(40'000, -128, 127, 6));
  }
}

TEST_CASE("threads share one stream whose memory is finite") {
  const Design design = one_kernel("shared_stream", [](Kernel& k) { smoother(k, 1); });
  CHECK_THAT(design.emulator_paths(), Catch::Contains("its memory is finite"));
  expect_as_interpreted(design, random_values(200'003, -1000, 1000, 3));
}

TEST_CASE("a long history in attached memory outlasts the end of an input, and a second run") {
  const Design design = one_kernel("attached_history", [](Kernel& k) {
    k.ticks(kPathRows);
    const Stream x = k.input("x", Type::integer(16));
    k.output("y", x.offset(-300, 1) - x.offset(300, 2));
  });
  const Values x = random_values(std::size_t{3} * kPathRows, -30'000, 30'000, 4);
  Values y;
  for (int i = 0; i < std::ssize(x); ++i)
    y.push_back((i % kPathRows < 300 ? 1 : x[i - 300]) - (i % kPathRows >= kPathRows - 300 ? 2 : x[i + 300]));
  const std::vector<std::int16_t> attached(x.begin(), x.end());
  Session session(design, {.threads = 1});
  for (int run = 0; run < 2; ++run) {
    session.attach_input("x", attached);
    session.run();
    expect_outputs(session, {{"y", y}});
  }
}

TEST_CASE("a filter that gives few words computes those rightly") {
  constexpr int kTaps = 12;
  constexpr int kEvery = 37;
  const Design design = one_kernel("decimator", [](Kernel& k) {
    k.keep_state();
    const Stream x = k.input("x", Type::integer(9));
    Stream total = x;
    for (int tap = 1; tap < kTaps; ++tap) total = total + tap * x.offset(-tap, 0);
    k.output("y", total, k.count(true, kEvery) == 0 || x > 250);
  });
  // The middle is dense.
  Values x = random_values(9001, -256, 255, 5);
  std::fill_n(x.begin() + 3000, 2500, 251);
  Values y;
  for (int i = 0; i < std::ssize(x); ++i) {
    if (i % kEvery != 0 && x[i] <= 250) continue;
    y.push_back(x[i]);
    for (int tap = 1; tap < kTaps && tap <= i; ++tap) y.back() += tap * x[i - tap];
  }
  Session session(design);
  run_streams(session, {{"x", x}});
  expect_outputs(session, {{"y", y}});
}

}  // namespace headrace::test
