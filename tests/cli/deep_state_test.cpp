// A fault that shows only after thousands of ticks must fail both the shipped bench and a default verify.
#include <regex>

#include "headrace/headrace.hpp"
#include "tests/cli/terminal.hpp"

namespace headrace::cli {
namespace {

constexpr int kLineWidth = 1920;

/// A pixel an event, so that two lines of an image are far more events than a user's file need have.
void vertical_edges(Kernel& k) {
  k.keep_state();
  const Stream pixel = k.input("pixel", Type::uinteger(8));
  k.output("edge", pixel - pixel.offset(-2 * kLineWidth, 0));
}

int bench_status(const fs::path& rtl) {
  Command compile{"iverilog", "-o", "bench.vvp"};
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(rtl)) {
    if (entry.path().extension() == ".v") compile.push_back(entry.path());
  }
  run_tool(compile, rtl);
  return run_process({"vvp", "bench.vvp"}, rtl).status;
}

TEST_CASE("a line buffer that stores zeros fails the bench and verify") {
  const Terminal terminal;
  Manager manager("edges");
  const KernelHandle kernel = manager.add("filter", vertical_edges);
  manager.input("pixel", kernel["pixel"]);
  manager.output("edge", kernel["edge"]);
  manager.build().save(terminal / "design");
  write_file(terminal / "pixels.csv", "1\n2\n3\n");
  CHECK(bench_status(terminal / "design/rtl") == 0);
  CHECK(terminal.ask({"verify", "design", "pixels.csv"}).at("rtl_generated_events") > 2 * kLineWidth);

  const fs::path module = terminal / "design/rtl/edges_filter.v";
  const std::string sound = read_file(module);
  write_file(module, std::regex_replace(sound, std::regex(R"((\w+\[\w+\] <= )[^;]+;)"), "$1 0;"));
  REQUIRE(read_file(module) != sound);
  CHECK(bench_status(terminal / "design/rtl") != 0);
  CHECK(terminal.ask({"verify", "design", "pixels.csv"}, 1).at("mismatches") > 0);
  const ProcessResult brief = terminal.run({"verify", "design", "pixels.csv", "--rtl-events", "3"});
  CHECK(brief.status == 0);
  CHECK_THAT(brief.output, Contains("warning: Verilator played 3 events in a row"));
}

}  // namespace
}  // namespace headrace::cli
