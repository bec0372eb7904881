// Reads a text file line by line.
#pragma once

#include <string>

#include "datasets/text_bytes.hpp"

namespace headrace::datasets {

/// The lines of a text file, as UTF-8. It reads UTF-8, UTF-16 and UTF-32, and ends lines at LF, CRLF or CR. Bytes of
/// other code pages pass unchanged, which harms no number.
class TextLines {
 public:
  explicit TextLines(const std::filesystem::path& path);

  /// Reads the next line, or returns false at the end of the file.
  bool next(std::string& line);
  /// "file: line N", for the last line returned.
  std::string place() const;

 private:
  /// Skips the next character if it is `c`, and returns whether it was.
  bool accept(char c);
  bool refill();
  void decode_wide(std::string_view bytes);

  TextBytes file_;
  /// The bytes that were read to find the encoding, and are not yet decoded.
  std::string head_;
  std::size_t unit_bytes_ = 1;
  bool big_endian_ = false;
  char32_t high_surrogate_ = 0;

  std::string block_;
  std::size_t used_ = 0;
  bool has_blank_line_waiting_ = false;
  std::size_t number_ = 0;
};

}  // namespace headrace::datasets
