// Files of events, and what a user may say about them that they cannot. docs/data.md lists the formats.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace headrace {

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

struct DataFiles {
  std::vector<std::filesystem::path> paths = {};
  /// Take only the first so many.
  std::optional<std::size_t> events = {};
  ReadOptions reading = {};
};

/// Where an input's values were found, in the files that are alike in that.
struct InputOrigin {
  std::string input;
  std::vector<std::filesystem::path> files;
  /// Empty where the format has no names.
  std::string array;
  /// A table's columns, by name or by number from 1.
  std::vector<std::string> columns;
  /// A pattern file's links, and how they share events.
  std::string links;
};

}  // namespace headrace
