// XGBoost's binary format up to version 2: little-endian structs with much reserved space, and strings after their
// lengths.
#include <cstring>

#include "network/import/trees/tree_files.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

constexpr std::string_view kBinaryMark = "binf";
constexpr std::size_t kLearnerBytes = 136;
constexpr std::size_t kBoosterBytes = 160;
constexpr std::size_t kTreeHeadBytes = 148;
constexpr std::size_t kNodeBytes = 20;
constexpr std::size_t kNodeStatisticsBytes = 16;

class StructReader {
 public:
  explicit StructReader(std::string_view bytes) : rest_(bytes) {}

  StructReader take(std::uint64_t count, std::size_t each = 1) {
    if (count > rest_.size() / each) fail("is an XGBoost model that is truncated or damaged");
    const std::string_view taken = rest_.substr(0, count * each);
    rest_.remove_prefix(taken.size());
    return StructReader(taken);
  }
  template <class Number = std::int32_t>
  Number next() {
    Number number{};
    std::memcpy(&number, take(sizeof number).rest_.data(), sizeof number);
    return number;
  }
  std::string text() { return std::string(take(next<std::uint64_t>()).rest_); }

 private:
  std::string_view rest_;
};

std::string_view without_mark(std::string_view bytes) {
  return bytes.substr(bytes.starts_with(kBinaryMark) ? kBinaryMark.size() : 0);
}

nlohmann::json binary_tree(StructReader& file) {
  StructReader head = file.take(kTreeHeadBytes);
  if (head.next() != 1) fail("a tree has several roots, which is not supported");
  const auto count = head.next<std::uint32_t>();
  StructReader nodes = file.take(count, kNodeBytes);
  file.take(count, kNodeStatisticsBytes);
  nlohmann::json tree;
  for (std::uint32_t node = 0; node < count; ++node) {
    nodes.next();  // Its parent.
    tree["left_children"].push_back(nodes.next());
    tree["right_children"].push_back(nodes.next());
    const auto feature = nodes.next<std::uint32_t>();
    tree["split_indices"].push_back(feature & 0x7FFFFFFFU);
    tree["default_left"].push_back(feature >> 31);
    tree["split_conditions"].push_back(nodes.next<float>());
  }
  return tree;
}

}  // namespace

bool is_xgboost_binary(std::string_view head) {
  constexpr std::uint64_t kLongestObjective = 64;
  if (head.starts_with(kBinaryMark)) return true;
  if (head.size() < kLearnerBytes + sizeof(std::uint64_t) + kLongestObjective) return false;
  StructReader rest(head.substr(kLearnerBytes));
  const auto length = StructReader(rest).next<std::uint64_t>();
  return length < kLongestObjective && rest.text().find(':') != std::string::npos;
}

nlohmann::json xgboost_binary_as_json(std::string_view bytes) {
  StructReader file(without_mark(bytes));
  StructReader head = file.take(kLearnerBytes);
  nlohmann::json learner;
  nlohmann::json& parameters = learner["learner_model_param"];
  parameters["base_score"] = fmt::format("{}", head.next<float>());
  parameters["num_feature"] = std::to_string(head.next());
  parameters["num_class"] = std::to_string(head.next());
  const bool has_attributes = head.next() != 0;
  head.next();  // Whether it has metrics.
  // Before version 1, the objective was applied to the base score when the model was made.
  parameters["base_score_is_margin"] = head.next() == 0;
  head.next();  // The minor version.
  parameters["num_target"] = std::to_string(head.next());
  learner["objective"]["name"] = valid_text(file.text());
  nlohmann::json& booster = learner["gradient_booster"];
  booster["name"] = valid_text(file.text());
  if (booster["name"] != "gbtree" && booster["name"] != "dart") return {{"learner", learner}};

  const auto count = file.take(kBoosterBytes).next<std::uint32_t>();
  booster["model"]["trees"] = nlohmann::json::array();
  for (std::uint32_t tree = 0; tree < count; ++tree) booster["model"]["trees"].push_back(binary_tree(file));
  for (std::uint32_t tree = 0; tree < count; ++tree) booster["model"]["tree_info"].push_back(file.next());
  if (booster["name"] == "dart" && count > 0) {
    for (auto left = file.next<std::uint64_t>(); left > 0; --left) booster["weight_drop"].push_back(file.next<float>());
  }
  for (auto left = has_attributes ? file.next<std::uint64_t>() : 0; left > 0; --left) {
    const std::string key = file.text();
    learner["attributes"][key] = file.text();
  }
  return {{"learner", std::move(learner)}};
}

}  // namespace headrace::network
