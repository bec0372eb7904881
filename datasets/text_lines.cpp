// Detects a text file's encoding, decodes it in blocks, and finds its line ends.
#include "datasets/text_lines.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "datasets/limits.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

struct ByteOrderMark {
  std::string_view bytes;
  std::size_t unit_bytes;
  bool big_endian;
};

// UTF-32 comes first, as its little-endian mark starts like that of UTF-16.
constexpr std::array<ByteOrderMark, 5> byte_order_marks{{
    {{"\xff\xfe\0\0", 4}, 4, false},
    {{"\0\0\xfe\xff", 4}, 4, true},
    {"\xff\xfe", 2, false},
    {"\xfe\xff", 2, true},
    {"\xef\xbb\xbf", 1, false},
}};

void append_utf8(std::string& text, char32_t code) {
  if (code < 0x80) return text.push_back(static_cast<char>(code));
  const int continuations = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xff80 >> continuations) | (code >> (6 * continuations)));
  for (int i = continuations - 1; i >= 0; --i) text += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3f));
}

}  // namespace

TextLines::TextLines(const std::filesystem::path& path) : file_(path), head_(file_.read(4)) {
  const std::string head = head_;
  for (const ByteOrderMark& mark : byte_order_marks) {
    if (!head.starts_with(mark.bytes)) continue;
    head_.erase(0, mark.bytes.size());
    unit_bytes_ = mark.unit_bytes;
    big_endian_ = mark.big_endian;
    return;
  }
  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  if (head.size() == 4 && (head[0] == 0) != (head[1] == 0) && (head[0] == 0) == (head[2] == 0) &&
      (head[1] == 0) == (head[3] == 0)) {
    unit_bytes_ = 2;
    big_endian_ = head[0] == 0;
  }
}

bool TextLines::next(std::string& line) {
  line.clear();
  ++number_;
  if (std::exchange(has_blank_line_waiting_, false)) return true;
  while (used_ < block_.size() || refill()) {
    const auto start = block_.begin() + used_;
    const auto end = std::find_if(start, block_.end(), [](char c) { return c == '\n' || c == '\r'; });
    line.append(start, end);
    if (line.size() > limits::line_bytes) fail("{}: is past the limit of {} bytes", place(), limits::line_bytes);
    used_ = end - block_.begin();
    if (end != block_.end()) {
      // CR CR LF is one line end: Python's csv module writes it on Windows.
      if (block_[used_++] == '\r' && !accept('\n') && accept('\r')) has_blank_line_waiting_ = !accept('\n');
      return true;
    }
  }
  return !line.empty();
}

std::string TextLines::place() const { return fmt::format("{}: line {}", file_.name(), number_); }

bool TextLines::accept(char c) {
  if ((used_ == block_.size() && !refill()) || block_[used_] != c) return false;
  ++used_;
  return true;
}

bool TextLines::refill() {
  constexpr std::size_t block_bytes = 1 << 16;
  block_.clear();
  used_ = 0;
  while (block_.empty()) {
    std::string bytes = std::exchange(head_, {}) + file_.read(block_bytes);
    if (bytes.empty()) break;
    if (unit_bytes_ == 1) {
      block_ = std::move(bytes);
    } else {
      decode_wide(bytes);
    }
  }
  if (std::any_of(block_.begin(), block_.end(), is_binary_byte)) {
    fail("{}: unknown format or damaged: it is not .npy, .npz, HDF5, an ONNX tensor or text", file_.name());
  }
  return !block_.empty();
}

void TextLines::decode_wide(std::string_view bytes) {
  if (bytes.size() % unit_bytes_ != 0) fail("{}: truncated inside a UTF-{} character", file_.name(), 8 * unit_bytes_);
  for (std::size_t at = 0; at < bytes.size(); at += unit_bytes_) {
    char32_t code = 0;
    for (std::size_t i = 0; i < unit_bytes_; ++i) {
      code = code << 8 | static_cast<unsigned char>(bytes[at + (big_endian_ ? i : unit_bytes_ - 1 - i)]);
    }
    if (code >= 0xd800 && code < 0xdc00) {
      high_surrogate_ = code;
      continue;
    }
    if (code >= 0xdc00 && code < 0xe000) code = 0x10000 + ((high_surrogate_ & 0x3ff) << 10) + (code & 0x3ff);
    append_utf8(block_, std::min<char32_t>(code, 0x10ffff));
  }
}

}  // namespace headrace::datasets
