// Runs a short fuzzing campaign, replays designs that once failed, and checks that planted faults are found.
#include <catch2/catch.hpp>
#include <cstdlib>
#include <set>

#include "manager/schedule/hardware_plan.hpp"
#include "support/files.hpp"
#include "tests/fuzz/cross_check.hpp"
#include "tests/fuzz/random_design.hpp"

namespace headrace::fuzz {
namespace {

const std::vector<Check> kEveryCheck{Check::Emulator, Check::Lint, Check::Verilator, Check::Icarus};

std::string finding_of(const Design& design, const std::vector<Check>& checks) {
  return cross_check(design, checks).value_or(Finding{}).message;
}

/// Replaces every `from` in the Verilog of a saved design, and returns the design.
Design with_planted_verilog(const Design& design, const ScratchDirectory& folder, const std::string& from,
                            const std::string& to) {
  design.save(folder.path() / "design");
  int planted = 0;
  for (auto& [name, text] : read_files(folder.path() / "design/rtl")) {
    if (!name.starts_with("fuzz_k") || !name.ends_with(".v")) continue;
    for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size(), ++planted)
      text.replace(at, from.size(), to);
    write_file(folder.path() / "design/rtl" / name, text);
  }
  REQUIRE(planted > 0);
  return Design::load(folder.path() / "design");
}

/// While it lives, generated emulators pass through a sed script on their way to the compiler.
class PlantedEmulatorFault {
 public:
  explicit PlantedEmulatorFault(const std::string& script) {
    const std::filesystem::path compiler = folder_.path() / "faulty-c++";
    write_file(folder_.path() / "fault.sed", script);
    write_file(compiler,
               "#!/bin/sh\n[ \"$1\" = --version ] || sed -i -f \"$(dirname \"$0\")/fault.sed\" emulator.cpp && exec "
               "c++ \"$@\"\n");
    std::filesystem::permissions(compiler, std::filesystem::perms::owner_all);
    setenv("HEADRACE_CXX", compiler.c_str(), 1);
  }
  PlantedEmulatorFault(const PlantedEmulatorFault&) = delete;
  PlantedEmulatorFault& operator=(const PlantedEmulatorFault&) = delete;
  ~PlantedEmulatorFault() { unsetenv("HEADRACE_CXX"); }

 private:
  ScratchDirectory folder_;
};

}  // namespace

TEST_CASE("every engine agrees on random designs") {
  const std::uint64_t designs = std::getenv("HEADRACE_LONG_TESTS") != nullptr ? 12 : 2;
  for (std::uint64_t seed = 1; seed <= designs; ++seed) {
    CAPTURE(seed);
    CHECK(finding_of(build_design(random_plan(seed, 16)), kEveryCheck).empty());
  }
}

TEST_CASE("random designs reach every path of the emulator") {
  std::set<std::string> unseen{"tiles",
                               "tiles among others",
                               "tiles of rows",
                               "shuffle",
                               "ticks",
                               "blocks",
                               "blocks with a scalar loop",
                               "blocks that threads share",
                               "of those in blocks, with a sparse loop",
                               "of those in blocks, with a folded total",
                               "of those in blocks, with a delay that the host sets"};
  for (std::uint64_t seed = 0; seed < 100 && !unseen.empty(); ++seed) {
    for (const int kernels : {1, 12}) {
      for (const auto& [path, count] : count_paths(build_design(random_plan(seed, kernels)))) unseen.erase(path);
    }
  }
  CHECK(unseen == std::set<std::string>());
}

TEST_CASE("a timetable whose settled rounds are copied is the one that playing them gives") {
  for (const std::uint64_t seed : {1, 3, 5, 11, 41}) {
    DesignPlan plan = random_plan(seed, 12);
    for (const Network& network : std::vector(plan.networks)) {
      plan.networks = {network};
      const Design design = build_design(plan);
      const DesignData& data = design.data();
      const Dataflow& flow = hardware_plan(data).dataflow;
      for (const std::vector<int>* depths : {&flow.fifo_depths, static_cast<const std::vector<int>*>(nullptr)}) {
        const Traffic traffic{std::vector(data.links.size(), 1), data.events_per_round(), flow.round_cycles, 30,
                              depths};
        const auto takings = [](const Timetable& timetable) {
          std::vector<std::vector<std::int64_t>> all{{timetable.last_cycle}};
          for (const std::vector<FifoTimes>& fifos : timetable.fifos) all.push_back(fifos.back().taken.values());
          return all;
        };
        CAPTURE(seed, network[0].seed);
        CHECK((takings(settled_timetable(data, traffic)) == takings(make_timetable(data, traffic))));
      }
    }
  }
}

TEST_CASE("designs that once failed now agree") {
  int cases = 0;
  for (const auto& entry : std::filesystem::directory_iterator(FUZZ_CASES)) {
    CAPTURE(entry.path());
    const ScratchDirectory folder;
    Design::load(entry.path()).save(folder.path() / "design");
    const std::string name = entry.path().filename().string();
    // A case's name starts with the check that it failed.
    const Check check = name.starts_with("emulator") ? Check::Emulator
                        : name.starts_with("lint")   ? Check::Lint
                        : name.starts_with("icarus") ? Check::Icarus
                                                     : Check::Verilator;
    CHECK(finding_of(Design::load(folder.path() / "design"), {check}).empty());
    ++cases;
  }
  CHECK(cases > 0);
}

TEST_CASE("a fault planted in the Verilog is found") {
  const Design design = build_design(random_plan(3, 6));
  const ScratchDirectory folder;
  const Design wrong_sums = with_planted_verilog(design, folder, " + ", " - ");
  CHECK_THAT(finding_of(wrong_sums, {Check::Verilator}), Catch::Contains(", not "));
  CHECK_THAT(finding_of(wrong_sums, {Check::Icarus}), Catch::Contains("FAIL"));
  // This one shows only when a port stalls.
  const Design deaf_to_back_pressure = with_planted_verilog(design, folder, " && !y0_room)", " && !y0_room && 1'b0)");
  CHECK_FALSE(finding_of(deaf_to_back_pressure, {Check::Icarus}).empty());
}

TEST_CASE("a fault planted in either kind of emulator is found, and shrunk") {
  const PlantedEmulatorFault fault("s/return shift_down<N>(x + bias);/return shift_down<N>(x);/\n");
  for (const std::uint64_t seed : {4, 5}) {
    CAPTURE(seed);
    CHECK_THAT(finding_of(build_design(random_plan(seed, 16)), {Check::Emulator}), Catch::Contains(", not "));
  }
  const DesignPlan plan = random_plan(3, 16);
  const auto has_a_wide_output = [](const Design& design) {
    return std::any_of(design.outputs().begin(), design.outputs().end(),
                       [](const Port& port) { return port.type.width() > 20; });
  };
  const DesignPlan shrunk = shrink(plan, has_a_wide_output);
  CHECK(shrunk.networks.size() == 1);
  CHECK(shrunk.kernels() <= 2);
  CHECK(has_a_wide_output(build_design(shrunk)));
}

}  // namespace headrace::fuzz
