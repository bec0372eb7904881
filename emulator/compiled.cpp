// Compiles a design's generated C++ to a cached shared library, loads it, and splits events over TBB threads.
#include "emulator/compiled.hpp"

#include <dlfcn.h>
#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <atomic>
#include <cstdlib>
#include <cstring>

#include "emulator/export/source.hpp"
#include "manager/raw_run.hpp"
#include "manager/store.hpp"
#include "support/build_cache.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {

extern const std::string_view kGeneratorDigest;

namespace {

/// Threads split events at multiples of the widest tile, which is the events that share a SIMD vector.
constexpr std::size_t kWidestTile = 16;
constexpr std::size_t kLongestGrain = 128;

std::filesystem::path compile_emulator(const DesignData& design) {
  const char* architecture = std::getenv("HEADRACE_ARCH");
  // GCC 12 can rebase a loop's addresses on zero, take that for a null dereference, and drop the loop.
  Command command{cxx_compiler(),
                  "-std=c++17",
                  "-O2",
                  "-ffp-contract=off",
                  "-fno-trapping-math",
                  "-fno-math-errno",
                  "-fno-delete-null-pointer-checks",
                  "-fopenmp-simd",
                  "-fPIC",
                  "-shared",
                  "-fvisibility=hidden",
                  "-DHEADRACE_PLUGIN",
                  "-w",
                  "-o",
                  "emulator.so",
                  "emulator.cpp",
                  fmt::format("-march={}", architecture != nullptr ? architecture : "native")};
#ifdef __x86_64__
  command.emplace_back("-mprefer-vector-width=512");
#endif
  const std::string identity = program_identity(command[0]);
  // The program may be a wrapper that stays the same when the compiler behind it changes.
  const std::string key =
      fmt::format("{}{}{}{}{}{}", kGeneratorDigest, content_hash(design_files(design)), join(command, " "), identity,
                  run_process({command[0], "--version"}).output, processor_identity());
  return cached_file("emulator.so", key, [&](const std::filesystem::path& scratch) {
    write_files(scratch, emulator_files(design));
    run_tool(command, scratch);
    return scratch / "emulator.so";
  });
}

std::size_t element_bytes(runtime::Encoding encoding) { return encoding == runtime::Encoding::Float ? 4 : 8; }

struct PrintLog {
  const DesignData& design;
  std::vector<std::vector<std::string>> lines;

  static void add(void* context, int kernel, int index, const std::int64_t* halves, std::size_t count) {
    auto& log = *static_cast<PrintLog*>(context);
    std::vector<Bits> values(count / 2);
    for (std::size_t i = 0; i < values.size(); ++i)
      values[i] = Bits{halves[2 * i + 1]} << 64 | static_cast<std::uint64_t>(halves[2 * i]);
    log.lines[kernel].push_back(log_line(log.design.kernels[kernel], index, values));
  }
};

}  // namespace

struct CompiledEmulator::Loaded {
  struct alignas(64) CacheLine {
    std::array<std::byte, 64> bytes;
  };

  const DesignData& design;
  std::unique_ptr<void, int (*)(void*)> library;
  tbb::task_arena arena;
  std::vector<std::vector<CacheLine>> workspaces;
  std::size_t workspace_bytes = 0;
  runtime::Status (*emulate)(const runtime::Call*, void*) = nullptr;

  runtime::Status call(const runtime::Call& arguments, int thread) {
    workspaces[thread].resize(workspace_bytes / sizeof(CacheLine) + 1);
    return emulate(&arguments, workspaces[thread].data());
  }

  /// Runs some of the events of `whole`, for which every output has a fixed rate.
  runtime::Status call_part(runtime::Call whole, std::size_t first, std::size_t count) {
    std::vector<runtime::InputBuffer> inputs(whole.inputs, whole.inputs + design.inputs.size());
    std::vector<runtime::OutputBuffer> outputs(whole.outputs, whole.outputs + design.outputs.size());
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      const std::size_t values = design.inputs[i].values_per_event();
      inputs[i].data =
          static_cast<const std::byte*>(inputs[i].data) + first * values * element_bytes(inputs[i].encoding);
      inputs[i].count = count * values;
    }
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const std::size_t values = design.outputs[i].values_per_event();
      outputs[i].data = static_cast<std::byte*>(outputs[i].data) + first * values * element_bytes(outputs[i].encoding);
    }
    whole.events = count;
    whole.inputs = inputs.data();
    whole.outputs = outputs.data();
    return call(whole, tbb::this_task_arena::current_thread_index());
  }

  runtime::Status call_in_parallel(const runtime::Call& whole) {
    std::atomic<runtime::Status> status = runtime::Status::Done;
    arena.execute([&] {
      const std::size_t count = (whole.events + kWidestTile - 1) / kWidestTile;
      // Long pieces give the emulator more events to sort by their padding.
      const std::size_t grain = std::clamp<std::size_t>(count / (2 * workspaces.size()), 1, kLongestGrain);
      tbb::parallel_for(tbb::blocked_range<std::size_t>(0, count, grain), [&](const auto& tiles) {
        const std::size_t first = tiles.begin() * kWidestTile;
        const runtime::Status own = call_part(whole, first, std::min(tiles.end() * kWidestTile, whole.events) - first);
        if (own != runtime::Status::Done) status = own;
      });
    });
    return status;
  }
};

CompiledEmulator::CompiledEmulator(const DesignData& design, int threads) {
  const std::filesystem::path path = compile_emulator(design);
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) fail("cannot load the compiled emulator: {}; delete it to have it rebuilt", dlerror());
  const int cores = tbb::info::default_concurrency();
  threads = threads > 0 ? std::min(threads, cores) : cores;
  loaded_ = std::make_unique<Loaded>(Loaded{
      design, {library, dlclose}, tbb::task_arena(threads), std::vector<std::vector<Loaded::CacheLine>>(threads)});
  loaded_->workspace_bytes = reinterpret_cast<std::size_t (*)()>(dlsym(library, "headrace_workspace_bytes"))();
  loaded_->emulate = reinterpret_cast<decltype(Loaded::emulate)>(dlsym(library, "headrace_emulate"));
}

CompiledEmulator::~CompiledEmulator() = default;

bool CompiledEmulator::run(std::size_t events, const std::vector<runtime::InputBuffer>& inputs,
                           const std::vector<runtime::OutputBuffer>& outputs, const ParameterValues& parameters,
                           RunReport& report) {
  const DesignData& design = loaded_->design;
  std::vector<const std::int64_t*> contents(parameters.size());
  std::transform(parameters.begin(), parameters.end(), contents.begin(),
                 [](const auto& values) { return values.data(); });
  runtime::Call call{events, inputs.data(), outputs.data(), contents.data(), nullptr, nullptr, nullptr};

  const bool splits = loaded_->workspaces.size() > 1 && events > kWidestTile && design.has_static_rates() &&
                      std::all_of(design.kernels.begin(), design.kernels.end(),
                                  [](const KernelData& k) { return !k.graph.keeps_state && k.graph.prints.empty(); });
  if (splits) {
    const runtime::Status status = loaded_->call_in_parallel(call);
    // A stall is run again on one thread, to see who waits.
    if (status != runtime::Status::Stalled) return status == runtime::Status::Done;
  }

  PrintLog prints{design, std::vector<std::vector<std::string>>(design.kernels.size())};
  std::vector<unsigned char> waiting(design.links.size());
  std::vector<std::size_t> unread(design.links.size());
  call.unread = unread.data();
  call.print = PrintLog::add;
  call.context = &prints;
  call.starved = waiting.data();
  const runtime::Status status = loaded_->call(call, 0);
  if (status == runtime::Status::Stalled) {
    std::vector<int> starved;
    for (std::size_t link = 0; link < waiting.size(); ++link) {
      if (waiting[link] != 0) starved.push_back(static_cast<int>(link));
    }
    throw Stalled(stall_message(design, starved, {}));
  }
  for (const std::vector<std::string>& lines : prints.lines)
    report.log.insert(report.log.end(), lines.begin(), lines.end());
  report.unread = unread_streams(design, unread);
  return status == runtime::Status::Done;
}

}  // namespace headrace
