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
#include "emulator/paths.hpp"
#include "emulator/slices/sliced_event.hpp"
#include "manager/raw_run.hpp"
#include "manager/store.hpp"
#include "support/build_cache.hpp"
#include "support/compiler.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace {

extern const std::string_view kGeneratorDigest;

namespace {

/// The most groups of events that a thread takes at once.
constexpr std::size_t kLongestGrain = 128;
/// With fewer events than this for each thread, sharing out the ticks is more even.
constexpr std::size_t kFewestEventsToShare = 8;

std::filesystem::path compile_emulator(const DesignData& design) {
  const char* architecture = std::getenv("HEADRACE_ARCH");
  const Compiler compiler = find_compiler();
  Command command = compiler.command;
  // GCC 12 can rebase a loop's addresses on zero, take that for a null dereference, and drop the loop.
  command.insert(command.end(), {"-O2", "-ffp-contract=off", "-fno-trapping-math", "-fno-math-errno",
                                 "-fno-delete-null-pointer-checks", "-fopenmp-simd", "-fPIC", "-shared",
                                 "-fvisibility=hidden", "-DHEADRACE_PLUGIN", "-o", "emulator.so", "emulator.cpp",
                                 fmt::format("-march={}", architecture != nullptr ? architecture : "native")});
#ifdef __x86_64__
  command.emplace_back("-mprefer-vector-width=512");
#endif
  const std::string key = fmt::format("{}{}{}{}{}{}{}", kGeneratorDigest, path_name(asked_path().value_or(Path::Tiles)),
                                      static_cast<int>(slices::asked_slicing()), content_hash(design_files(design)),
                                      join(command, " "), compiler.identity, processor_identity());
  return cached_file("emulator.so", key, [&](const std::filesystem::path& scratch) {
    write_files(scratch, emulator_files(design, Effort::ForRunning));
    run_tool(command, scratch);
    return scratch / "emulator.so";
  });
}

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

class CompiledEmulator::Loaded {
 public:
  Loaded(const DesignData& design, int threads)
      : design_(design), library_(open(compile_emulator(design)), dlclose), arena_(threads), workspaces_(threads) {
    traits_ = *static_cast<const runtime::Traits*>(symbol<const void*()>("headrace_traits")());
    emulate_ = symbol<Emulate>("headrace_emulate");
    can_share_events_ = design.has_static_rates() && std::ranges::all_of(design.kernels, [](const KernelData& kernel) {
                          return !kernel.graph.keeps_state && kernel.graph.prints.empty();
                        });
  }
  Loaded(const Loaded&) = delete;
  Loaded& operator=(const Loaded&) = delete;
  ~Loaded() {
    for (std::vector<CacheLine>& workspace : workspaces_) {
      if (!workspace.empty()) symbol<void(void*)>("headrace_release")(workspace.data());
    }
  }

  bool can_resume() const { return traits_.can_resume; }

  EmulatorResult run(const EmulatorCall& wanted, const ParameterValues& parameters) {
    parameters_.resize(parameters.size());
    std::ranges::transform(parameters, parameters_.begin(), [](const auto& values) { return values.data(); });
    const runtime::Call call{
        wanted.events, wanted.inputs.data(), wanted.outputs.data(), parameters_.data(), nullptr, nullptr, nullptr};
    EmulatorResult result;
    for (const Port& port : design_.outputs)
      result.delivered.push_back({wanted.events * port.values_per_event(), wanted.events});
    const bool shares_ticks = traits_.splits_events && wanted.events < kFewestEventsToShare * workspaces_.size();
    if (workspaces_.size() > 1 && can_share_events_ && (!can_resume() || (!wanted.resumes && !wanted.is_partial)) &&
        !shares_ticks && wanted.events > traits_.event_grain) {
      result.status = share_events(call, result.report.inputs_fit);
      // A stall is run again on one thread, to see who waits.
      if (result.status != runtime::Status::Stalled) return result;
    }
    run_as_one(wanted, call, result);
    return result;
  }

 private:
  using Emulate = runtime::Status(const runtime::Call*, const void* services, void* workspace);
  struct alignas(64) CacheLine {
    std::array<std::byte, 64> bytes;
  };

  static void* open(const std::filesystem::path& path) {
    void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr) fail("cannot load the compiled emulator: {}; delete it to have it rebuilt", dlerror());
    return library;
  }

  template <class Function>
  Function* symbol(const char* name) const {
    return reinterpret_cast<Function*>(dlsym(library_.get(), name));
  }

  runtime::Status emulate(const runtime::Call& call, const runtime::Services& services, int thread) {
    workspaces_[thread].resize(traits_.workspace_bytes / sizeof(CacheLine) + 1);
    return emulate_(&call, &services, workspaces_[thread].data());
  }

  /// Runs some of the events of `whole`, for which every output has a fixed rate.
  runtime::Status run_events(runtime::Call whole, std::size_t first, std::size_t count, bool& inputs_fit) {
    std::vector<runtime::InputBuffer> inputs(whole.inputs, whole.inputs + design_.inputs.size());
    std::vector<runtime::OutputBuffer> outputs(whole.outputs, whole.outputs + design_.outputs.size());
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      const std::size_t values = design_.inputs[i].values_per_event();
      inputs[i].data =
          static_cast<const std::byte*>(inputs[i].data) + first * values * element_bytes(inputs[i].encoding);
      inputs[i].count = count * values;
    }
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const std::size_t values = design_.outputs[i].values_per_event();
      outputs[i].data = static_cast<std::byte*>(outputs[i].data) + first * values * element_bytes(outputs[i].encoding);
      outputs[i].capacity = count * values;
    }
    whole.events = count;
    whole.inputs = inputs.data();
    whole.outputs = outputs.data();
    return emulate(whole, {.inputs_fit = &inputs_fit}, tbb::this_task_arena::current_thread_index());
  }

  runtime::Status share_events(const runtime::Call& whole, bool& inputs_fit) {
    std::atomic<bool> all_fit = true;
    std::atomic<runtime::Status> status = runtime::Status::Done;
    const std::size_t group = traits_.event_grain;
    arena_.execute([&] {
      const std::size_t count = (whole.events + group - 1) / group;
      // Long pieces give tiles more events to sort by their padding, and spare other paths many starts.
      const std::size_t grain =
          std::clamp<std::size_t>(count / (2 * workspaces_.size()), 1, group > 1 ? kLongestGrain : count);
      tbb::parallel_for(tbb::blocked_range<std::size_t>(0, count, grain), [&](const auto& groups) {
        const std::size_t first = groups.begin() * group;
        bool fit = false;
        const runtime::Status own = run_events(whole, first, std::min(groups.end() * group, whole.events) - first, fit);
        if (!fit) all_fit = false;
        if (own != runtime::Status::Done) status = own;
      });
    });
    inputs_fit = all_fit;
    return status;
  }

  /// One call, in which the emulator shares out the work itself.
  void run_as_one(const EmulatorCall& wanted, runtime::Call call, EmulatorResult& result) {
    PrintLog prints{design_, std::vector<std::vector<std::string>>(design_.kernels.size())};
    std::vector<unsigned char> waiting(design_.links.size());
    std::vector<std::size_t> unread(design_.links.size());
    call.unread = unread.data();
    call.print = PrintLog::add;
    call.context = &prints;
    call.starved = waiting.data();
    struct Host {
      tbb::task_arena& arena;
      const EmulatorCall& wanted;
    } host{arena_, wanted};
    const runtime::Services services{.context = &host,
                                     .threads = static_cast<int>(workspaces_.size()),
                                     .for_each =
                                         [](void* context, int count, void (*job)(void*, int), void* data) {
                                           static_cast<Host*>(context)->arena.execute([&] {
                                             tbb::parallel_for(
                                                 0, count, [&](int index) { job(data, index); },
                                                 tbb::simple_partitioner());
                                           });
                                         },
                                     .grow = [](void* context, int output, std::size_t values) -> void* {
                                       const auto& grow = static_cast<Host*>(context)->wanted.grow;
                                       return grow ? grow(output, values) : nullptr;
                                     },
                                     .resumes = wanted.resumes,
                                     .is_partial = wanted.is_partial,
                                     .delivered = result.delivered.data(),
                                     .few_words = wanted.few_words.data(),
                                     .inputs_fit = &result.report.inputs_fit};
    result.status = emulate(call, services, 0);
    if (result.status == runtime::Status::Stalled) {
      std::vector<int> starved;
      for (std::size_t link = 0; link < waiting.size(); ++link) {
        if (waiting[link] != 0) starved.push_back(static_cast<int>(link));
      }
      throw Stalled(stall_message(design_, starved, {}));
    }
    for (const std::vector<std::string>& lines : prints.lines)
      result.report.log.insert(result.report.log.end(), lines.begin(), lines.end());
    if (!wanted.is_partial) result.report.unread = unread_streams(design_, unread);
    result.waiting = std::move(unread);
  }

  const DesignData& design_;
  std::unique_ptr<void, int (*)(void*)> library_;
  tbb::task_arena arena_;
  std::vector<std::vector<CacheLine>> workspaces_;
  runtime::Traits traits_{};
  Emulate* emulate_ = nullptr;
  bool can_share_events_ = false;
  /// The emulator keeps this list between the calls of a run.
  std::vector<const std::int64_t*> parameters_;
};

CompiledEmulator::CompiledEmulator(const DesignData& design, int threads) {
  const int cores = tbb::info::default_concurrency();
  loaded_ = std::make_unique<Loaded>(design, threads > 0 ? std::min(threads, cores) : cores);
}

CompiledEmulator::~CompiledEmulator() = default;

bool CompiledEmulator::can_resume() const { return loaded_->can_resume(); }

EmulatorResult CompiledEmulator::run(const EmulatorCall& call, const ParameterValues& parameters) {
  return loaded_->run(call, parameters);
}

}  // namespace headrace
