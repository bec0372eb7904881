// Tables for testing ops, with a column for each op and a row for each pair of operands.
#pragma once

#include "tests/lang/oracle.hpp"
#include "tests/lang/suite.hpp"

namespace headrace::test {

using oracle::Raw;

/// An op on two operands, and what an oracle says it gives in the type that the op chose.
struct Column {
  std::string name;
  std::function<Stream(const Stream& a, const Stream& b)> build;
  std::function<Raw(Raw a, Raw b, Type result)> expect;
};
using Columns = std::vector<Column>;

/// Pairs of operands, one for each event.
struct Rows {
  Type a;
  Type b;
  std::vector<std::pair<Raw, Raw>> pairs = {};
};

Rows all_pairs(Type a, Type b);
/// Every pair of edges, then random pairs, some of them close enough to cancel.
Rows sampled_pairs(Type a, Type b, std::size_t count);
/// For unary ops: every value if there are no more than `count`, and otherwise a sample.
Rows single_values(Type a, std::size_t count);

/// A suite with a kernel for each table of ops. Short tables repeat to fill the events.
class OpTables : public Suite {
 public:
  OpTables(std::string_view name, std::size_t events);
  OpTables(const OpTables&) = delete;
  OpTables& operator=(const OpTables&) = delete;

  void add_table(const Rows& rows, const Columns& columns);

 private:
  /// Results of one type share a port, since ports are most of what a small design costs to compile.
  struct Lanes {
    std::size_t table;
    std::vector<std::string> names;
  };
  std::vector<Rows> tables_;
  std::map<std::string, Lanes> ports_;
};

}  // namespace headrace::test
