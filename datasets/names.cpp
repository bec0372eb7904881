// Splits names into words to tell what they mean, and escapes them for messages and archives.
#include "datasets/names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <set>

#include "support/text.hpp"

namespace headrace::datasets {
namespace {

bool is_control_character(char c) { return static_cast<unsigned char>(c) < 0x20 || c == 0x7f; }

bool is_plain_path(const std::string& name, const std::set<std::string>& arrays) {
  for (std::size_t start = 0;;) {
    const std::size_t slash = name.find('/', start);
    const std::string component = name.substr(start, slash - start);
    if (escaped_name(component) != component) return false;
    if (slash == std::string::npos) return true;
    if (arrays.contains(name.substr(0, slash))) return false;
    start = slash + 1;
  }
}

bool is_ascii_digit(char c) { return c >= '0' && c <= '9'; }
bool is_ascii_capital(char c) { return c >= 'A' && c <= 'Z'; }
bool is_ascii_small(char c) { return c >= 'a' && c <= 'z'; }

std::vector<std::string> words_of(std::string_view text) {
  std::vector<std::string> words(1);
  char previous = 0;
  for (const char c : text) {
    const bool is_in_word = is_ascii_small(c) || is_ascii_capital(c) || is_ascii_digit(c);
    if (!is_in_word || (is_ascii_capital(c) && is_ascii_small(previous))) words.emplace_back();
    if (is_in_word) words.back() += c;
    previous = c;
  }
  std::erase(words, "");
  for (std::string& word : words) word = lower_case(word);
  return words;
}

bool is_bookkeeping(const std::vector<std::string>& words) {
  static const std::set<std::string> telling_words{"label",   "labels", "truth",    "target", "targets", "class",
                                                   "classes", "weight", "weights",  "wgt",    "index",   "indices",
                                                   "idx",     "entry",  "subentry", "unnamed"};
  static const std::set<std::string> whole_names{"id",          "ids",         "row",
                                                 "level0",      "event",       "evt",
                                                 "eventid",     "evtid",       "eventno",
                                                 "evtno",       "eventnr",     "evtnr",
                                                 "eventnum",    "evtnum",      "eventnumber",
                                                 "evtnumber",   "ievent",      "ievt",
                                                 "run",         "runid",       "runno",
                                                 "runnum",      "runnumber",   "lumi",
                                                 "lumiblock",   "lumisection", "luminosityblock",
                                                 "genweight",   "mcweight",    "evtweight",
                                                 "eventweight", "category",    "signal",
                                                 "issignal",    "issig",       "isbackground",
                                                 "isbkg",       "ytrue",       "ytrain",
                                                 "ytest",       "yval",        "ypred",
                                                 "spectators"};
  // A particle's PUPPI weight is a usual input of CMS's taggers.
  if (std::ranges::count(words, "puppi") > 0) return false;
  return whole_names.contains(join(words, "")) ||
         std::ranges::any_of(words, [](const std::string& word) { return telling_words.contains(word); });
}

}  // namespace

Meaning meaning_of(std::string_view name) {
  if (std::ranges::count(label_names, lower_case(std::string(name))) > 0) return Meaning::Labels;
  return is_bookkeeping(words_of(name)) ? Meaning::Bookkeeping : Meaning::Feature;
}

std::optional<std::size_t> find_words(std::string_view text, std::string_view name) {
  const std::vector<std::string> words = words_of(text);
  const std::vector<std::string> wanted = words_of(name);
  const auto found = std::search(words.begin(), words.end(), wanted.begin(), wanted.end());
  if (found == words.end() || wanted.empty()) return std::nullopt;
  return found - words.begin();
}

std::optional<NumberedName> as_numbered(std::string_view name) {
  if (name.ends_with(']')) name.remove_suffix(1);
  const std::size_t digits = name.find_last_not_of("0123456789") + 1;
  NumberedName parts;
  if (std::from_chars(name.data() + digits, name.data() + name.size(), parts.number).ec != std::errc())
    return std::nullopt;
  name = name.substr(0, digits);
  parts.stem = lower_case(std::string(name.substr(0, name.find_last_not_of("_[. ") + 1)));
  return parts;
}

bool are_numbered_in_order(const std::vector<std::string>& names) {
  std::optional<NumberedName> previous;
  for (const std::string& name : names) {
    const std::optional<NumberedName> own = as_numbered(name);
    if (!own || (previous && (own->stem != previous->stem || own->number <= previous->number))) return false;
    previous = own;
  }
  return true;
}

std::string short_list(std::vector<std::string> items) {
  constexpr std::size_t most = 20;
  const std::size_t total = items.size();
  items.resize(std::min(total, most));
  return join(items, ", ") + (total > most ? fmt::format(" and {} more", total - most) : "");
}

std::string quoted_excerpt(std::string_view text) {
  constexpr std::size_t longest = 100;
  std::string excerpt(text.substr(0, longest));
  std::replace_if(excerpt.begin(), excerpt.end(), is_control_character, '?');
  return fmt::format("'{}{}'", excerpt, text.size() > longest ? "..." : "");
}

std::string describe_array(const std::filesystem::path& path, std::string_view name) {
  return name.empty() ? path.string() : fmt::format("{}: array {}", path.string(), quoted_excerpt(name));
}

std::string escaped_name(std::string_view name) {
  if (name.empty()) return "%";
  const bool names_a_folder = name == "." || name == "..";
  std::string escaped;
  for (const char c : name) {
    if (names_a_folder || c == '/' || c == '\\' || is_control_character(c)) {
      escaped += fmt::format("%{:02X}", static_cast<int>(c));
    } else {
      escaped += c;
    }
  }
  return escaped;
}

std::vector<std::string> stored_names(const std::vector<std::string>& names) {
  const std::set<std::string> given(names.begin(), names.end());
  std::set<std::string> taken = given;
  for (const std::string& name : names) taken.insert(name.substr(0, name.find('/')));

  std::vector<std::string> stored;
  for (const std::string& name : names) {
    std::string choice = name;
    if (!is_plain_path(name, given)) {
      choice = escaped_name(name);
      while (!taken.insert(choice).second) choice += '_';
    }
    stored.push_back(choice);
  }
  return stored;
}

}  // namespace headrace::datasets
