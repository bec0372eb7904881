// Reads and writes the link pattern files of trigger boards.
#pragma once

#include <cstdint>
#include <optional>

#include "datasets/data_file.hpp"
#include "datasets/input.hpp"
#include "datasets/output_file.hpp"
#include "datasets/read_options.hpp"
#include "support/files.hpp"

/// The link pattern files of CMS's EMP firmware: a line for each frame, with a 64-bit word for each link.
///
/// An event's values are packed from a word's lowest bit, as many whole ones as fit, and each array starts a new word.
/// As written, its words fill the links of one frame and then of the next, and each event starts a new frame.
namespace headrace::datasets {

/// Whether the file is in EMP or APx format, which are read alike.
bool is_pattern_file(const std::filesystem::path& path);
/// Opens a pattern file as one array for each input.
std::unique_ptr<DataFile> open_pattern_file(const std::filesystem::path& path, const std::vector<Input>& inputs,
                                            const ReadOptions& options);

struct EmpField {
  int bits;
  std::size_t values;

  std::size_t per_word() const { return 64 / bits; }
  std::size_t words() const { return (values + per_word() - 1) / per_word(); }
  std::uint64_t mask() const { return ~std::uint64_t{0} >> (64 - bits); }
};

struct EmpLayout {
  std::string board;
  int version = 2;
  /// How many links to write; if absent, the fewest that carry an event within `frames_an_event`.
  std::optional<int> links = {};
  std::vector<EmpField> fields = {};
  /// The frames from one event's start to the next. Those that the event does not need are written as invalid.
  std::size_t frames_an_event = 1;
};

/// Writes a pattern file, which appears at commit(), whole, or not at all.
class EmpWriter {
 public:
  EmpWriter(const std::filesystem::path& path, EmpLayout layout);

  /// Appends events. `bits` holds their raw values, one vector for each field.
  void append(const std::vector<std::vector<std::int64_t>>& bits);
  void commit();

 private:
  void write(const std::string& text) { file_.write(std::as_bytes(std::span(text))); }
  void write_event(std::vector<std::uint64_t> words);

  EmpLayout layout_;
  std::size_t links_ = 1;
  std::size_t frame_ = 0;
  AtomicOutput pending_;
  OutputFile file_;
};

}  // namespace headrace::datasets
