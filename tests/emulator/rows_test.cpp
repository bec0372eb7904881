// Tests kernels whose control repeats row after row, which the emulator plays as a pattern, against plain loops.
#include <numeric>

#include "tests/lang/checks.hpp"

namespace headrace::test {
namespace {

constexpr int kWidestImage = 700;

/// Runs in one piece on one thread and on two, and then in uneven chunks.
void expect_in_pieces(Session& one, Session& two, const Values& x, const Values& y) {
  for (Session* session : {&one, &two}) {
    run_streams(*session, {{"x", x}});
    expect_outputs(*session, {{"y", y}});
  }
  Values joined;
  for (std::size_t first = 0, size = 1; first < x.size(); first += size, size = 3 * size + 10) {
    const std::size_t end = std::min(first + size, x.size());
    one.queue_bits("x", {x.begin() + first, x.begin() + end});
    end == x.size() ? one.run() : one.run_chunk();
    std::ranges::copy(one.output_bits("y"), std::back_inserter(joined));
  }
  CHECK((joined == y));
}

/// The pixels above and below, with the place as well, so that a pattern's values must move from row to row.
void cross_of_any_size(Kernel& k) {
  const Stream width = k.scalar("width", Type::uinteger(10), 1);
  const std::vector<Stream> place = k.nested_ticks({k.scalar("height", Type::uinteger(12), 1), width});
  const Stream x = k.input("x", Type::integer(16));
  const Stream cross = x.offset(-width, -kWidestImage, 0, 7) - x.offset(width, 0, kWidestImage, 9);
  k.output("y", select(place[1] == 0 || place[1] == width - 1, place[0] * 3 + place[1], cross));
}

Values cross_loop(const Values& x, int height, int width) {
  Values y;
  for (int i = 0; i < std::ssize(x); ++i) {
    const int row = i / width % height;
    const int column = i % width;
    const bool is_at_side = column == 0 || column == width - 1;
    y.push_back(is_at_side ? row * 3 + column : (row == 0 ? 7 : x[i - width]) - (row == height - 1 ? 9 : x[i + width]));
  }
  return y;
}

}  // namespace

TEST_CASE("a stencil is right at every size that scalars give it") {
  const Design design = one_kernel("cross", cross_of_any_size);
  Session one(design, {.threads = 1});
  Session two(design, {.threads = 2});
  // Events too long to repeat, with and without plain stretches in a row, and then events that repeat whole.
  for (const auto [frames, height, width] :
       {std::array{2, 400, kWidestImage}, {2, 3000, 37}, {9, 20, 400}, {300, 5, 7}, {40, 1, 1}}) {
    CAPTURE(height, width);
    for (Session* session : {&one, &two}) {
      session->set_scalar("height", height);
      session->set_scalar("width", width);
    }
    const Values x = random_values(std::size_t{1} * frames * height * width, -30'000, 30'000, width);
    expect_in_pieces(one, two, x, cross_loop(x, height, width));
  }
}

TEST_CASE("sums and peaks of rows are right at every length") {
  const Design design = one_kernel("row_totals", [](Kernel& k) {
    k.keep_state();
    const Kernel::Count place = k.count_to(k.scalar("length", Type::uinteger(16), 1));
    const Stream x = k.input("x", Type::integer(16));
    const Stream peak = k.declare(x.type());
    peak.connect(select(place.value == 0, x, max(peak.offset(-1, 0), x)));
    k.output("y", concat({k.accumulate(x, place.value == 0, 5, {.type = Type::integer(20)}), peak}), place.wraps);
  });
  CHECK_THAT(design.emulator_paths(), Catch::Contains("totals folded") && !Catch::Contains("scalar loop"));
  Session one(design, {.threads = 1});
  Session two(design, {.threads = 2});
  const Values x = random_values(60'001, -32'768, 32'767, 1);
  for (const int length : {1, 2, 13, 50, 256, 2047, 9000}) {
    CAPTURE(length);
    one.set_scalar("length", length);
    two.set_scalar("length", length);
    Values y;
    for (auto row = x.begin(); x.end() - row >= length; row += length) {
      constexpr std::int64_t kHalf = 1 << 19;
      y.push_back(((std::accumulate(row, row + length, 5 + kHalf)) & (2 * kHalf - 1)) - kHalf);
      y.push_back(*std::max_element(row, row + length));
    }
    expect_in_pieces(one, two, x, y);
  }
}

TEST_CASE("a pattern gives way when a packet ends in the middle of its row") {
  constexpr int kRow = 23;
  Session session(one_kernel("rows_of_packets", [](Kernel& k) {
    const Stream x = k.packet_input("x", Type::integer(12));
    const std::vector<Kernel::Count> place = k.count_chain({60'000, kRow});
    k.output("y", select(place[1].wraps || k.is_last_tick(), place[0].value, x.offset(1, 3)));
  }));
  Values joined;
  Values y;
  for (const int words : {9001, 5, 14'000}) {
    const Values x = random_values(words, -2000, 2000, words);
    for (int i = 0; i < words; ++i) y.push_back(i % kRow == kRow - 1 || i == words - 1 ? i / kRow : x[i + 1]);
    // The end is marked only after the emulator has run most of the packet.
    session.queue_bits("x", x);
    session.run_chunk();
    std::ranges::copy(session.output_bits("y"), std::back_inserter(joined));
    session.end_events("x", {static_cast<std::size_t>(words)});
  }
  session.run();
  std::ranges::copy(session.output_bits("y"), std::back_inserter(joined));
  CHECK((joined == y));
}

TEST_CASE("tables follow a host memory from run to run") {
  constexpr int kPhases = 5;
  Session session(one_kernel("upsampler", [](Kernel& k) {
    k.keep_state();
    const Stream phase = k.ticks(kPhases);
    const Memory gains = k.host_memory("gains", std::vector<double>(kPhases + 1), Type::integer(8));
    const Stream gain = gains.read(phase + 1);
    k.output("y", k.input("x", Type::integer(8), phase == 0) * gain, gain != 0);
  }));
  const Values x = random_values(3000, -128, 127, 1);
  for (const Values& gains : {Values{9, 0, 0, 4, 0, 0}, Values{9, -2, 0, 0, 0, 0}, Values{0, 1, 2, 3, 0, 5}}) {
    session.set_memory_bits("gains", gains);
    Values y;
    for (const std::int64_t value : x) {
      for (int phase = 1; phase <= kPhases; ++phase) {
        if (gains[phase] != 0) y.push_back(value * gains[phase]);
      }
    }
    run_streams(session, {{"x", x}});
    expect_outputs(session, {{"y", y}});
  }
}

}  // namespace headrace::test
