#pragma once

#include <map>
#include <variant>

#include "host/cli/hosted.hpp"
#include "host/cli/losses.hpp"
#include "host/cli/outputs.hpp"

namespace headrace::python {

using InputSpan = std::variant<std::span<const float>, std::span<const double>, std::span<const long double>>;
using Settings = std::map<std::string, std::vector<double>>;

/// A design directory, loaded.
struct Directory {
  explicit Directory(const std::filesystem::path& path)
      : design(Design::load(path)), hosted(cli::load_hosted_program(path)) {}

  const std::vector<Port>& inputs() const { return hosted ? hosted->inputs : design.inputs(); }
  const std::vector<Port>& outputs() const { return hosted ? hosted->outputs : design.outputs(); }

  Design design;
  std::optional<cli::HostedProgram> hosted;
};

/// Runs arrays through one engine, on one thread's behalf at a time.
class Runner {
 public:
  /// The engine is named as `headrace run` takes it, or is "trace" for the emulator with each layer as an output.
  Runner(const Directory& directory, const std::string& engine, int threads);

  /// What run() gives, with the shape of one event. A data-dependent port has a flat array, and one of counts.
  const std::vector<datasets::OutputArray>& arrays() const { return arrays_; }
  /// The inputs are in the order of the directory's.
  std::vector<cli::ExactValues> run(const std::vector<InputSpan>& inputs, std::size_t events, const Settings& settings);
  /// What the last run lost of its input.
  std::vector<std::string> warnings() const { return losses_.warnings(); }

 private:
  void start_trace(const SessionOptions& options);
  void start_reference();
  std::vector<cli::ExactValues> run_design(std::size_t events);
  std::vector<cli::ExactValues> run_program(const std::vector<InputSpan>& inputs, std::size_t events) const;

  Directory directory_;
  /// The float reference has no fixed-point ports to saturate.
  bool is_reference_;
  cli::Losses losses_{{}};
  std::vector<datasets::OutputArray> arrays_;
  /// A design runs in a session, and anything else through `program_`.
  std::optional<Session> session_;
  cli::HostedRunner program_;
  /// When tracing, for each array: its port, where each of its values is in an event's words, and what undoes its
  /// scale.
  struct Watched {
    std::string port;
    std::size_t size;
    std::vector<std::pair<int, double>> places;
  };
  std::vector<Watched> watched_;
};

}  // namespace headrace::python
