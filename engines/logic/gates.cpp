// Levels and simulates a circuit, and builds one with constant folding and structural hashing.
#include "engines/logic/gates.hpp"

#include <algorithm>

#include "lang/scalar_op.hpp"

namespace headrace::boolean {

std::vector<int> Gates::levels() const {
  std::vector<int> level(first_gate());
  for (const TwoInputGate& one : gates) level.push_back(1 + std::max(level[node_of(one.a)], level[node_of(one.b)]));
  return level;
}

std::vector<int> Gates::level_sizes() const {
  const std::vector<int> level = levels();
  std::vector<int> sizes(std::ranges::max(level));
  for (int node = first_gate(); node < nodes(); ++node) ++sizes[level[node] - 1];
  return sizes;
}

std::vector<std::uint64_t> Gates::evaluate(const std::vector<std::uint64_t>& words) const {
  std::vector<std::uint64_t> values{0};
  values.insert(values.end(), words.begin(), words.end());
  const auto value = [&](Literal literal) {
    return is_inverted(literal) ? ~values[node_of(literal)] : values[node_of(literal)];
  };
  for (const auto [is_xor, a, b] : gates) values.push_back(is_xor ? value(a) ^ value(b) : value(a) & value(b));
  std::vector<std::uint64_t> results(outputs.size());
  std::ranges::transform(outputs, results.begin(), value);
  return results;
}

Literal GateBuilder::gate(bool is_xor, Literal a, Literal b) {
  const std::uint64_t key = static_cast<std::uint64_t>(std::min(a, b)) << 33 |
                            static_cast<std::uint64_t>(std::max(a, b)) << 1 | (is_xor ? 1 : 0);
  const auto [entry, is_new] = known_.try_emplace(key, 2 * made_.nodes());
  if (is_new) made_.gates.push_back({is_xor, a, b});
  return entry->second;
}

Literal GateBuilder::both(Literal a, Literal b) {
  if (a == kFalse || b == kFalse || a == inverted(b)) return kFalse;
  if (a == kTrue || a == b) return b;
  return b == kTrue ? a : gate(false, a, b);
}

Literal GateBuilder::differ(Literal a, Literal b) {
  if (node_of(a) == 0 || node_of(b) == 0 || node_of(a) == node_of(b)) return a ^ b;
  return gate(true, a & ~1, b & ~1) | ((a ^ b) & 1);
}

Literal GateBuilder::choose(Literal condition, Literal if_true, Literal if_false) {
  if (node_of(if_true) == node_of(if_false)) return differ(if_false, both(condition, if_true ^ if_false));
  return either(both(condition, if_true), both(inverted(condition), if_false));
}

Literal GateBuilder::all(std::vector<Literal> terms) {
  return terms.empty() ? kTrue : reduce_pairwise(terms, [&](Literal a, Literal b) { return both(a, b); });
}

Literal GateBuilder::any(std::vector<Literal> terms) {
  std::ranges::transform(terms, terms.begin(), inverted);
  return inverted(all(std::move(terms)));
}

void GateBuilder::output(std::string name, Literal value) {
  made_.output_names.push_back(std::move(name));
  made_.outputs.push_back(value);
}

Gates GateBuilder::finish() const {
  constexpr int kUnplaced = -1;
  Gates kept{made_.input_names, made_.output_names};
  std::vector<int> new_node(made_.nodes(), kUnplaced);
  for (int node = 0; node < made_.first_gate(); ++node) new_node[node] = node;
  const auto renamed = [&](Literal literal) { return 2 * new_node[node_of(literal)] + literal % 2; };
  for (const Literal output : made_.outputs) {
    for (std::vector<int> path{node_of(output)}; new_node[node_of(output)] == kUnplaced;) {
      const auto [is_xor, a, b] = made_.gate(path.back());
      if (new_node[node_of(a)] == kUnplaced || new_node[node_of(b)] == kUnplaced) {
        path.push_back(node_of(new_node[node_of(a)] == kUnplaced ? a : b));
        continue;
      }
      new_node[path.back()] = kept.nodes();
      kept.gates.push_back({is_xor, renamed(a), renamed(b)});
      path.pop_back();
    }
    kept.outputs.push_back(renamed(output));
  }
  return kept;
}

}  // namespace headrace::boolean
