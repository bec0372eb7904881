// Guards nlohmann's parsers against deep nesting, and rewrites the numbers that only Python writes.
#include "network/import/model_json.hpp"

#include "network/import/net_builder.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

using nlohmann::json;

std::string without_python_numbers(const std::string& text) {
  std::string plain;
  bool is_quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (!is_quoted && (text.compare(at, 8, "Infinity") == 0 || text.compare(at, 3, "NaN") == 0)) {
      plain += text[at] == 'I' ? "1e300" : "null";
      at += text[at] == 'I' ? 7 : 2;
      continue;
    }
    plain += text[at];
    if (is_quoted && text[at] == '\\' && at + 1 < text.size()) {
      plain += text[++at];
    } else if (text[at] == '"') {
      is_quoted = !is_quoted;
    }
  }
  return plain;
}

/// Builds a document as the library's own parser does, within limits. In UBJSON a few bytes can ask for any length.
class BoundedParser : public nlohmann::detail::json_sax_dom_parser<json> {
 public:
  BoundedParser(json& document, std::size_t bytes) : json_sax_dom_parser(document), unclaimed_(bytes) {}

  bool start_object(std::size_t size) { return enter(size) && json_sax_dom_parser::start_object(size); }
  bool start_array(std::size_t size) { return enter(size) && json_sax_dom_parser::start_array(size); }
  bool end_object() { return leave() && json_sax_dom_parser::end_object(); }
  bool end_array() { return leave() && json_sax_dom_parser::end_array(); }

 private:
  bool enter(std::size_t size) {
    if (++depth_ > model_limits::json_depth) fail("is nested over the limit of {} deep", model_limits::json_depth);
    if (size == static_cast<std::size_t>(-1)) return true;
    if (size > unclaimed_) fail("is truncated or damaged: a list is longer than the file");
    unclaimed_ -= size;
    return true;
  }
  bool leave() { return depth_-- > 0; }

  int depth_ = 0;
  std::size_t unclaimed_;
};

json parse_bounded(const std::string& text, json::input_format_t format, std::string_view complaint) {
  json document;
  BoundedParser parser(document, text.size());
  try {
    json::sax_parse(text, &parser, format);
  } catch (const json::exception& error) {
    fail("{}: {}", complaint, valid_text(error.what()));
  }
  return document;
}

}  // namespace

json parse_model_json(const std::string& text) {
  return parse_bounded(without_python_numbers(text), json::input_format_t::json, "its configuration is not JSON");
}

json parse_model_ubjson(const std::string& bytes) {
  return parse_bounded(bytes, json::input_format_t::ubjson, "is UBJSON that is truncated or damaged");
}

}  // namespace headrace::network
