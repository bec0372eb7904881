// What a user may say about a data file that the file cannot.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace headrace::datasets {

/// The order of an event's words on several links.
enum class LinkOrder {
  /// The first word of each link, then the second of each, and so on.
  Frames,
  /// All of the first link's words, then all of the second's, and so on.
  Links,
};

struct ReadOptions {
  /// Each is [INPUT=]NAME.
  std::vector<std::string> arrays = {};
  /// Each is [INPUT=]COLUMN,COLUMN,..., where a column is a name, a number from 1, or a range FIRST:LAST of either.
  std::vector<std::string> columns = {};
  /// A pattern file's links to read, by their numbers and in order; all if empty.
  std::vector<int> links = {};
  /// How many groups of links take events in turn; 1 if every link carries a part of every event.
  std::optional<int> link_turns = {};
  std::optional<LinkOrder> link_order = {};
};

}  // namespace headrace::datasets
