// Matches columns to inputs by what the user asked, by name, or by position where the header allows it.
#include "datasets/column_choice.hpp"

#include <algorithm>
#include <charconv>

#include "datasets/names.hpp"
#include "datasets/text_cells.hpp"
#include "support/fail.hpp"
#include "support/text.hpp"

namespace headrace::datasets {
namespace {

template <class Test>
Columns columns_where(const Table& table, Test test) {
  Columns columns;
  for (std::size_t column = 0; column < table.columns.size(); ++column) {
    if (test(column)) columns.push_back(column);
  }
  return columns;
}

/// The columns with exactly that name, or else those that have it in another letter case.
Columns columns_called(const Table& table, const std::string& name) {
  Columns exact =
      columns_where(table, [&](std::size_t c) { return std::ranges::count(table.columns[c].names, name) > 0; });
  if (!exact.empty()) return exact;
  return columns_where(table, [&](std::size_t c) {
    return std::ranges::count(table.columns[c].names, lower_case(name), lower_case) > 0;
  });
}

/// The columns called name0, name1 and so on, in the order of their numbers. The list is empty if a number is missing
/// or repeated.
Columns columns_numbered(const Table& table, const std::string& name) {
  std::vector<std::pair<std::size_t, std::size_t>> numbered;
  for (std::size_t column = 0; column < table.columns.size(); ++column) {
    if (table.columns[column].names.empty()) continue;
    const std::optional<NumberedName> parts = as_numbered(table.columns[column].names.front());
    if (parts && parts->stem == lower_case(name)) numbered.emplace_back(parts->number, column);
  }
  std::ranges::sort(numbered);
  Columns columns;
  for (const auto& [number, column] : numbered) {
    if (number != numbered.front().first + columns.size()) return {};
    columns.push_back(column);
  }
  return columns;
}

/// A column called y is a coordinate or a rapidity beside x, among other columns, or where another holds the labels.
bool is_coordinate(const Table& table, std::size_t column) {
  if (std::ranges::count(columns_called(table, "y"), column) == 0) return false;
  const auto is_there = [&](std::string_view name) {
    return name != "y" && !columns_called(table, std::string(name)).empty();
  };
  const std::size_t first = table.columns[0].kind == Column::Kind::Index ? 1 : 0;
  return is_there("x") || std::ranges::any_of(label_names, is_there) ||
         (column > first && column + 1 < table.columns.size());
}

bool has_meaning(const Table& table, std::size_t column, Meaning meaning) {
  return std::ranges::count(table.columns[column].names, meaning, meaning_of) > 0 && !is_coordinate(table, column);
}

class ColumnChooser {
 public:
  ColumnChooser(const std::string& subject, const Table& table, const std::vector<Input>& inputs)
      : subject_(subject), table_(table), inputs_(inputs) {
    for (const Input& input : inputs) needed_ += input.values_per_event();
  }

  std::vector<Columns> choose(const Choice& asked) const {
    if (asked.for_all()) return share_out(usable(listed(*asked.for_all(), needed_)));
    std::vector<Columns> chosen;
    std::vector<std::string> unmatched;
    bool names_any = false;
    for (const Input& input : inputs_) {
      const std::optional<std::string> own = asked.of(input);
      chosen.push_back(own ? listed(*own, input.values_per_event()) : named_like(input));
      names_any = names_any || !chosen.back().empty();
      if (chosen.back().size() != input.values_per_event()) unmatched.push_back(need_of(input));
    }
    if (unmatched.empty()) {
      for (Columns& columns : chosen) columns = usable(columns);
      return chosen;
    }
    // A design's only input can share a column's name, such as x, by chance, so it may still go by position.
    const Columns rest = features();
    if (inputs_.size() > 1 && (names_any || (has_header() && !are_numbered_in_order(names_of(rest)))))
      refuse(fmt::format("the header does not name the columns that the inputs need: {}", short_list(unmatched)));
    check_features(rest);
    return share_out(rest);
  }

 private:
  bool has_header() const { return !table_.columns.empty() && !table_.columns[0].names.empty(); }

  static std::string need_of(const Input& input) {
    return fmt::format("{} for {}", input.values_per_event(), quoted_excerpt(input.name));
  }

  std::vector<std::string> names_of(const Columns& columns) const {
    std::vector<std::string> names;
    for (const std::size_t column : columns) names.push_back(column_name(table_, column));
    return names;
  }

  std::string list_of(const Columns& columns) const {
    std::vector<std::string> names = names_of(columns);
    if (has_header()) std::ranges::transform(names, names.begin(), quoted_excerpt);
    return short_list(names);
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    const std::string has =
        has_header() ? "Its columns are " + list_of(columns_where(table_, [](std::size_t) { return true; }))
                     : fmt::format("Its columns have no names, and count from 1 to {}", table_.columns.size());
    fail("{}: {}. {}; choose with --columns {}A,B,... or FIRST:LAST", subject_, cause, has,
         inputs_.size() > 1 ? "[INPUT=]" : "");
  }

  Columns named_like(const Input& input) const {
    const Columns columns = columns_called(table_, input.name);
    return columns.empty() && inputs_.size() > 1 ? columns_numbered(table_, input.name) : columns;
  }

  std::size_t listed_column(std::string_view text) const {
    const Columns named = columns_called(table_, std::string(text));
    if (named.size() > 1) refuse(fmt::format("several columns are called {}, so give a number", quoted_excerpt(text)));
    if (named.size() == 1 && !text.empty()) return named[0];
    // Where names are numbers, as pandas makes them from 0, a number cannot also be a place.
    const bool has_numbers_for_names = std::ranges::any_of(
        table_.columns, [](const Column& column) { return std::ranges::any_of(column.names, is_number); });
    std::size_t number = 0;
    const char* const end = text.data() + text.size();
    if (has_numbers_for_names || std::from_chars(text.data(), end, number).ptr != end || number < 1 ||
        number > table_.columns.size())
      refuse(fmt::format("has no column {}", quoted_excerpt(text)));
    return number - 1;
  }

  Columns listed(const std::string& text, std::size_t wanted) const {
    Columns columns;
    for (const std::string_view item : cells_of(text, ',')) {
      const std::size_t colon =
          columns_called(table_, std::string(item)).empty() ? item.find(':') : std::string_view::npos;
      const std::size_t first = listed_column(item.substr(0, colon));
      const std::size_t last = colon == std::string_view::npos ? first : listed_column(item.substr(colon + 1));
      if (last < first) refuse(fmt::format("the range {} runs backwards", quoted_excerpt(item)));
      for (std::size_t column = first; column <= last; ++column) columns.push_back(column);
    }
    if (columns.size() != wanted)
      refuse(fmt::format("--columns {} gives {} values, where {} are needed", quoted_excerpt(text), columns.size(),
                         wanted));
    return columns;
  }

  Columns usable(const Columns& columns) const {
    for (const std::size_t column : columns) {
      const std::string& obstacle = table_.columns[column].obstacle;
      if (!obstacle.empty()) refuse(fmt::format("column {} {}", list_of({column}), obstacle));
    }
    return columns;
  }

  /// The columns that are not an index, text or labels. A table's only column is its data, whatever it is called.
  Columns features() const {
    Columns columns = columns_where(table_, [&](std::size_t c) {
      return table_.columns[c].kind != Column::Kind::Index && table_.columns[c].kind != Column::Kind::Text;
    });
    if (columns.size() > 1)
      std::erase_if(columns, [&](std::size_t c) { return has_meaning(table_, c, Meaning::Labels); });
    // Unreadable columns past the needed ones can be dropped, as that shifts no other column.
    while (columns.size() > needed_ && table_.columns[columns.back()].kind == Column::Kind::Unreadable)
      columns.pop_back();
    return columns;
  }

  /// Refuses to take the columns by position unless nothing speaks against it.
  void check_features(const Columns& columns) const {
    Columns doubtful = usable(columns);
    std::erase_if(doubtful, [&](std::size_t c) {
      return table_.columns[c].kind != Column::Kind::Counter && !has_meaning(table_, c, Meaning::Bookkeeping);
    });
    if (!doubtful.empty() && columns.size() > 1)
      refuse(fmt::format("column(s) {} may hold an index, event numbers, weights or labels, and not features",
                         list_of(doubtful)));
    if (columns.size() != needed_) {
      std::vector<std::string> needs;
      for (const Input& input : inputs_) needs.push_back(need_of(input));
      const bool skips_some = columns.size() < table_.columns.size();
      refuse(fmt::format("its rows have {} values{}, but the inputs need {}: {}", columns.size(),
                         skips_some ? " besides labels, text and row numbers" : "", needed_, short_list(needs)));
    }
    if (are_numbered_out_of_order(names_of(columns))) refuse("its columns are numbered, but not in order");
    if (remarks_reorder_inputs())
      refuse("the text above the table has the inputs' names in another order than the design");
  }

  static bool are_numbered_out_of_order(const std::vector<std::string>& names) {
    const auto shares_stem = [&](const std::string& name) {
      return as_numbered(name) && as_numbered(name)->stem == as_numbered(names.front())->stem;
    };
    return std::ranges::all_of(names, shares_stem) && !are_numbered_in_order(names);
  }

  /// Whether the text above the table names the inputs in another order, as an unrecognised header might.
  bool remarks_reorder_inputs() const {
    std::vector<std::size_t> places;
    for (const Input& input : inputs_) {
      if (const auto place = find_words(table_.remarks, input.name)) places.push_back(*place);
    }
    return !std::ranges::is_sorted(places);
  }

  /// As in hls4ml's test bench data, each row holds all inputs, one after the other.
  std::vector<Columns> share_out(const Columns& columns) const {
    std::vector<Columns> parts;
    auto next = columns.begin();
    for (const Input& input : inputs_) {
      parts.emplace_back(next, next + input.values_per_event());
      next += input.values_per_event();
    }
    return parts;
  }

  const std::string& subject_;
  const Table& table_;
  const std::vector<Input>& inputs_;
  std::size_t needed_ = 0;
};

}  // namespace

std::vector<Columns> choose_columns(const std::string& subject, const Table& table, const std::vector<Input>& inputs,
                                    const Choice& asked) {
  return ColumnChooser(subject, table, inputs).choose(asked);
}

std::optional<std::size_t> label_column(const Table& table, const Columns& taken) {
  for (const std::string_view name : label_names) {
    const Columns found = columns_called(table, std::string(name));
    if (found.size() == 1 && has_meaning(table, found[0], Meaning::Labels) &&
        table.columns[found[0]].obstacle.empty() && std::ranges::count(taken, found[0]) == 0)
      return found[0];
  }
  return std::nullopt;
}

std::string column_name(const Table& table, std::size_t column) {
  const std::vector<std::string>& names = table.columns[column].names;
  return names.empty() || names.front().empty() ? std::to_string(column + 1) : names.front();
}

}  // namespace headrace::datasets
