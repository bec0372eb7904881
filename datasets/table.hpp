// The columns of an array that is a text table or a pandas frame.
#pragma once

#include <string>
#include <vector>

namespace headrace::datasets {

struct Column {
  enum class Kind {
    Numbers,
    /// Numbers that count the rows, though no name says so.
    Counter,
    /// Row numbers or names, as pandas and R write them.
    Index,
    /// Identifiers or notes.
    Text,
    /// Values that may be numbers, but cannot be read.
    Unreadable,
  };

  /// The column's name in each header line, as a line of units may follow the names; none without a header. Messages
  /// use the first.
  std::vector<std::string> names = {};
  Kind kind = Kind::Numbers;
  /// Why the column cannot feed an input; empty if it can. Such a column reads as NaN.
  std::string obstacle = {};
};

struct Table {
  std::vector<Column> columns;
  /// The titles and comments above the table that are not its header.
  std::string remarks = {};
};

}  // namespace headrace::datasets
