// Recomputes each exact layer in doubles, and counts the values in which the design differs.
#include "host/verify/exact_check.hpp"

#include "host/verify/compare.hpp"

namespace headrace {

ExactCheck::ExactCheck(const network::SavedNetwork& saved) : saved_(saved), tallies_(saved.network.size()) {}

void ExactCheck::add(const std::map<int, std::vector<double>>& seen) {
  std::vector<std::optional<std::vector<double>>> values(saved_.network.size());
  for (int index = 0; index < saved_.network.size(); ++index) {
    const network::Layer& layer = saved_.network[index];
    std::vector<const std::vector<double>*> inputs;
    for (const int input : layer.inputs) {
      if (values[input]) inputs.push_back(&*values[input]);
    }
    if (saved_.is_exact[index] && !inputs.empty() && inputs.size() == layer.inputs.size())
      values[index] = layer.kind->exact_reference(layer, inputs);
    const auto own = seen.find(index);
    if (own == seen.end()) continue;
    if (Tally& tally = tallies_[index]; values[index]) {
      if (tally.different == 0) tally.first_event = events_;
      tally.compared += own->second.size();
      tally.different += count_mismatches(*values[index], own->second);
    }
    values[index] = own->second;
  }
  ++events_;
}

Exactness ExactCheck::result() const {
  const network::Network& network = saved_.network;
  // A layer inside a kernel is checked through the one that ends it.
  std::vector<bool> is_checked(network.size());
  Exactness made;
  made.compared_any = std::ranges::any_of(tallies_, &Tally::compared);
  for (int index = network.size() - 1; index >= 0; --index) {
    const network::Layer& layer = network[index];
    const Tally& tally = tallies_[index];
    const bool ends_kernel = std::ranges::count(saved_.streams, index, &network::LayerStream::layer) > 0;
    if (ends_kernel) is_checked[index] = tally.compared > 0;
    for (const int input : layer.inputs) is_checked[input] = is_checked[input] || is_checked[index];
    if (saved_.is_exact[index] && !is_checked[index] && !layer.inputs.empty() && !layer.is_routing())
      made.unchecked.insert(made.unchecked.begin(), layer.name);
    if (tally.different > 0)
      made.failed.insert(made.failed.begin(), {layer.name, tally.compared, tally.different, tally.first_event});
  }
  return made;
}

}  // namespace headrace
