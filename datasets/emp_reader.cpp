#include <algorithm>
#include <charconv>
#include <sstream>

#include "datasets/convert.hpp"
#include "datasets/emp.hpp"
#include "datasets/limits.hpp"
#include "datasets/names.hpp"
#include "datasets/text_lines.hpp"

namespace headrace::datasets {
namespace {

struct LinkWord {
  std::uint64_t data = 0;
  bool is_valid = false;
  /// A link that is slower than the clock has frames with no strobe, which carry nothing and break nothing.
  bool is_strobed = true;
  bool ends_packet = false;
};

/// The words of the next line that is neither blank nor a comment; none at the end.
std::vector<std::string> next_words(TextLines& lines) {
  for (std::string line; lines.next(line);) {
    std::istringstream stream(line);
    std::vector<std::string> words(std::istream_iterator<std::string>(stream), {});
    if (!words.empty() && words[0][0] != '#') return words;
  }
  return {};
}

bool are_flags(std::string_view text) { return text.find_first_not_of("01") == std::string_view::npos; }

/// Version 1 writes [1s]1vDATA, and version 2 the flags [strobe] orbit start end valid, then the data.
LinkWord parse_word(const std::string& flags, std::string_view data, const TextLines& lines) {
  LinkWord word;
  std::string bits = flags;
  if (flags.empty()) {
    const std::size_t length = data.size() > 1 && data[1] == 's' ? 4 : 2;
    if (data.size() > length && data[length - 1] == 'v')
      bits = fmt::format("{}000{}", length == 4 ? data[0] : '1', data[length - 2]);
    data.remove_prefix(std::min(length, data.size()));
  }
  const auto [end, error] = std::from_chars(data.data(), data.data() + data.size(), word.data, 16);
  if (error != std::errc() || end != data.data() + data.size() || data.size() != 16 || !are_flags(bits) ||
      bits.size() < 4 || bits.size() > 5) {
    fail("{}: {} is not a link's flags and 16 hexadecimal digits", lines.place(),
         quoted_excerpt(flags + " " + std::string(data)));
  }
  return {word.data, bits.back() == '1', bits.size() == 4 || bits[0] == '1', bits[bits.size() - 2] == '1'};
}

class EmpFile : public DataFile {
 public:
  EmpFile(const std::filesystem::path& path, const std::vector<Input>& inputs)
      : DataFile(path), inputs_(inputs), values_(inputs.size()) {
    for (const Input& input : inputs) {
      if (!input.decode) fail("{}: a pattern file holds raw bits, so it can be read only for a design", path.string());
      words_an_event_ += EmpField{input.bits, input.values_per_event()}.words();
    }
    TextLines lines(path);
    const bool is_first_version = next_words(lines).at(0) == "Board";
    std::vector<std::string> words = next_words(lines);
    if (!words.empty() && words[0] != "Link") words = next_words(lines);
    if (words.empty() || words[0] != "Link") fail("{}: the line that numbers the links is missing", lines.place());
    std::erase(words, ":");
    read_frames(lines, is_first_version, words.size() - 1);
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      const std::size_t size = inputs[i].values_per_event();
      add_array({inputs[i].name,
                 {values_[i].size() / size, size},
                 inputs[i].bits <= 53 ? Element::Float64 : Element::LongDouble});
    }
  }

 private:
  void read_frames(TextLines& lines, bool is_first_version, std::size_t links) {
    std::size_t frame = 0;
    for (std::vector<std::string> words; !(words = next_words(lines)).empty(); ++frame) {
      std::erase(words, ":");
      if (words.size() != 2 + links * (is_first_version ? 1 : 2) || words[0] != "Frame" ||
          words[1] != fmt::format("{:04}", frame)) {
        fail("{}: expected 'Frame {:04}' and a word for each of {} link(s)", lines.place(), frame, links);
      }
      std::size_t taken = 0;
      bool is_idle = true;
      bool ends = false;
      for (std::size_t link = 0; link < links; ++link) {
        const LinkWord word = is_first_version ? parse_word("", words[2 + link], lines)
                                               : parse_word(words[2 + 2 * link], words[3 + 2 * link], lines);
        is_idle = is_idle && !word.is_valid && (word.is_strobed || packet_.empty());
        if (!word.is_valid || !word.is_strobed) continue;
        packet_.push_back(word.data);
        ends = word.ends_packet;
        ++taken;
      }
      if (taken > 0) frame_ends_.push_back(packet_.size());
      if (packet_.size() > limits::whole_array_values / 16) fail("{}: the packet is too long", lines.place());
      if (is_idle || ends) close_packet(lines, ends);
    }
    close_packet(lines, false);
  }

  /// A packet whose end is marked is one event, padded with zeros. Any other holds events back to back.
  void close_packet(const TextLines& lines, bool is_marked) {
    for (std::size_t first = 0; first < packet_.size();) {
      if (packet_.size() - first < words_an_event_) {
        fail("{}: a packet ends {} word(s) into an event, and the inputs take {}", lines.place(),
             packet_.size() - first, words_an_event_);
      }
      const std::size_t end =
          is_marked ? packet_.size() : *std::ranges::lower_bound(frame_ends_, first + words_an_event_);
      if (std::any_of(packet_.begin() + first + words_an_event_, packet_.begin() + end,
                      [](std::uint64_t word) { return word != 0; })) {
        fail("{}: an event has more than the {} word(s) that the inputs take", lines.place(), words_an_event_);
      }
      unpack(&packet_[first]);
      first = end;
    }
    packet_.clear();
    frame_ends_.clear();
  }

  void unpack(const std::uint64_t* words) {
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      const EmpField field{inputs_[i].bits, inputs_[i].values_per_event()};
      if (values_[i].size() > limits::whole_array_values / 4)
        fail("{}: is past the limit of {} values", path().string(), limits::whole_array_values / 4);
      for (std::size_t at = 0; at < field.values; ++at) {
        values_[i].push_back(
            inputs_[i].decode(words[at / field.per_word()] >> at % field.per_word() * field.bits & field.mask()));
      }
      words += field.words();
    }
  }

  void read_events(std::size_t index, std::size_t first, std::size_t, Destination values) override {
    convert(&values_[index][first * inputs_[index].values_per_event()], Element::LongDouble, values.data(),
            values.element(), values.size());
  }

  std::vector<Input> inputs_;
  std::size_t words_an_event_ = 0;
  std::vector<std::vector<long double>> values_;
  std::vector<std::uint64_t> packet_;
  std::vector<std::size_t> frame_ends_;
};

}  // namespace

bool is_emp_file(const std::filesystem::path& path) {
  // Dropping zero bytes lets UTF-16 pass for ASCII.
  std::string head = FileBytes(path).read_some(0, 4096);
  std::erase_if(head, [](char c) { return c == '\0' || static_cast<unsigned char>(c) > 127; });
  std::ranges::replace(head, '\r', '\n');
  std::istringstream lines(head);
  for (std::string line, word; std::getline(lines, line);) {
    if (!(std::istringstream(line) >> word) || word[0] == '#') continue;
    return (word == "Board" || word == "ID:") &&
           (head.find("Link") != std::string::npos || head.find("Quad/") != std::string::npos);
  }
  return false;
}

std::unique_ptr<DataFile> open_emp(const std::filesystem::path& path, const std::vector<Input>& inputs) {
  return std::make_unique<EmpFile>(path, inputs);
}

}  // namespace headrace::datasets
