// The ways in which a Runner can get its results.
#pragma once

#include "host/run/directory.hpp"
#include "network/ir/reference.hpp"

namespace headrace {

class Backend {
 public:
  virtual ~Backend() = default;

  /// What run() gives, with no values.
  virtual std::vector<ResultArray> arrays() const = 0;
  /// Does any compiling. It is called once, before the first run.
  virtual void prepare() {}
  /// `arrays` are as arrays() gives them, or as an earlier run has left them.
  virtual RunReport run(const RunInput& input, std::size_t events, std::vector<ResultArray>& arrays) = 0;
};

/// It keeps a reference to the directory.
std::unique_ptr<Backend> make_backend(const DirectoryData& directory, const RunnerOptions& options);

/// Values for these ports, as the network's float reference takes them.
network::LayerValues reference_inputs(const network::Network& network, const std::vector<Port>& ports,
                                      const std::vector<InputValues>& values);

/// The place of the first value that is neither 0 nor 1, which a netlist cannot take.
template <class Values>
std::optional<std::size_t> first_non_bit(const Values& values) {
  const auto found = std::ranges::find_if(values, [](auto value) { return value != 0 && value != 1; });
  return found == values.end() ? std::nullopt : std::optional<std::size_t>(found - values.begin());
}

}  // namespace headrace
