// Manager, which wires kernels and whole designs into one Design for a Target.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "headrace/design.hpp"
#include "headrace/kernel.hpp"

namespace headrace {

/// An input or output of a kernel or a part, by their names.
struct Endpoint {
  std::string kernel;
  std::string port;
};

/// A kernel or a part that has been added to a manager: `kernel["x"]` is its port "x".
struct KernelHandle {
  std::string name;
  Endpoint operator[](std::string_view port) const { return {name, std::string(port)}; }
};

struct Target {
  /// "vu9p", "vu13p", "xc7z020", or the path of a JSON file that describes a device.
  std::string device = "vu9p";
  /// The clock that pipelines are scheduled for. It is assumed, not proven by place and route.
  double clock_mhz = 250;
  /// Copies of the whole design, which take events in turn.
  int copies = 1;
  /// Hardware with a start signal and delays in place of handshakes and FIFOs. No enable may depend on data.
  bool fixed_latency = false;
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

  /// Adds a whole design, whose host ports become the part's ports. It is scheduled anew, for this manager's target.
  /// Its kernels, host scalars and memories are named "name.own_name".
  KernelHandle add_part(std::string_view name, const Design& part, Location where = Location::current());

  /// Builds `copies` of a kernel or a part in hardware. Events are dealt to them in turn and collected in order.
  void duplicate(const KernelHandle& kernel, int copies, Location where = Location::current());

  /// Both ends must have the same type and the same words an event. A FIFO depth of 0 leaves it to the schedule.
  void connect(const Endpoint& from, const Endpoint& to, int fifo_depth = 0, Location where = Location::current());
  /// connect() for ends whose lanes differ: the same values, regrouped in order.
  void convert_width(const Endpoint& from, const Endpoint& to, Location where = Location::current());
  /// Adds a kernel whose port "out" passes on the one of `from` that the host scalar `name` chooses. It reads
  /// nothing from the others.
  KernelHandle multiplex(std::string_view name, const std::vector<Endpoint>& from,
                         Location where = Location::current());
  /// Adds a kernel that passes its port "in" to the one of `to` that the host scalar `name` chooses.
  KernelHandle demultiplex(std::string_view name, const std::vector<Endpoint>& to,
                           Location where = Location::current());

  /// A stream from or to the host. `shape` is that of one event. If it is left out, a part's port keeps its
  /// own, and a kernel's is flat.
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
