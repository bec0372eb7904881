// Parses the text of pattern files: a header that numbers the links, and a line for each frame.
#include "datasets/link_packets.hpp"

#include <algorithm>
#include <charconv>
#include <optional>
#include <sstream>

#include "datasets/emp.hpp"
#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "datasets/text_cells.hpp"
#include "datasets/text_lines.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {
namespace {

enum class PatternFormat { Emp1, Emp2, Apx, ApxWithoutSideband };

struct LinkWord {
  std::uint64_t data = 0;
  bool is_valid = true;
  /// A link that is slower than the clock has frames with no strobe, which carry nothing and break nothing.
  bool is_strobed = true;
  bool starts_packet = false;
  bool ends_packet = false;
};

template <class Integer>
std::optional<Integer> parse_digits(std::string_view text, int base) {
  Integer value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value, base);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return value;
}

std::optional<std::uint64_t> parse_prefixed_hex(std::string_view text) {
  return text.starts_with("0x") ? parse_digits<std::uint64_t>(text.substr(2), 16) : std::nullopt;
}

bool is_apx_keyword(std::string_view word) { return word == "#Sideband" || word == "#LinkLabel"; }

class PatternParser {
 public:
  explicit PatternParser(const std::filesystem::path& path) : lines_(path) {}

  LinkPackets parse() {
    read_header();
    is_in_packet_.resize(read_.links.size());
    for (; next_line(); ++read_.frames) {
      const std::size_t first = check_frame();
      for (std::size_t link = 0; link < read_.links.size(); ++link) add(link, word_at(first + link * cells_a_word()));
    }
    return std::move(read_);
  }

 private:
  /// Moves to the next line that is neither blank nor a comment.
  bool next_line() {
    while (lines_.next(line_)) {
      split_cells(line_, ' ', cells_);
      std::erase(cells_, ":");
      if (!cells_.empty() && (!cells_[0].starts_with('#') || is_apx_keyword(cells_[0]))) return true;
    }
    cells_.clear();
    return false;
  }

  bool is_at(std::string_view word) const { return !cells_.empty() && cells_[0] == word; }
  bool is_apx() const { return format_ == PatternFormat::Apx || format_ == PatternFormat::ApxWithoutSideband; }
  std::size_t cells_a_word() const { return format_ == PatternFormat::Emp2 || format_ == PatternFormat::Apx ? 2 : 1; }

  void read_header() {
    next_line();
    format_ = is_at("Board") ? PatternFormat::Emp1 : is_at("ID:") ? PatternFormat::Emp2 : PatternFormat::Apx;
    if (is_at("#Sideband") && cells_.back() == "OFF") format_ = PatternFormat::ApxWithoutSideband;
    const std::string_view label = is_apx() ? "#LinkLabel" : "Link";
    for (int skipped = 0; skipped < 2 && !is_at(label); ++skipped) next_line();
    if (!is_at(label) || cells_.size() < 2) fail("{}: the line that numbers the links is missing", lines_.place());
    for (std::string_view name : std::span(cells_).subspan(1)) {
      if (name.starts_with("LINK_")) name.remove_prefix(std::string_view("LINK_").size());
      const std::optional<int> number = parse_digits<int>(name, 10);
      if (!number) fail("{}: {} is not a link's number", lines_.place(), quoted_excerpt(name));
      read_.links.push_back({*number});
    }
  }

  /// Returns the cell at which the frame's words start.
  std::size_t check_frame() const {
    const std::size_t first = is_apx() ? 1 : 2;
    if (cells_.size() == first + read_.links.size() * cells_a_word() &&
        (is_apx() ? parse_prefixed_hex(cells_[0]) == read_.frames
                  : is_at("Frame") && parse_digits<std::size_t>(cells_[1], 10) == read_.frames))
      return first;
    fail("{}: expected '{}' and a word for each of {} link(s)", lines_.place(),
         is_apx() ? fmt::format("0x{:04x}", read_.frames) : fmt::format("Frame {:04}", read_.frames),
         read_.links.size());
  }

  LinkWord word_at(std::size_t cell) const {
    std::optional<LinkWord> word;
    switch (format_) {
      case PatternFormat::Emp1: word = first_version_word(cells_[cell]); break;
      case PatternFormat::Emp2: word = second_version_word(cells_[cell], cells_[cell + 1]); break;
      case PatternFormat::Apx: word = apx_word(cells_[cell], cells_[cell + 1]); break;
      case PatternFormat::ApxWithoutSideband: word = apx_word("0x01", cells_[cell]); break;
    }
    if (word) return *word;
    fail("{}: {} is not a link's flags and 16 hexadecimal digits", lines_.place(),
         quoted_excerpt(cells_a_word() == 1 ? std::string(cells_[cell])
                                            : fmt::format("{} {}", cells_[cell], cells_[cell + 1])));
  }

  /// Parses a word such as 1s1vDATA: an optional strobe flag before s, and the valid flag before v.
  static std::optional<LinkWord> first_version_word(std::string_view text) {
    const std::size_t length = text.size() > 1 && text[1] == 's' ? 4 : 2;
    if (text.size() < length || text[length - 1] != 'v') return std::nullopt;
    return second_version_word(fmt::format("{}000{}", length == 4 ? text[0] : '1', text[length - 2]),
                               text.substr(length));
  }

  /// The flags are [strobe], start of orbit, start of packet, end of packet and valid.
  static std::optional<LinkWord> second_version_word(std::string_view flags, std::string_view digits) {
    const std::optional<std::uint64_t> data = parse_digits<std::uint64_t>(digits, 16);
    if (!data || digits.size() != 16 || flags.size() < 4 || flags.size() > 5 ||
        flags.find_first_not_of("01") != std::string_view::npos)
      return std::nullopt;
    const auto from_end = [&](std::size_t place) { return flags[flags.size() - 1 - place] == '1'; };
    return LinkWord{*data, from_end(0), flags.size() == 4 || from_end(4), from_end(2), from_end(1)};
  }

  /// From its lowest bit, the sideband is valid, start of packet, start of orbit, end of packet and error.
  std::optional<LinkWord> apx_word(std::string_view sideband, std::string_view digits) const {
    const std::optional<std::uint64_t> flags = parse_prefixed_hex(sideband);
    const std::optional<std::uint64_t> data = parse_prefixed_hex(digits);
    if (!flags || !data || digits.size() != 18) return std::nullopt;
    const auto bit = [bits = *flags](int place) { return (bits >> place & 1) != 0; };
    if (bit(0) && bit(4)) fail("{}: the sideband {} marks a word as received in error", lines_.place(), sideband);
    return LinkWord{*data, bit(0), true, bit(1), bit(3)};
  }

  void add(std::size_t link, const LinkWord& word) {
    if (!word.is_strobed) return;
    std::vector<Packet>& packets = read_.links[link].packets;
    if (word.is_valid) {
      if (++words_ > limits::pattern_words)
        fail("{}: is past the limit of {} words", lines_.place(), limits::pattern_words);
      if (word.starts_packet || !is_in_packet_[link]) packets.push_back({read_.frames});
      packets.back().words.push_back(word.data);
      packets.back().is_marked = word.ends_packet;
    }
    is_in_packet_[link] = word.is_valid && !word.ends_packet;
  }

  TextLines lines_;
  std::string line_;
  Cells cells_;
  PatternFormat format_ = PatternFormat::Emp2;
  LinkPackets read_;
  std::vector<bool> is_in_packet_;
  std::size_t words_ = 0;
};

}  // namespace

bool is_pattern_file(const std::filesystem::path& path) {
  // Dropping zero bytes lets UTF-16 pass for ASCII.
  std::string head = TextBytes(path).read(4096);
  std::erase_if(head, [](char c) { return c == '\0' || static_cast<unsigned char>(c) > 127; });
  std::ranges::replace(head, '\r', '\n');
  std::istringstream lines(head);
  for (std::string line, word; std::getline(lines, line);) {
    if (!(std::istringstream(line) >> word)) continue;
    if (is_apx_keyword(word)) return true;
    if (word[0] == '#') continue;
    return (word == "Board" || word == "ID:") &&
           (head.find("Link") != std::string::npos || head.find("Quad/") != std::string::npos);
  }
  return false;
}

LinkPackets read_link_packets(const std::filesystem::path& path) { return PatternParser(path).parse(); }

}  // namespace headrace::datasets
