// Splits an equation into terms, and spells out its ellipses and its implicit result.
#include "network/import/einsum.hpp"

#include <algorithm>
#include <cctype>
#include <sstream>

#include "datasets/names.hpp"
#include "network/import/import.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

constexpr std::string_view kEllipsis = "...";
constexpr std::string_view kEllipsisLabels = "01234567";

/// The term with the last `count` labels in place of its ellipsis.
std::string spelt_out(std::string term, std::size_t count) {
  const std::size_t at = term.find(kEllipsis);
  return at == std::string::npos
             ? term
             : term.replace(at, kEllipsis.size(), kEllipsisLabels.substr(kEllipsisLabels.size() - count));
}

}  // namespace

Einsum::Einsum(std::string equation, const std::vector<int>& ranks) {
  const std::string given = datasets::quoted_excerpt(equation);
  const auto require = [&](bool holds) {
    if (!holds) fail("equation {} does not suit its operands", given);
  };
  std::erase(equation, ' ');
  require(std::ranges::none_of(equation, [](unsigned char c) { return std::isdigit(c); }));
  const std::size_t arrow = equation.find("->");
  std::istringstream terms(equation.substr(0, arrow) + ",");
  std::string all;
  std::size_t widest = 0;
  for (std::string term; std::getline(terms, term, ',');) {
    require(operands.size() < ranks.size());
    const std::size_t rank = ranks[operands.size()];
    const std::size_t count = rank - std::min(spelt_out(term, 0).size(), rank);
    widest = std::max(widest, count);
    const std::string& own = operands.emplace_back(spelt_out(term, count));
    require(own.size() == rank);
    for (const char label : own) {
      require(std::isalnum(static_cast<unsigned char>(label)) != 0);
      if (std::ranges::count(own, label) > 1) fail("equation {} takes a diagonal, which is not supported", given);
    }
    all += own;
  }
  require(operands.size() == ranks.size());
  std::ranges::sort(all);
  labels = spelt_out(arrow == std::string::npos ? std::string(kEllipsis) : equation.substr(arrow + 2), widest);
  for (const char label : all) {
    if (arrow == std::string::npos && std::isdigit(label) == 0 && std::ranges::count(all, label) == 1) labels += label;
  }
  for (const char label : labels)
    require(std::ranges::count(labels, label) == 1 && all.find(label) != std::string::npos);
  kept = static_cast<int>(labels.size());
  for (const char label : all) {
    if (labels.find(label) == std::string::npos) labels += label;
  }
  if (labels.size() > model_limits::axes) fail("equation {} has over {} different axes", given, model_limits::axes);
}

std::vector<int> Einsum::order_for(std::size_t operand) const {
  std::string padded = operands[operand];
  std::vector<int> order;
  for (const char label : labels) {
    if (padded.find(label) == std::string::npos) padded += label;
    order.push_back(static_cast<int>(padded.find(label)));
  }
  return order;
}

Tensor Einsum::aligned(Tensor x, std::size_t operand) const {
  x.shape.resize(labels.size(), 1);
  return transposed(x, order_for(operand));
}

int second_rank(const std::string& equation) {
  const std::string terms = equation.substr(0, equation.find("->"));
  const std::string term = terms.substr(terms.rfind(',') + 1);
  return static_cast<int>(
      std::min<std::size_t>(std::ranges::count_if(term, [](char c) { return c != ' '; }), model_limits::axes));
}

}  // namespace headrace::network
