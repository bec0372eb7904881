// Finds the header among the lines above a text table.
#pragma once

#include <string>
#include <vector>

#include "datasets/text_layout.hpp"

namespace headrace::datasets {

struct LeadingLine {
  std::string text;
  std::string place;
};

/// The names that a line would give to columns: its cells, without a comment's mark or an opening such as "columns:".
/// It is split at whichever separator gives `columns` of them. The list is empty if none does, or if the line reads as
/// a sentence.
std::vector<std::string> header_names(std::string_view line, char separator, std::size_t columns);

/// Fills in the header and the remarks of a layout, and makes sure that no leading line is a row with a mistake.
void read_leading_lines(const std::vector<LeadingLine>& leading, std::string_view first_row, TextLayout& layout);

[[noreturn]] void fail_at_first_bad_cell(const LeadingLine& line, char separator);

}  // namespace headrace::datasets
