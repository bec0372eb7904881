// Reads a text file from start to end, unpacking it if it is compressed.
#pragma once

#include <memory>
#include <string>

#include "datasets/byte_source.hpp"

namespace headrace::datasets {

class Unpacker;

/// A file's bytes, or what they unpack to if they are gzip or xz. A stream that is cut short or damaged is an error.
class TextBytes {
 public:
  explicit TextBytes(const std::filesystem::path& path);
  ~TextBytes();

  const std::string& name() const { return file_.name(); }
  /// The file's compression: "gzip", "xz", or empty for none.
  std::string_view compression() const { return compression_; }
  /// The next bytes, fewer than `most` only at the end.
  std::string read(std::size_t most);

 private:
  std::string read_stored(std::size_t most);

  FileBytes file_;
  std::uint64_t offset_ = 0;
  std::string_view compression_;
  std::unique_ptr<Unpacker> unpacker_;
  std::string packed_;
  /// What the unpacker has yet to take of `packed_`.
  std::span<char> waiting_;
  bool has_ended_ = false;
};

/// Whether the byte is a control character other than tab, line ends, form feed and DOS's end-of-file mark.
inline bool is_binary_byte(char c) {
  return static_cast<unsigned char>(c) < 0x20 && (c < '\t' || c > '\r') && c != '\x1a';
}

}  // namespace headrace::datasets
