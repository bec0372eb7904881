// Parses the flags that choose what feeds an input.
#include "datasets/input.hpp"

#include <algorithm>

#include "datasets/names.hpp"
#include "support/fail.hpp"

namespace headrace::datasets {

Choice::Choice(std::string_view flag, const std::vector<std::string>& texts, const std::vector<Input>& inputs) {
  for (const std::string& text : texts) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos) {
      if (texts.size() > 1) fail("{} '{}': given more than once, each must start with INPUT=", flag, text);
      for_all_ = text;
      continue;
    }
    const std::string name = text.substr(0, equals);
    if (std::ranges::count(inputs, name, &Input::name) == 0) {
      std::vector<std::string> known;
      for (const Input& input : inputs) known.push_back(quoted_excerpt(input.name));
      fail("{} '{}': there is no input '{}'; the inputs are {}", flag, text, name, short_list(known));
    }
    if (!by_input_.emplace(name, text.substr(equals + 1)).second) fail("{}: input '{}' is given twice", flag, name);
  }
}

std::optional<std::string> Choice::of(const Input& input) const {
  const auto own = by_input_.find(input.name);
  return own == by_input_.end() ? for_all_ : own->second;
}

}  // namespace headrace::datasets
