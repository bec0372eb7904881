// Decides which of a table's columns feed which input.
#pragma once

#include "datasets/input.hpp"
#include "datasets/table.hpp"

namespace headrace::datasets {

/// The places of columns in a table, counted from 0.
using Columns = std::vector<std::size_t>;

/// For each input, a column for each of its values: those that were asked for, those of its name, or else the table's
/// features in order. `subject` starts the message if none of these is certain.
std::vector<Columns> choose_columns(const std::string& subject, const Table& table, const std::vector<Input>& inputs,
                                    const Choice& asked);

/// The column of class labels, among those that are not `taken`.
std::optional<std::size_t> label_column(const Table& table, const Columns& taken);

/// The column's name, or else its number from 1.
std::string column_name(const Table& table, std::size_t column);

}  // namespace headrace::datasets
