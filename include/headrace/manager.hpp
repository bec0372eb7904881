#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "headrace/design.hpp"
#include "headrace/kernel.hpp"

namespace headrace {

/// An input or output of a kernel, by their names.
struct Endpoint {
  std::string kernel;
  std::string port;
};

/// A kernel that has been added to a manager: `kernel["x"]` is its port "x".
struct KernelHandle {
  std::string name;
  Endpoint operator[](std::string_view port) const { return {name, std::string(port)}; }
};

struct Target {
  /// "vu9p", "vu13p" or "xc7z020".
  std::string device = "vu9p";
  /// The clock that pipelines are scheduled for. It is assumed, not proven by place and route.
  double clock_mhz = 250;
};

/// Wires kernels to each other and to the host. Using a source more than once fans it out.
class Manager {
 public:
  explicit Manager(std::string_view design_name);
  Manager(Manager&&) noexcept;
  Manager& operator=(Manager&&) noexcept;
  ~Manager();

  /// Runs `describe` once, now, to build the kernel's graph.
  KernelHandle add(std::string_view name, const std::function<void(Kernel&)>& describe,
                   Location where = Location::current());

  /// Both ends must have the same type and the same words an event. A FIFO depth of 0 leaves it to the schedule.
  void connect(const Endpoint& from, const Endpoint& to, int fifo_depth = 0, Location where = Location::current());
  /// connect() for ends whose lanes differ: the same values, regrouped in order.
  void convert_width(const Endpoint& from, const Endpoint& to, Location where = Location::current());
  /// Passes on the one of `from` that the host scalar `name` chooses, and reads nothing from the others.
  void multiplex(std::string_view name, const std::vector<Endpoint>& from, const Endpoint& to,
                 Location where = Location::current());
  /// Passes `from` to the one of `to` that the host scalar `name` chooses.
  void demultiplex(std::string_view name, const Endpoint& from, const std::vector<Endpoint>& to,
                   Location where = Location::current());

  /// A stream from or to the host. `shape` is that of one event, flat if left out.
  void input(std::string_view name, const Endpoint& to, const std::vector<int>& shape = {},
             Location where = Location::current());
  void output(std::string_view name, const Endpoint& from, const std::vector<int>& shape = {},
              Location where = Location::current());

  /// Checks the wiring, and that every loop meets the clock. Kernel ports left open become host ports of the
  /// same name if input() and output() were never called.
  Design build(const Target& target = {}) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace headrace
