// Runs the program as a user does, and reads its answers.
#pragma once

#include <nlohmann/json.hpp>

#include "support/files.hpp"
#include "support/process.hpp"
#include "support/text.hpp"
#include "tests/network/fixtures.hpp"

namespace headrace::cli {

using Catch::Contains;
using namespace fixtures;

/// Runs the program in a folder of its own.
class Terminal {
 public:
  fs::path operator/(const std::string& name) const { return folder_.path() / name; }

  ProcessResult run(Command arguments) const {
    arguments.insert(arguments.begin(), HEADRACE_PROGRAM);
    return run_process(arguments, folder_.path());
  }

  /// The --json answer of a command that must end with that status.
  nlohmann::json ask(Command arguments, int status = 0) const {
    arguments.emplace_back("--json");
    const ProcessResult result = run(arguments);
    INFO(join(arguments, " ") << "\n" << result.output);
    REQUIRE(result.status == status);
    // Progress and warnings come first, from standard error.
    return nlohmann::json::parse(result.output.substr(result.output.find("{\n")));
  }

  /// The message of a command that must be refused, leaving nothing behind.
  std::string refusal(const Command& arguments) const {
    const auto count_files = [&] { return std::distance(fs::directory_iterator(folder_.path()), {}); };
    const auto before = count_files();
    std::string message = ask(arguments, 2).at("error");
    CHECK(count_files() == before);
    return message;
  }

  template <class T = double>
  std::vector<T> read(const std::string& file, const std::string& array = "") const {
    return datasets::DataFile::open(*this / file)->read_all<T>(array);
  }

  /// What `headrace run` writes.
  std::vector<double> scores(Command arguments) const {
    arguments.insert(arguments.begin(), {"run", "-o", "scores.npy"});
    ask(arguments);
    return read("scores.npy");
  }

 private:
  ScratchDirectory folder_;
};

inline std::vector<double> first_of(std::vector<double> values, std::size_t count) {
  REQUIRE(values.size() >= count);
  values.resize(count);
  return values;
}

/// Each way of spoiling `jets` must be refused by name, even in the last file.
inline void check_bad_jets_are_refused(const Terminal& terminal, const std::string& design, const fs::path& jets) {
  const Arrays good = read_arrays(jets);
  const auto refusal = [&] { return terminal.refusal({"run", design, jets, "bad.h5", "-o", "none.npy"}); };
  const auto refusal_of = [&](const std::function<void(Arrays&)>& spoil) {
    Arrays arrays = good;
    spoil(arrays);
    write_arrays(terminal / "bad.h5", arrays);
    return refusal();
  };
  CHECK_THAT(refusal_of([](Arrays& arrays) { arrays.erase("sv"); }), Contains("bad.h5") && Contains("'sv'"));
  CHECK_THAT(refusal_of([](Arrays& arrays) { arrays["npf"] = arrays["cpf"]; }),
             Contains("bad.h5: array 'npf'") && Contains("shape"));
  CHECK_THAT(refusal_of([](Arrays& arrays) { arrays["globalvars"].values[7 * 14 + 3] = NAN; }),
             Contains("bad.h5: array 'globalvars', event 7") && Contains("NaN"));
  write_file(terminal / "bad.h5", read_file(jets).substr(0, fs::file_size(jets) / 2));
  CHECK_THAT(refusal(), Contains("bad.h5") && Contains("truncated"));
}

}  // namespace headrace::cli
