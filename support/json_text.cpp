// Converts UTF-16 with iconv, and bounds a JSON file's size and nesting before any parser sees it.
#include "support/json_text.hpp"

#include <iconv.h>

#include "support/fail.hpp"
#include "support/files.hpp"

namespace headrace {
namespace {

constexpr std::uintmax_t kLargestSettingsFile = 16 << 20;

std::string from_utf16(std::string bytes, const std::filesystem::path& path) {
  std::string text(2 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv_t converter = iconv_open("UTF-8", "UTF-16");
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) fail("{}: starts as UTF-16, and is not", path.string());
  text.resize(text.size() - out_left);
  return text;
}

}  // namespace

std::string read_text(const std::filesystem::path& path) {
  std::string text = read_file(path);
  if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) return from_utf16(text, path);
  return text.starts_with("\xEF\xBB\xBF") ? text.substr(3) : text;
}

std::string read_json_text(const std::filesystem::path& path, int deepest) {
  std::error_code unknown;
  if (std::filesystem::file_size(path, unknown) > kLargestSettingsFile && !unknown)
    fail("{}: is over 16 MB, too large for settings", path.string());
  std::string text = read_text(path);
  int depth = 0;
  for (const char c : text) {
    depth += c == '[' || c == '{' ? 1 : (c == ']' || c == '}') && depth > 0 ? -1 : 0;
    if (depth > deepest) fail("{}: is nested over {} deep", path.string(), deepest);
  }
  return text;
}

}  // namespace headrace
