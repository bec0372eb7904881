#include "host/design_directory.hpp"

#include <cmath>
#include <random>

#include "emulator/interpreter.hpp"
#include "emulator/source.hpp"
#include "host/report_page.hpp"
#include "manager/store.hpp"
#include "rtl/verilog.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// Values of every size, since values spread evenly over a type would saturate most designs.
std::int64_t sample_value(std::mt19937_64& random, Type type) {
  const auto draw = static_cast<std::int64_t>(random());
  const auto choice = static_cast<int>(random() % 64);
  if (type.is_float())
    return static_cast<std::int64_t>(encode(std::ldexp(static_cast<long double>(draw), -60 - choice % 8), type));
  return static_cast<std::int64_t>(from_stored(draw >> (63 - choice % type.width()), type));
}

RawRun random_run(const DesignData& design) {
  RawRun run{.events = static_cast<std::size_t>(design.events_per_round()) + 1, .inputs = {}, .parameters = {}};
  std::mt19937_64 random(1);  // NOLINT(cert-msc51-cpp): the same design must give the same bytes
  for (const Port& port : design.inputs) {
    for (std::int64_t& value : run.inputs.emplace_back(run.events * port.values_per_event()))
      value = sample_value(random, port.type);
  }
  for (const Parameter& parameter : design.parameters) run.parameters.push_back(parameter.initial);
  return run;
}

FileSet sample_test_bench(const DesignData& design, const RawRun& run) {
  try {
    return test_bench_files(design, run, interpret(design, run));
  } catch (const Stalled& stall) {
    return {{"test/README.txt", fmt::format("There is no test bench, because on random inputs {}\n", stall.what())}};
  }
}

bool holds_program(const std::filesystem::path& folder) {
  return std::filesystem::exists(folder / "logic.json") || std::filesystem::exists(folder / "overlay.json");
}

/// Whatever else a user has put at the top of a design directory stays when the design is replaced.
void keep_users_files(const std::filesystem::path& directory, const std::filesystem::path& staged) {
  namespace fs = std::filesystem;
  if (!fs::exists(directory)) return;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory)) {
    const fs::path name = entry.path().filename();
    if (name == "program" && holds_program(entry.path())) continue;
    if (name == "program" && fs::exists(staged / name))
      fail("{}: is not Headrace's, and this design needs the name; move it", entry.path().string());
    if (fs::exists(staged / name) || name == "report" || name == "network") continue;
    std::error_code error;
    fs::copy(entry.path(), staged / name, fs::copy_options::recursive | fs::copy_options::copy_symlinks, error);
    if (error) fail("{}: cannot be kept, so the design is not replaced: {}", entry.path().string(), error.message());
  }
}

}  // namespace

void check_design_destination(const std::filesystem::path& directory) {
  std::error_code ignored;
  if (!std::filesystem::exists(directory, ignored)) return;
  if (!std::filesystem::is_directory(directory, ignored))
    fail("{}: is a file, and a design needs a directory", directory.string());
  if (!std::filesystem::is_empty(directory, ignored) && !holds_design(directory)) {
    fail("{}: is not empty and holds no Headrace design, so it is left alone; choose another directory",
         directory.string());
  }
}

FileSet directory_files(const Design& design, const std::optional<RawRun>& sample) {
  const DesignData& data = design.data();
  FileSet files = design_files(data);
  files["design.dot"] = design.drawing();
  files.merge(in_folder("emulator", emulator_files(data)));
  files.merge(in_folder("rtl", verilog_files(data)));
  files.merge(in_folder("rtl", sample_test_bench(data, sample ? *sample : random_run(data))));
  files.merge(in_folder("rtl", vivado_files(data)));
  files["report.html"] = report_page(design, {});
  return files;
}

void save_design(const Design& design, const std::filesystem::path& directory, const FileSet& extra_files,
                 const std::optional<RawRun>& sample) {
  check_design_destination(directory);
  Staged staged(directory);
  write_files(staged.path(), directory_files(design, sample));
  write_files(staged.path(), extra_files);
  keep_users_files(directory, staged.path());
  staged.commit();
}

void Design::save(const std::filesystem::path& directory) const { save_design(*this, directory, {}); }

bool events_are_independent(const Design& design) { return design.data().has_independent_events(); }

}  // namespace headrace
