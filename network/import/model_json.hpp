// Parses the JSON and UBJSON that Python's frameworks write.
#pragma once

#include <nlohmann/json.hpp>
#include <string>

namespace headrace::network {

/// Takes Infinity as a huge number and NaN as null. Both fail for what is damaged, or nested past the limit.
nlohmann::json parse_model_json(const std::string& text);
nlohmann::json parse_model_ubjson(const std::string& bytes);

}  // namespace headrace::network
