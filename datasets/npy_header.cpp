// Parses and prints the Python dictionary that gives a .npy file's dtype, order and shape.
#include "datasets/npy_header.hpp"

#include <array>
#include <bit>
#include <cctype>
#include <charconv>
#include <set>

#include "datasets/formats.hpp"
#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

constexpr std::string_view npy_magic = "\x93NUMPY";
constexpr char host_order = std::endian::native == std::endian::little ? '<' : '>';

constexpr std::array<std::pair<Element, char>, 13> npy_kinds{{
    {Element::Bool, 'b'},
    {Element::Int8, 'i'},
    {Element::UInt8, 'u'},
    {Element::Int16, 'i'},
    {Element::UInt16, 'u'},
    {Element::Int32, 'i'},
    {Element::UInt32, 'u'},
    {Element::Int64, 'i'},
    {Element::UInt64, 'u'},
    {Element::Float16, 'f'},
    {Element::Float32, 'f'},
    {Element::Float64, 'f'},
    {Element::LongDouble, 'f'},
}};

/// NumPy's code for the element, such as "f4".
std::string npy_code(Element element) {
  for (const auto& [candidate, kind] : npy_kinds) {
    if (candidate == element) return kind + std::to_string(element_bytes(element));
  }
  internal_error("an element without a NumPy code");
}

void apply_descriptor(std::string_view descriptor, NpyHeader& header) {
  std::string_view code = descriptor;
  if (!code.empty() && std::string_view("<>|=").find(code[0]) != std::string_view::npos) {
    header.swapped = (code[0] == '<' || code[0] == '>') && code[0] != host_order;
    code.remove_prefix(1);
  }
  for (const auto& [element, kind] : npy_kinds) {
    if (code == npy_code(element)) {
      header.element = element;
      return;
    }
  }
  std::string_view what = "values";
  if (code.starts_with('O')) what = "pickled Python objects";
  if (code.starts_with('U') || code.starts_with('S')) what = "strings";
  if (code.starts_with('c')) what = "complex numbers";
  header.is_nested = code.starts_with('O');
  header.unusable = fmt::format("holds {} of dtype {}, not real numbers", what, quoted_excerpt(descriptor));
}

/// Reads the Python literal {'descr': '<f4', 'fortran_order': False, 'shape': (3, 4)}.
class NpyDictionary {
 public:
  NpyDictionary(std::string_view text, const std::string& subject) : rest_(text), subject_(subject) {}

  NpyHeader parse() {
    NpyHeader header;
    std::set<std::string_view> keys;
    expect("{");
    while (!accept("}")) {
      const std::string_view key = string();
      keys.insert(key);
      expect(":");
      if (key == "descr") {
        if (accept("[")) {
          header.unusable = "holds records (a structured dtype); save each field as an array";
          header.is_nested = true;
          rest_.remove_prefix(rest_.rfind(']') + 1);  // No other key has a list.
        } else {
          apply_descriptor(string(), header);
        }
      } else if (key == "fortran_order") {
        header.fortran_order = accept("True");
        if (!header.fortran_order) expect("False");
      } else if (key == "shape") {
        header.shape = tuple();
      } else {
        fail("{}: damaged .npy header: unknown key {}", subject_, quoted_excerpt(key));
      }
      accept(",");
    }
    if (keys.size() != 3) fail("{}: damaged .npy header: it lacks descr, fortran_order or shape", subject_);
    return header;
  }

 private:
  bool accept(std::string_view token) {
    while (!rest_.empty() && std::isspace(static_cast<unsigned char>(rest_[0])) != 0) rest_.remove_prefix(1);
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) expected(token);
  }

  [[noreturn]] void expected(std::string_view what) const {
    fail("{}: damaged .npy header: expected {} at {}", subject_, what, quoted_excerpt(rest_.substr(0, 20)));
  }

  std::string_view string() {
    const char quote = accept("\"") ? '"' : '\'';
    if (quote == '\'') expect("'");
    const std::size_t end = rest_.find(quote);
    if (end == std::string_view::npos) expected("a closing quote");
    const std::string_view text = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return text;
  }

  Shape tuple() {
    Shape shape;
    expect("(");
    while (!accept(")")) {
      const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), shape.emplace_back());
      if (error != std::errc()) expected("a size");
      rest_.remove_prefix(end - rest_.data());
      accept("L");  // Python 2 wrote an L after long integers.
      accept(",");
    }
    return shape;
  }

  std::string_view rest_;
  const std::string& subject_;
};

}  // namespace

NpyHeader read_npy_header(ByteSource& source) {
  const std::string& subject = source.name();
  const auto read_exactly = [&](std::uint64_t offset, std::size_t size) {
    std::string bytes = source.read_some(offset, size);
    if (bytes.size() < size) fail("{}: truncated inside its .npy header", subject);
    return bytes;
  };

  const std::string start = read_exactly(0, npy_magic.size() + 2);
  if (!start.starts_with(npy_magic)) fail("{}: is not in .npy format", subject);
  const int version = static_cast<unsigned char>(start[npy_magic.size()]);
  if (version < 1 || version > 3) fail("{}: .npy version {} is unknown; versions 1 to 3 are read", subject, version);

  const std::string length_bytes = read_exactly(start.size(), version == 1 ? 2 : 4);
  std::size_t length = 0;
  for (std::size_t i = 0; i < length_bytes.size(); ++i) {
    length |= std::size_t{static_cast<unsigned char>(length_bytes[i])} << (8 * i);
  }
  if (length > limits::npy_header_bytes) {
    fail("{}: its .npy header has {} bytes; the limit is {}", subject, length, limits::npy_header_bytes);
  }

  const std::uint64_t dictionary_offset = start.size() + length_bytes.size();
  NpyHeader header = NpyDictionary(read_exactly(dictionary_offset, length), subject).parse();
  check_shape(header.shape, subject);
  if (!header.unusable.empty()) return header;
  header.data_offset = dictionary_offset + length;

  const std::uint64_t needed = value_count(header.shape) * element_bytes(header.element);
  const std::uint64_t present = source.size() - header.data_offset;
  if (present != needed) {
    fail("{}: {}: {} {} takes {} bytes, and there are {}", subject,
         present < needed ? "truncated" : "holds more than one array", element_name(header.element),
         shape_text(header.shape), needed, present);
  }
  return header;
}

std::string format_npy_header(Element element, std::size_t events, const Shape& event_shape) {
  const std::string count = std::to_string(events);
  std::string sizes = count + ",";
  for (const std::size_t size : event_shape) sizes += fmt::format(" {},", size);
  std::string text =
      fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({})}}", host_order, npy_code(element), sizes);

  constexpr std::size_t prefix = 10;
  constexpr std::size_t longest_count = 20;
  constexpr std::size_t alignment = 64;
  const std::size_t total = (prefix + text.size() - count.size() + longest_count + alignment) / alignment * alignment;
  text.resize(total - prefix, ' ');
  text.back() = '\n';
  const std::string version_and_length{1, 0, static_cast<char>(text.size() % 256),
                                       static_cast<char>(text.size() / 256)};
  return std::string(npy_magic) + version_and_length + text;
}

}  // namespace headrace::datasets
