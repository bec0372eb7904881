// What both generators share: the C++ type that carries each value, and C++ text for ops, constants and tables.
#pragma once

#include <string>

#include "emulator/range.hpp"
#include "headrace/design.hpp"

namespace headrace {

/// A carrier is the C++ type that holds a value in generated code (its machine representation). F32 and F64 may hold
/// fixed point's raw integers, and I64 the bits of a float that no native type can follow.
enum class Carrier { I32, I64, I128, F32, F64 };
constexpr int kCarrierCount = 5;

std::string_view carrier_name(Carrier carrier);

/// The narrowest integer carrier of a fixed-point type, or the one carrier of a float.
Carrier carrier_for(Type type);

/// The same for a value that stays in a range.
Carrier carrier_for(Type type, Range range);

/// The narrowest C++ type that keeps values of a type, or of a range of it, in queues and arrays.
std::string_view stored_name(Type type);
std::string_view stored_name(Type type, Range range);
/// The bytes of the first of those.
int stored_bytes(Type type);

/// The carrier in which an op is computed and its result held. Doubles are used for fixed point only if
/// `allow_double`, and even for small values if `prefer_double`.
Carrier carrier_for(const ScalarOp& op, const OperandRanges& ranges, bool allow_double, bool prefer_double);

/// The runtime's Number<...> for a type in a carrier.
std::string number_type(Type type, Carrier carrier, const std::optional<Conversion>& conversion = {});

std::string literal(Bits value, Type type, Carrier carrier);

/// C++ for one op, of type `carrier`. Each operand is the name of a value in any carrier that holds it.
std::string expression(const ScalarOp& op, const OperandRanges& ranges, Carrier carrier,
                       const std::array<std::string, 3>& operands);

/// expression() for a lanewise node, and its carrier.
std::pair<Carrier, std::string> node_expression(const Graph& graph, int id, const std::vector<Range>& ranges,
                                                const std::array<std::string, 3>& operands);

/// C++ for an address that the compiler cannot trace, for the reason that the runtime's `hidden_zero` gives. The
/// function that uses it must start with kZeroLocal.
inline std::string hidden_address(const std::string& address) { return "(I32(" + address + ") ^ zero)"; }
constexpr std::string_view kZeroLocal = "    const I32 zero = hidden_zero;\n";

/// The text "const TYPE NAME[] = {...};", broken into lines.
std::string array_definition(std::string_view type, std::string_view name, const std::vector<std::string>& values);
std::string array_definition(std::string_view name, const std::vector<int>& values);
/// A memory's contents, padded with zeros so that every address of its index type is safe.
std::string table_definition(std::string_view name, const MemoryInfo& memory, Carrier carrier);
/// The same in the memory's stored type. With `lane` it has only that lane of each word.
std::string stored_table_definition(std::string_view name, const MemoryInfo& memory, std::optional<int> lane = {},
                                    int spare_values = 0);

}  // namespace headrace
