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
  /// A known part such as "vu9p", "zu9eg" or "xc7z020", or the path of a JSON file that describes a device.
  std::string device = "vu9p";
  /// The clock that pipelines are scheduled for. It is assumed, not proven by place and route.
  double clock_mhz = 250;
  /// Copies of the whole design, which take events in turn.
  int copies = 1;
  /// Hardware with a start signal and delays in place of handshakes and FIFOs. No enable may depend on data.
  bool fixed_latency = false;
  /// The data bits of the AXI4 port to off-chip memory, from 32 to 1024. With 0 it is as wide as its streams need, up
  /// to 512.
  int memory_bus_bits = 0;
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
  /// Its kernels, host scalars, memories and off-chip arrays are named "name.own_name".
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

  /// Adds an array of `size` elements in off-chip memory. An event reads what earlier events left in it, and must not
  /// write an element that another of its streams moves, except through update().
  OffChipArray off_chip(std::string_view name, Type element, std::int64_t size, Location where = Location::current());
  /// Streams from and to an array, in a linear or strided pattern.
  void read(const OffChipArray& array, const Endpoint& to, const OffChipAccess& access = {},
            Location where = Location::current());
  void write(const OffChipArray& array, const Endpoint& from, const OffChipAccess& access = {},
             Location where = Location::current());
  /// read() and write() of the same elements, each of which is read before it is written.
  void update(const OffChipArray& array, const Endpoint& to, const Endpoint& from, const OffChipAccess& access = {},
              Location where = Location::current());
  /// Streams from and to an array, as an output of Kernel::off_chip_commands() says. A FIFO depth of 0 leaves those of
  /// the commands and the words to the manager.
  void read_on_command(const OffChipArray& array, const Endpoint& to, const Endpoint& commands, int fifo_depth = 0,
                       Location where = Location::current());
  void write_on_command(const OffChipArray& array, const Endpoint& from, const Endpoint& commands, int fifo_depth = 0,
                        Location where = Location::current());

  /// Checks the wiring, and that every loop meets the clock. Kernel ports left open become host ports of the
  /// same name if input() and output() were never called.
  Design build(const Target& target = {}) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace headrace
