// Asks for rising clocks, and prints what nextpnr achieves on an iCE40 HX8K. Needs yosys and nextpnr-ice40.
#include <fmt/core.h>

#include <functional>

#include "headrace/headrace.hpp"
#include "rtl/verilog/interface.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/process.hpp"
#include "support/text.hpp"

namespace {

using namespace headrace;

/// The iCE40's delays, with its four-input LUTs counted two to a level.
constexpr std::string_view kIce40 = R"({"base": "xc7z020", "name": "ice40hx8k", "max_clock_mhz": 200,
  "delays": {"flop": 1.2, "lut": 2.2, "carry_entry": 2.2, "carry_bit": 0.13, "dsp": 12, "dsp_adder": 5, "block_ram": 4}})";

double achieved_mhz(const Design& design) {
  const ScratchDirectory folder;
  const FileSet files = verilog_files(design.data());
  write_files(folder.path(), files);
  const std::string script = fmt::format("read_verilog {}; synth_ice40 -top {} -json design.json",
                                         join(verilog_sources(files), " "), make_interface(design.data()).top);
  run_tool({"yosys", "-q", "-p", script}, folder.path());
  const std::string log =
      run_tool({"nextpnr-ice40", "--hx8k", "--package", "ct256", "--json", "design.json", "--seed", "1",
                "--timing-allow-fail", "--freq", std::to_string(design.data().timing.clock_mhz)},
               folder.path());
  return std::stod(log.substr(log.find("': ", log.rfind("Max frequency for clock")) + 3));
}

void sweep(const std::string& name, const std::filesystem::path& device, const std::function<void(Kernel&)>& describe) {
  Manager manager(name);
  manager.add("kernel", describe);
  for (const double clock : {20, 50, 100}) {
    const Design design = manager.build({.device = device.string(), .clock_mhz = clock});
    fmt::print("{:<16} {:>9} {:>8} {:>12.1f}\n", name, clock, design.predict().latency_cycles.value(),
               achieved_mhz(design));
  }
}

}  // namespace

int main() try {
  const ScratchDirectory folder;
  const std::filesystem::path device = folder.path() / "ice40.json";
  write_file(device, kIce40);
  fmt::print("{:<16} {:>9} {:>8} {:>12}\n", "design", "asked MHz", "latency", "achieved MHz");
  sweep("float16_add", device,
        [](Kernel& k) { k.output("y", k.input("a", Type::float16()) + k.input("b", Type::float16())); });
  sweep("integer_sqrt", device,
        [](Kernel& k) { k.output("y", sqrt(k.input("x", Type::uinteger(24)), Type::uinteger(12))); });
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
