// How an importer reports what it does not support.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "network/ir/network.hpp"

namespace headrace::network {

/// Gathers all that is wrong with a model, so that one message can list it.
class Refusals {
 public:
  void add(const Origin& layer, const std::string& cause);
  /// Notes an Error of the work against the layer. Returns whether there was none.
  template <class Work>
  bool attempt(const Origin& layer, const Work& work) {
    try {
      work();
      return true;
    } catch (const Error& error) {
      add(layer, error.what());
      return false;
    }
  }
  std::size_t count() const { return lines_.size(); }
  /// Fails if there are any, with `remedy` as the last line.
  void report(const std::filesystem::path& path, std::string_view remedy = "") const;

 private:
  std::vector<std::string> lines_;
};

/// Why a layer cannot have this attribute, if it cannot. `known` lists attributes between spaces, each as `name` or,
/// where only some values are supported, as `name=this|that`.
std::optional<std::string> refuse_attribute(std::string_view known, const std::string& name, const std::string& value);

}  // namespace headrace::network
