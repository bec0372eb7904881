// Rig, which runs library kernels through every engine, and helpers that make their inputs.
#pragma once

#include <catch2/catch.hpp>
#include <functional>
#include <map>
#include <optional>
#include <random>

#include "headrace/headrace.hpp"
#include "headrace/kernels.hpp"

namespace headrace::kernels {

using Numbers = std::vector<double>;
using ByPort = std::map<std::string, Numbers>;

/// The events of a run: more than one of the emulator's tiles, and not a whole number of them.
constexpr int kRigEvents = 19;

/// Runs many kernels side by side in one design, since building the engines is what takes the time.
class Rig {
 public:
  /// `check` gets the values of each of `outputs`, once all engines have agreed on their bits.
  template <class Params>
  void add(const std::string& title, void (*describe)(Kernel&, const Params&), const Params& params,
           const ByPort& inputs, const std::vector<std::string>& outputs, std::function<void(const ByPort&)> check) {
    const KernelHandle kernel =
        manager_.add("unit" + std::to_string(cases_.size()), [&](Kernel& k) { describe(k, params); });
    for (const auto& [port, values] : inputs) {
      manager_.input(kernel.name + port, kernel[port]);
      inputs_[kernel.name + port] = values;
    }
    for (const std::string& port : outputs) manager_.output(kernel.name + port, kernel[port]);
    cases_.push_back({title, kernel.name, outputs, std::move(check)});
  }

  /// Adds a kernel whose ports are "x" and "y".
  template <class Params>
  void add(const std::string& title, void (*describe)(Kernel&, const Params&), const Params& params, const Numbers& x,
           const std::function<void(const Numbers&)>& check) {
    add(title, describe, params, {{"x", x}}, {"y"}, [check](const ByPort& got) { check(got.at("y")); });
  }

  /// Runs all the kernels. Those that take Verilator long to build can turn `with_verilog` off.
  void run(bool with_verilog = true) const {
    const Design design = manager_.build();
    const Session interpreter = run_on(design, {.engine = Engine::Interpreter});
    const Session emulator = run_on(design, {});
    std::optional<Session> verilog;
    if (with_verilog) verilog = run_on(design, {.engine = Engine::Verilator, .stall = 0.2});
    for (const Case& tested : cases_) {
      INFO(tested.title);
      ByPort got;
      for (const std::string& port : tested.outputs) {
        const std::string name = tested.kernel + port;
        const bool emulator_agrees = emulator.output_bits(name) == interpreter.output_bits(name);
        CHECK(emulator_agrees);
        if (verilog) {
          const bool verilog_agrees = verilog->output_bits(name) == interpreter.output_bits(name);
          CHECK(verilog_agrees);
        }
        got[port] = interpreter.output(name);
      }
      tested.check(got);
    }
  }

 private:
  struct Case {
    std::string title;
    std::string kernel;
    std::vector<std::string> outputs;
    std::function<void(const ByPort&)> check;
  };

  Session run_on(const Design& design, const SessionOptions& options) const {
    Session session(design, options);
    for (const auto& [name, values] : inputs_) session.queue(name, values);
    session.run(kRigEvents);
    return session;
  }

  Manager manager_{"rig"};
  ByPort inputs_;
  std::vector<Case> cases_;
};

/// Multiples of `step`, from -steps to steps - 1 of them.
inline Numbers random_steps(std::size_t count, int steps, double step, unsigned seed) {
  std::mt19937 random(seed);
  Numbers values(count);
  for (double& value : values) value = (static_cast<double>(random() % (2ULL * steps)) - steps) * step;
  return values;
}

/// For each lane of each word of an event: the row-major index of its value, or -1 for padding.
inline std::vector<int> travel_order(const Tiling& tiling) {
  std::vector<int> order;
  for (int top = 0; top < tiling.rows; top += tiling.row_lanes) {
    for (int left = 0; left < tiling.columns; left += tiling.column_lanes) {
      for (int row = top; row < top + tiling.row_lanes; ++row) {
        for (int column = left; column < left + tiling.column_lanes; ++column) {
          order.push_back(row < tiling.rows && column < tiling.columns ? row * tiling.columns + column : -1);
        }
      }
    }
  }
  return order;
}

inline Numbers tiled(const Numbers& matrices, const Tiling& tiling, double padding = 0) {
  Numbers stream;
  for (std::size_t first = 0; first < matrices.size(); first += tiling.rows * tiling.columns) {
    for (const int index : travel_order(tiling)) stream.push_back(index < 0 ? padding : matrices[first + index]);
  }
  return stream;
}

inline Numbers untiled(const Numbers& stream, const Tiling& tiling) {
  const std::vector<int> order = travel_order(tiling);
  const std::size_t size = tiling.rows * tiling.columns;
  Numbers matrices(stream.size() / order.size() * size);
  for (std::size_t i = 0; i < stream.size(); ++i) {
    const int index = order[i % order.size()];
    if (index >= 0) matrices[i / order.size() * size + index] = stream[i];
  }
  return matrices;
}

template <class Params>
void describe_alone(void (*describe)(Kernel&, const Params&), const Params& params) {
  Manager("alone").add("kernel", [&](Kernel& k) { describe(k, params); });
}

}  // namespace headrace::kernels
