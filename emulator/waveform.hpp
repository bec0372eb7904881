// Waveform, which records what the interpreter computes as a VCD file.
#pragma once

#include <string>
#include <vector>

#include "lang/stepper.hpp"
#include "manager/design_data.hpp"

namespace headrace {

/// A VCD recording of every kernel's ports and named streams, one time step a tick.
class Waveform {
 public:
  explicit Waveform(const DesignData& design);

  /// Records the kernel's next tick.
  void sample(int kernel, const Stepper& stepper);
  std::string text() const;

 private:
  struct Signal {
    int node;
    int lane;
    Type type;
    std::string code;
    std::string last_change;
  };

  std::string declarations_;
  std::vector<std::vector<Signal>> signals_;
  std::vector<std::size_t> ticks_;
  std::vector<std::string> changes_at_;
};

}  // namespace headrace
