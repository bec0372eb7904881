// Follows each output back through Yosys's cells, and refuses by name latches, loops and badly driven nets.
#include "engines/logic/yosys_cells.hpp"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::boolean {
namespace {

using Cells = nlohmann::json;

// Yosys numbers nets from 2, which leaves these free for constants.
constexpr int kLowNet = 0;
constexpr int kHighNet = 1;
constexpr int kFloatingNet = -1;

/// The net of a bit in Yosys's JSON. An "x" is a value that does not matter, so it is taken as low.
int net_of(const Cells& bit) {
  return bit.is_number() ? bit.get<int>() : bit == "1" ? kHighNet : bit == "z" ? kFloatingNet : kLowNet;
}

std::string bit_name(const std::string& name, const Cells& wire, int bit) {
  const int width = static_cast<int>(wire.at("bits").size());
  const int index = wire.value("offset", 0) + (wire.value("upto", 0) != 0 ? width - 1 - bit : bit);
  return width == 1 ? name : fmt::format("{}[{}]", name, index);
}

Cells parse_top_module(const std::string& json, std::vector<std::string>& port_names) {
  const Cells all = Cells::parse(json);
  for (const auto& module : all.at("modules").items()) {
    if (!module.value().at("attributes").contains("top")) continue;
    // Keeping keys in order takes quadratic time, so only the ports are read that way.
    const std::size_t start =
        json.find("\n      \"ports\": ", json.find("\n    " + Cells(module.key()).dump() + ": {"));
    nlohmann::ordered_json ports;
    std::istringstream(json.substr(json.find('{', start))) >> ports;
    for (const auto& port : ports.items()) port_names.push_back(port.key());
    return module.value();
  }
  fail("it has no module");
}

struct NamedNet {
  std::string name;
  int net;
};

class CellReader {
 public:
  explicit CellReader(const std::string& json) : module_(parse_top_module(json, port_names_)) {}

  Gates read(const std::optional<ListedPorts>& listed, bool by_number) {
    const std::vector<NamedNet> inputs = listed ? listed_nets(listed->inputs, by_number, 'i') : port_nets("input");
    const std::vector<NamedNet> outputs = listed ? listed_nets(listed->outputs, by_number, 'o') : port_nets("output");
    std::vector<std::string> names;
    for (const auto& [name, net] : inputs) {
      if (!values_.try_emplace(net, GateBuilder::input(static_cast<int>(names.size()))).second)
        fail("input '{}' is also driven by something else", name);
      names.push_back(name);
    }
    find_drivers();
    GateBuilder builder(names);
    for (const auto& [name, net] : outputs) {
      if (net == kFloatingNet) fail("net '{}' is not driven", name);
      builder.output(name, value_of(builder, net, true));
    }
    for (const auto& [net, driver] : drivers_) value_of(builder, net, false);
    return builder.finish();
  }

 private:
  struct Driver {
    const Cells* cell;
    std::vector<int> operands;
  };

  /// The user's name for a net, or nothing if only Yosys has one.
  std::string name_of(int net) const {
    std::string best;
    for (const auto& wire : module_.at("netnames").items()) {
      const Cells& bits = wire.value().at("bits");
      const auto found = std::find(bits.begin(), bits.end(), net);
      if (found == bits.end() || wire.key().starts_with('$')) continue;
      const std::string name = bit_name(wire.key().substr(wire.key().starts_with('\\') ? 1 : 0), wire.value(),
                                        static_cast<int>(found - bits.begin()));
      if (best.empty() || std::ranges::count(name, '.') < std::ranges::count(best, '.')) best = name;
    }
    return best;
  }
  std::string quoted_name(int net) const {
    const std::string name = name_of(net);
    return name.empty() ? "an unnamed net" : "'" + name + "'";
  }

  std::vector<NamedNet> port_nets(std::string_view direction) const {
    std::vector<NamedNet> nets;
    for (const std::string& name : port_names_) {
      const Cells& port = module_.at("ports").at(name);
      if (port.at("direction") == "inout") fail("port '{}' is both an input and an output", name);
      for (int bit = 0; port.at("direction") == direction && bit < std::ssize(port.at("bits")); ++bit)
        nets.push_back({bit_name(name, port, bit), net_of(port.at("bits").at(bit))});
    }
    return nets;
  }

  std::vector<NamedNet> listed_nets(const std::vector<ListedPort>& ports, bool by_number, char letter) const {
    std::map<std::string, int> nets;
    for (const auto& port : module_.at("ports").items()) {
      const std::string& key = port.key();
      if (by_number && key.at(1) != letter) continue;
      nets[by_number ? std::to_string(std::stoi(key.substr(2))) : key] = net_of(port.value().at("bits").at(0));
    }
    std::vector<NamedNet> found;
    for (const auto& [name, number] : ports) {
      auto net = nets.find(by_number ? std::to_string(number) : name);
      // Yosys escapes a name that starts with a digit, and drops a backslash that is not needed.
      if (net == nets.end()) net = nets.find("\\" + name);
      if (net == nets.end()) net = nets.find(name.substr(1));
      if (net == nets.end()) fail("Yosys did not find port '{}'", name);
      found.push_back({name, net->second});
    }
    return found;
  }

  void find_drivers() {
    static const std::set<std::string> known{"$_BUF_", "$_NOT_", "$_AND_", "$_OR_", "$_XOR_", "$_XNOR_", "$_MUX_"};
    for (const Cells& cell : module_.at("cells")) {
      const Cells& pins = cell.at("connections");
      const std::string type = cell.at("type");
      if (pins.contains("Q")) {
        fail("{} is a {}, and only combinational logic can run", quoted_name(net_of(pins.at("Q").at(0))),
             type.find("FF") != std::string::npos ? "flip-flop" : "latch");
      }
      if (!known.contains(type)) fail("it has a cell of type '{}', which is not plain logic", type);
      Driver driver{&cell, {}};
      for (const char* pin : {"A", "B", "S"}) {
        if (pins.contains(pin)) driver.operands.push_back(net_of(pins.at(pin).at(0)));
      }
      const int net = net_of(pins.at("Y").at(0));
      if (values_.contains(net) || !drivers_.try_emplace(net, driver).second)
        fail("net {} has more than one driver", quoted_name(net));
    }
  }

  Literal combine(GateBuilder& builder, const Driver& driver) const {
    const Cells& type = driver.cell->at("type");
    const auto in = [&](int position) { return values_.at(driver.operands.at(position)); };
    if (type == "$_AND_") return builder.both(in(0), in(1));
    if (type == "$_OR_") return builder.either(in(0), in(1));
    if (type == "$_MUX_") return builder.choose(in(2), in(1), in(0));
    const Literal value = driver.operands.size() == 2 ? builder.differ(in(0), in(1)) : in(0);
    return type == "$_NOT_" || type == "$_XNOR_" ? inverted(value) : value;
  }

  [[noreturn]] void refuse_loop(const std::vector<int>& path, int net) const {
    constexpr std::size_t kMostNames = 20;
    std::vector<std::string> names;
    for (auto at = path.rbegin(); at.base() != std::ranges::find(path, net) && names.size() < kMostNames; ++at) {
      if (const std::string name = name_of(*at); !name.empty()) names.push_back("'" + name + "'");
    }
    fail("there is a combinational loop through {}", names.empty() ? "unnamed nets" : join(names, ", "));
  }

  /// A net that no output reads may be undriven, as Yosys leaves such nets behind.
  Literal value_of(GateBuilder& builder, int wanted, bool is_read) {
    std::set<int> on_path{wanted};
    for (std::vector<int> path{wanted}; !values_.contains(wanted);) {
      const int net = path.back();
      const auto driver = drivers_.find(net);
      if (driver == drivers_.end() && is_read)
        fail("net {} is not driven", quoted_name(net == kFloatingNet ? path.at(path.size() - 2) : net));
      if (driver != drivers_.end()) {
        const std::vector<int>& operands = driver->second.operands;
        const auto missing = std::ranges::find_if(operands, [&](int operand) { return !values_.contains(operand); });
        if (missing != operands.end()) {
          if (!on_path.insert(*missing).second) refuse_loop(path, *missing);
          path.push_back(*missing);
          continue;
        }
      }
      values_[net] = driver == drivers_.end() ? kFalse : combine(builder, driver->second);
      path.pop_back();
    }
    return values_.at(wanted);
  }

  std::vector<std::string> port_names_;
  Cells module_;
  std::map<int, Driver> drivers_;
  std::unordered_map<int, Literal> values_{{kLowNet, kFalse}, {kHighNet, kTrue}};
};

}  // namespace

Gates gates_of_cells(const std::string& json, const std::optional<ListedPorts>& listed, bool by_number) {
  try {
    return CellReader(json).read(listed, by_number);
  } catch (const Cells::exception& error) {
    fail("what Yosys made of it cannot be read: {}", error.what());
  }
}

}  // namespace headrace::boolean
