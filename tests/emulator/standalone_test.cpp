// Tests the generated emulator outside Headrace, and the cache of compiled emulators.
#include <sstream>

#include "support/files.hpp"
#include "support/process.hpp"
#include "tests/host/scaler.hpp"

namespace headrace::test {
namespace {

namespace fs = std::filesystem;

/// Prints the bits that one input and one output of 3 values give, for values read from the command line.
constexpr std::string_view kUserProgram = R"(#include <cstdio>
#include <cstdlib>
#include <vector>
#include "emulator.hpp"
int main(int count, char** words) {
  using namespace alone_emulator;
  std::vector<double> x;
  for (int i = 1; i < count; ++i) x.push_back(std::atof(words[i]));
  std::vector<std::int64_t> y(x.size());
  const InputBuffer in{x.data(), x.size(), Encoding::Double};
  const OutputBuffer out{y.data(), Encoding::Bits, nullptr};
  if (run({x.size() / 3, &in, &out, nullptr, nullptr, nullptr, nullptr}) != Status::Done) return 1;
  for (const std::int64_t bits : y) std::printf("%lld\n", static_cast<long long>(bits));
}
)";

Command documented_command(const std::string& header) {
  const std::size_t begin = header.find("c++ ");
  REQUIRE(begin != std::string::npos);
  std::istringstream words(header.substr(begin, header.find('\n', begin) - begin));
  return {std::istream_iterator<std::string>(words), {}};
}

}  // namespace

TEST_CASE("a saved emulator builds alone with its own command, and gives the same bits") {
  const bool keeps_state = GENERATE(false, true);
  // A compiler left to itself would fuse this product and sum.
  const Design design = one_kernel("alone", [&](Kernel& k) {
    if (keeps_state) k.keep_state();
    k.ticks(3);
    const Stream x = k.input("x", Type::float32());
    k.output("y", x * k.scalar("gain", x.type(), 0.7) + x.offset(-1, 0.3));
  });
  const ScratchDirectory scratch;
  design.save(scratch.path() / "design");
  const fs::path folder = scratch.path() / "elsewhere";
  fs::rename(scratch.path() / "design/emulator", folder);
  Command compile = documented_command(read_file(folder / "emulator.hpp"));
  CHECK_THAT(compile, Catch::VectorContains(std::string("-std=c++17")));
  compile.insert(compile.end(), {"-Wall", "-Wextra", "-Werror"});
  run_tool(compile, folder);
  write_file(folder / "user.cpp", kUserProgram);
  run_tool({"c++", "-std=c++17", "user.cpp", "emulator.o", "-o", "user"}, folder);

  Command user{(folder / "user").string()};
  Session session(design, {.engine = Engine::Interpreter});
  for (const std::int64_t value : random_values(3 * 37, -100'000, 100'000, 1)) {
    user.push_back(fmt::format("{}", static_cast<double>(value) / 7));
    session.queue("x", {static_cast<double>(value) / 7});
  }
  session.run();
  std::istringstream printed(run_tool(user));
  CHECK(Values(std::istream_iterator<std::int64_t>(printed), {}) == session.output_bits("y"));

  compile.emplace_back("-ffast-math");
  CHECK_THAT(run_process(compile, folder).output, Catch::Contains("-ffast-math would change"));
}

TEST_CASE("two versions of one model run side by side in one process") {
  Session old_model(scaler({1, -2, 0.5}));
  Session new_model(scaler({3, 2, 1}));
  for (Session* session : {&old_model, &new_model}) session->queue("x", {2, 2, 2});
  new_model.run();
  old_model.run();
  CHECK(old_model.output("y") == std::vector<double>{3, -3, 2});
  CHECK(new_model.output("y") == std::vector<double>{7, 5, 3});
}

TEST_CASE("the cache trusts nothing that others can write") {
  const ScratchDirectory cache;
  const ScopedVariable chosen("HEADRACE_CACHE", cache.path().string());
  for (const fs::perms open : {fs::perms::group_write, fs::perms::others_write}) {
    fs::permissions(cache.path(), fs::perms::owner_all | open);
    CHECK_THAT(error_of([] { const Session session(scaler()); }), Catch::Contains("only you can write"));
    CHECK(fs::is_empty(cache.path()));
  }

  fs::permissions(cache.path(), fs::perms::owner_all);
  expect_scaler_runs(scaler(), Engine::Emulator);
  REQUIRE(std::distance(fs::directory_iterator(cache.path()), {}) == 1);
  const fs::path entry = *fs::directory_iterator(cache.path());
  const auto built = fs::last_write_time(entry);
  expect_scaler_runs(scaler(), Engine::Emulator);
  CHECK((fs::last_write_time(entry) == built));

  fs::remove(entry);
  write_file(entry, "not a library");
  fs::permissions(entry, fs::perms::owner_all | fs::perms::others_write);
  expect_scaler_runs(scaler(), Engine::Emulator);
}

}  // namespace headrace::test
