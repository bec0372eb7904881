// Runs Verilator, compiles its output in a few parallel units, and links them with the harness.
#include "rtl/sim/verilator_build.hpp"

#include <algorithm>
#include <future>
#include <thread>

#include "rtl/verilog/pins.hpp"
#include "rtl/verilog/register_map.hpp"
#include "rtl/verilog/top_module.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/build_cache.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {

extern const std::map<std::string_view, std::string_view> kHarnessHeaders;

namespace {

// Each translation unit parses Verilator's headers again, which pays only for this much code.
constexpr std::uintmax_t kBytesPerUnit = 600'000;
// Code beyond this is compiled in turns, to bound the compiler's memory.
constexpr std::uintmax_t kLargestUnit = 8'000'000;

std::string memory_binding(const DesignData& design, const Interface& pins) {
  std::string text = fmt::format(
      "  model.lite.irq = Pin(top.irq);\n  model.bus.bytes = {};\n  model.bus.arrays = {};\n"
      "  model.bus.status_register = {};\n",
      design.memory_bus_bits / 8, design.arrays.size(), register_map(design, pins).status);
  for (const char* pin : {"araddr", "arready", "rdata", "rvalid", "rready"})
    text += fmt::format("  model.lite.{0} = Pin(top.s_axil_{0});\n", pin);
  for (const char* channel : {"ar", "aw"}) {
    text += fmt::format(
        "  model.bus.{0} = {{Pin(top.m_axi_{0}addr), Pin(top.m_axi_{0}len), Pin(top.m_axi_{0}valid), "
        "Pin(top.m_axi_{0}ready)}};\n",
        channel);
  }
  for (const char* pin : {"rdata", "rresp", "rlast", "rvalid", "rready", "wdata", "wstrb", "wlast", "wvalid", "wready",
                          "bresp", "bvalid", "bready"})
    text += fmt::format("  model.bus.{0} = Pin(top.m_axi_{0});\n", pin);
  return text;
}

/// The part of the harness that knows the model. It is small, so that the driver is compiled only once.
std::string binding_source(const DesignData& design, bool has_waveform) {
  const Interface pins = make_interface(design);
  std::string ports;
  const auto bind = [&](std::string_view list, const Port& port, const StreamPins& own, bool has_keep) {
    ports += fmt::format(
        "  model.{0}.push_back({{Pin(top.{1}_tdata), Pin(top.{1}_tvalid), Pin(top.{1}_tready), Pin(top.{1}_tlast), "
        "Pin({2}), {3}, {4}, {5}}});\n",
        list, own.prefix, has_keep ? "top." + own.prefix + "_tkeep" : "", own.channels, own.bytes,
        port.has_run_time_length ? 0 : words_per_event(port));
  };
  for (const int i : design.ports_of_host(true)) bind("inputs", design.inputs[i], pins.inputs[i], false);
  for (const int i : design.ports_of_host(false))
    bind("outputs", design.outputs[i], pins.outputs[i], design.outputs[i].data_dependent);
  if (design.fixed_latency) ports += "  model.cannot_wait = true;\n";
  for (const char* pin : {"awaddr", "awvalid", "awready", "wdata", "wstrb", "wvalid", "bready", "arvalid"}) {
    if (has_registers(design)) ports += fmt::format("  model.lite.{0} = Pin(top.s_axil_{0});\n", pin);
  }
  if (!design.arrays.empty()) ports += memory_binding(design, pins);
  const std::string_view evaluate =
      has_waveform
          ? "  VerilatedVcdC wave;\n  top.trace(&wave, 99);\n  wave.open((job.folder + \"/wave.vcd\").c_str());\n"
            "  model.evaluate = [&] { top.eval(); wave.dump(context.time()); context.timeInc(1); };\n"
          : "  model.evaluate = [&] { top.eval(); };\n";
  return fmt::format(
      "#include \"Vmodel.h\"\n{}#include \"../model.hpp\"\nusing namespace headrace::harness;\nint drive(const Model&, "
      "const Job&);\n"
      "int simulate(const Job& job) {{\n  VerilatedContext context;\n"
      "  // Registers start at random, so that nothing can lean on a value that reset does not give.\n"
      "  context.randReset(2);\n  context.randSeed(job.seed % 0x7FFFFFFF + 1);\n  context.threads(1);\n  "
      "context.traceEverOn({});\n  Vmodel top(&context);\n"
      "  Model model{{Pin(top.clk), Pin(top.rst), Pin(top.harness_status)}};\n{}{}  return drive(model, job);\n}}\n",
      has_waveform ? "#include \"verilated_vcd_c.h\"\n" : "", has_waveform, ports, evaluate);
}

constexpr std::string_view kRuntimeSource = R"(#include "verilated.cpp"
#include "verilated_threads.cpp"
#if VM_TRACE
#include "verilated_vcd_c.cpp"
#endif
)";

constexpr std::string_view kMainSource = R"(#include <cstdio>
#include "harness.hpp"
using namespace headrace::harness;
double sc_time_stamp() { return 0; }
int simulate(const Job&);
int drive(const Model& model, const Job& job) { return Driver(model, job).run(); }
int main(int, char** words) {
  try {
    return simulate({words[1], std::stoull(words[2]), std::stod(words[3]), std::uint32_t(std::stoul(words[4])), std::stoll(words[5]), words[6][0] == '1',
                     std::stoll(words[7]), std::stod(words[8])});
  } catch (const std::exception& error) {
    std::puts(error.what());
    return 1;
  }
}
)";

struct Unit {
  std::string source;
  std::uintmax_t bytes = 0;
  bool runs_once = false;
};

/// Verilator's many files, gathered into few.
std::vector<Unit> gather_units(const std::filesystem::path& folder, unsigned cores) {
  std::vector<std::filesystem::path> files;
  std::array<std::uintmax_t, 2> bytes{};
  const auto runs_once = [](const std::filesystem::path& file) {
    return file.stem().string().ends_with("Slow") || file.stem() == "Vmodel__Syms";
  };
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.path().extension() != ".cpp") continue;
    files.push_back(entry.path());
    bytes[runs_once(entry.path()) ? 1 : 0] += entry.file_size();
  }
  std::sort(files.begin(), files.end());
  const std::size_t hot_units =
      std::max(std::clamp<std::size_t>(bytes[0] / kBytesPerUnit, 1, cores), bytes[0] / kLargestUnit);
  const bool splits_off_cold = bytes[1] > kBytesPerUnit / 4;
  std::vector<Unit> units(hot_units + (splits_off_cold ? 1 : 0));
  units.back().runs_once = splits_off_cold;
  for (const std::filesystem::path& file : files) {
    const auto lightest = std::min_element(units.begin(), units.begin() + hot_units,
                                           [](const Unit& a, const Unit& b) { return a.bytes < b.bytes; });
    Unit& unit = splits_off_cold && runs_once(file) ? units.back() : *lightest;
    unit.source += fmt::format("#include \"model/{}\"\n", file.filename().string());
    unit.bytes += std::filesystem::file_size(file);
  }
  return units;
}

Command with(Command command, const Command& more) {
  command.insert(command.end(), more.begin(), more.end());
  return command;
}

/// Compiles the units side by side, and returns the objects.
Command compile_units(const std::vector<Unit>& units, const Command& compiler, const std::filesystem::path& folder,
                      unsigned cores) {
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    for (std::size_t i = next++; i < units.size(); i = next++) {
      write_file(folder / fmt::format("unit{}.cpp", i), "#include \"common.hpp\"\n" + units[i].source);
      run_tool(with(compiler, {units[i].runs_once ? "-O0" : "-O1", "-Imodel", "-c", fmt::format("unit{}.cpp", i)}),
               folder);
    }
  };
  std::vector<std::future<void>> workers;
  for (std::size_t i = 0; i < std::min<std::size_t>(cores, units.size()); ++i)
    workers.push_back(std::async(std::launch::async, work));
  for (std::future<void>& worker : workers) worker.get();
  Command objects;
  for (std::size_t i = 0; i < units.size(); ++i) objects.push_back(fmt::format("unit{}.o", i));
  return objects;
}

}  // namespace

std::filesystem::path build_simulator(const DesignData& design, const FileSet& verilog, bool has_waveform) {
  // Memory files are read when the program starts, so new weights need no new build.
  FileSet sources = verilog;
  std::erase_if(sources, [](const auto& file) { return !file.first.ends_with(".v"); });
  std::string top = make_interface(design).top;
  if (design.fixed_latency) {
    const Module adapter = stream_adapter(design, make_interface(design), verilog.at(top + ".v"));
    top = adapter.name;
    sources[top + ".v"] = adapter.text();
  }
  std::string harness;
  for (const auto& [name, text] : kHarnessHeaders) harness += sources[fmt::format("{}.hpp", name)] = text;
  sources["main.cpp"] = kMainSource;
  sources["runtime.cpp"] = kRuntimeSource;
  sources["common.hpp"] = "#include \"verilated.h\"\n";
  sources["model/binding.cpp"] = binding_source(design, has_waveform);
  Command verilate{"verilator",
                   "--cc",
                   "--prefix",
                   "Vmodel",
                   "--Mdir",
                   "model",
                   "--top-module",
                   top,
                   "-DHEADRACE_HARNESS",
                   "-Wno-fatal",
                   "-Wno-lint",
                   "--x-assign",
                   "fast",
                   "--output-split",
                   "20000",
                   "--output-split-cfuncs",
                   "500"};
  if (has_waveform) verilate.emplace_back("--trace");
  const std::string tools = program_identity("verilator") + program_identity(cxx_compiler()) + join(verilate, " ");

  return cached_file("simulator", tools + content_hash(sources), [&](const std::filesystem::path& scratch) {
    write_files(scratch, sources);
    std::string root = run_tool({"verilator", "--getenv", "VERILATOR_ROOT"});
    root.erase(root.find_last_not_of('\n') + 1);
    root.erase(0, root.rfind('\n') + 1);
    const Command compiler{cxx_compiler(),
                           "-std=c++17",
                           "-w",
                           "-I" + root + "/include",
                           "-I" + root + "/include/vltstd",
                           has_waveform ? "-DVM_TRACE=1" : "-DVM_TRACE=0"};
    const std::string runtime_key = tools.substr(0, tools.find("--cc")) + join(compiler, " ") + harness +
                                    sources["main.cpp"] + sources["runtime.cpp"];
    bool is_first_build = false;
    const auto compiled_once = [&](const std::string& kind, const char* source, const char* level) {
      return cached_file(kind, runtime_key, [&](const std::filesystem::path& folder) {
        is_first_build = true;
        run_tool(with(compiler, {level, "-c", source, "-o", (folder / kind).string()}), scratch);
        return folder / kind;
      });
    };
    // What a model calls in every cycle is in Verilator's headers, so its library need not be optimised.
    auto compiling = std::async(std::launch::async, [&] {
      return std::pair{compiled_once("main.o", "main.cpp", "-O1"),
                       compiled_once("runtime.o", "runtime.cpp", has_waveform ? "-O1" : "-O0")};
    });
    run_tool(with(verilate, verilog_sources(sources)), scratch);
    const auto [harness_object, runtime_object] = compiling.get();
    // The header is precompiled, since parsing it takes as long as compiling a small model. That pays only once there
    // are several. A compiler that cannot use the result reads the header itself.
    if (!is_first_build)
      std::filesystem::create_symlink(compiled_once("header.gch", "common.hpp", "-O1"), scratch / "common.hpp.gch");
    const unsigned cores = std::max(std::thread::hardware_concurrency(), 1U);
    const Command objects = compile_units(gather_units(scratch / "model", cores), compiler, scratch, cores);
    // The linker keeps the first copy of an inline function, so what is not optimised comes last.
    run_tool(with(with({cxx_compiler(), "-o", "simulator", "-pthread", harness_object}, objects), {runtime_object}),
             scratch);
    return scratch / "simulator";
  });
}

}  // namespace headrace
