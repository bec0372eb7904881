// CellLibrary, which builds each cell (a pipelined submodule, such as a float adder) once for a whole design.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "manager/gates/circuit.hpp"

namespace headrace {

/// The cells of one design.
class CellLibrary {
 public:
  using Body = std::function<Num(Circuit&, const std::vector<Num>&)>;

  /// Instantiates the cell called `name` in `circuit`, and first builds it from `body` if it is new. The name
  /// must say everything that the body depends on.
  Num instantiate(Circuit& circuit, const std::string& name, const std::vector<Type>& ports, Type result,
                  const std::vector<Num>& operands, const Body& body);

  const std::vector<Cell>& cells() const { return cells_; }

 private:
  std::vector<Cell> cells_;
  /// Each cell's position in `cells_`, keyed by its name and by Timing::has_margin.
  std::map<std::pair<std::string, bool>, int> index_by_name_;
};

/// A short spelling of a type's width and kind, for cell names: s18, u4, f8_23.
std::string type_tag(Type type);

}  // namespace headrace
