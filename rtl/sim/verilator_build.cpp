// Runs Verilator, compiles its output in a few parallel units, and links them with the harness.
#include "rtl/sim/verilator_build.hpp"

#include <algorithm>
#include <atomic>
#include <future>

#include "rtl/sim/binding.hpp"
#include "rtl/sim/model_units.hpp"
#include "rtl/sim/whole_modules.hpp"
#include "rtl/verilog/top_module.hpp"
#include "rtl/verilog/verilog.hpp"
#include "support/build_cache.hpp"
#include "support/compiler.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {

extern const std::map<std::string_view, std::string_view> kHarnessHeaders;

namespace {

/// Up to these, optimising fully costs more than it gains, whatever the model's size. GCC's -Og compiles nearly as
/// quickly as -O0, and runs nearly as quickly as -O1. Clang has no such level.
constexpr double kMostPlainCycles = 1'000'000;
constexpr double kMostPlainCyclesWithClang = 30'000;
/// With less Verilog than this, optimising takes no time that one would notice.
constexpr std::size_t kFewestPlainBytes = 200'000;
/// Precompiling Verilator's header takes as long as parsing it this often.
constexpr std::size_t kUnitsToPrecompile = 4;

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

Command with(Command command, const Command& more) {
  command.insert(command.end(), more.begin(), more.end());
  return command;
}

bool is_short_job(const DesignData& design, const FileSet& verilog, std::optional<std::size_t> events,
                  const Compiler& compiler) {
  if (!events || !design.has_fixed_lengths() || !design.has_static_rates()) return false;
  std::size_t bytes = 0;
  for (const auto& [name, text] : verilog) bytes += text.size();
  const double most_cycles = compiler.is_clang ? kMostPlainCyclesWithClang : kMostPlainCycles;
  return bytes >= kFewestPlainBytes && std::ranges::all_of(design.kernels, [&](const KernelData& kernel) {
           return static_cast<double>(kernel.graph.ticks) * static_cast<double>(*events + 1) <= most_cycles;
         });
}

/// Compiles in a folder that holds the sources.
class ModelCompiler {
 public:
  /// `identity` covers the tools and the harness.
  ModelCompiler(const Compiler& compiler, std::filesystem::path folder, const std::string& identity, bool has_waveform)
      : folder_(std::move(folder)), has_waveform_(has_waveform), is_clang_(compiler.is_clang) {
    std::string root = run_tool({"verilator", "--getenv", "VERILATOR_ROOT"});
    root.erase(root.find_last_not_of('\n') + 1);
    root.erase(0, root.rfind('\n') + 1);
    // GCC spends a tenth of its time collecting garbage unless it may keep this many kilobytes.
    compiler_ =
        with(compiler.command, {"--param=ggc-min-heapsize=600000", "-I" + root + "/include",
                                "-I" + root + "/include/vltstd", has_waveform ? "-DVM_TRACE=1" : "-DVM_TRACE=0"});
    key_ = identity + join(compiler_, " ");
  }

  /// The harness and Verilator's library. What a model calls in every cycle is in Verilator's headers, so the library
  /// need not be optimised. Beside a plain model, neither is the harness, and one unit spares parsing headers.
  Command support(bool optimises) {
    if (!optimises) return {compiled_once("support.o", "support.cpp", "-O0")};
    return {compiled_once("main.o", "main.cpp", "-O1"),
            compiled_once("runtime.o", "runtime.cpp", has_waveform_ ? "-O1" : "-O0")};
  }

  /// Compiles the units side by side, and returns the objects, optimised ones first.
  Command objects(const std::vector<ModelUnit>& units) {
    precompile_header(units);
    Command made(units.size());
    std::atomic<std::size_t> next = 0;
    const auto work = [&] {
      for (std::size_t i = next++; i < units.size(); i = next++) made[i] = object(units[i], i);
    };
    std::vector<std::future<void>> workers(std::min<std::size_t>(available_cores(), units.size()));
    for (std::future<void>& worker : workers) worker = std::async(std::launch::async, work);
    for (std::future<void>& worker : workers) worker.get();
    Command ordered;
    for (const bool is_optimised : {true, false}) {
      for (std::size_t i = 0; i < units.size(); ++i) {
        if (units[i].is_optimised == is_optimised) ordered.push_back(made[i]);
      }
    }
    return ordered;
  }

 private:
  std::string model_level(bool is_optimised) const { return is_optimised ? "-O1" : is_clang_ ? "-O0" : "-Og"; }

  void compile(const std::string& source, const std::string& level, const std::filesystem::path& output) const {
    run_tool(with(compiler_, {level, "-Imodel", "-c", source, "-o", output.string()}), folder_);
  }

  std::string compiled_once(const std::string& kind, const std::string& source, const std::string& level,
                            const std::string& contents = "") {
    return cached_file(kind, key_ + level + contents, [&](const std::filesystem::path& scratch) {
      cache_was_cold_ = true;
      compile(source, level, scratch / kind);
      return scratch / kind;
    });
  }

  /// Parsing the header takes as long as compiling a small model, so someone who builds several gains by this. GCC
  /// takes the file in the folder that suits a unit's options. Clang does not look there, and Zig cannot make one.
  void precompile_header(const std::vector<ModelUnit>& units) {
    if (is_clang_) return;
    const bool has_built_before = !cache_was_cold_;
    std::filesystem::create_directory(folder_ / "common.hpp.gch");
    for (const bool is_optimised : {true, false}) {
      const std::size_t readers = std::ranges::count(units, is_optimised, &ModelUnit::is_optimised);
      if (readers < (has_built_before ? 1 : kUnitsToPrecompile)) continue;
      std::filesystem::create_symlink(compiled_once("header.gch", "common.hpp", model_level(is_optimised)),
                                      folder_ / "common.hpp.gch" / model_level(is_optimised));
    }
  }

  std::string object(const ModelUnit& unit, std::size_t number) {
    const std::string source = fmt::format("unit{}.cpp", number);
    write_file(folder_ / source, "#include \"common.hpp\"\n" + unit.source);
    const std::string level = model_level(unit.is_optimised);
    if (!unit.reuse_key.empty()) return compiled_once("module.o", source, level, unit.reuse_key);
    compile(source, level, source + ".o");
    return source + ".o";
  }

  std::filesystem::path folder_;
  bool has_waveform_;
  bool is_clang_;
  Command compiler_;
  std::string key_;
  std::atomic<bool> cache_was_cold_ = false;
};

}  // namespace

std::filesystem::path build_simulator(const DesignData& design, const FileSet& verilog, const SessionOptions& options) {
  const bool has_waveform = !options.waveform.empty();
  // Memory files are read when the program starts, so new weights need no new build.
  FileSet modules = verilog;
  std::erase_if(modules, [](const auto& file) { return !file.first.ends_with(".v"); });
  std::string top = make_interface(design).top;
  FileSet sources{{"modules.vlt", whole_modules(modules, top)}};
  if (design.fixed_latency) {
    const Module adapter = stream_adapter(design, make_interface(design), verilog.at(top + ".v"));
    top = adapter.name;
    modules[top + ".v"] = adapter.text();
  }
  sources["main.cpp"] = kMainSource;
  sources["runtime.cpp"] = kRuntimeSource;
  sources["support.cpp"] = "#include \"runtime.cpp\"\n#include \"main.cpp\"\n";
  sources["common.hpp"] = "#include \"verilated.h\"\n";
  const Compiler compiler = find_compiler();
  std::string identity = program_identity("verilator") + compiler.identity;
  identity += sources["main.cpp"] + sources["runtime.cpp"];
  for (const auto& [name, text] : kHarnessHeaders) identity += sources[fmt::format("{}.hpp", name)] = text;
  sources["model/binding.cpp"] = binding_source(design, has_waveform);
  sources.insert(modules.begin(), modules.end());
  Command verilate{"verilator",
                   "--cc",
                   "--prefix",
                   "Vmodel",
                   "--Mdir",
                   "model",
                   "--top-module",
                   top,
                   "-DHEADRACE_HARNESS",
                   "-DHEADRACE_MEMORY_FOLDER=\".\"",
                   "-Wno-fatal",
                   "-Wno-lint",
                   "--x-assign",
                   "fast",
                   "--output-split",
                   "20000",
                   "--output-split-cfuncs",
                   "500",
                   "modules.vlt"};
  if (has_waveform) verilate.emplace_back("--trace");

  const std::string key = identity + join(verilate, " ") + content_hash(sources);
  const bool optimises =
      !is_short_job(design, modules, options.planned_events, compiler) || is_cached("simulator", key);
  return cached_file(optimises ? "simulator" : "plain-simulator", key, [&](const std::filesystem::path& scratch) {
    write_files(scratch, sources);
    ModelCompiler builder(compiler, scratch, identity, has_waveform);
    auto compiling = std::async(std::launch::async, [&] { return builder.support(optimises); });
    run_tool(with(verilate, verilog_sources(modules)), scratch);
    Command objects = compiling.get();
    const Command model = builder.objects(gather_units(scratch / "model", optimises, available_cores()));
    // The linker keeps the first copy of an inline function, so what is not optimised comes last.
    objects.insert(objects.end() - 1, model.begin(), model.end());
    // Zig builds its own libraries for each level, and has those for the emulator's.
    run_tool(with(with(compiler.command, {"-O2", "-o", "simulator", "-pthread"}), objects), scratch);
    return scratch / "simulator";
  });
}

}  // namespace headrace
