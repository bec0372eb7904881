#include "host/cli/exact_check.hpp"

#include "host/cli/rtl_check.hpp"
#include "network/ir/exact_reference.hpp"
#include "support/text.hpp"

namespace headrace::cli {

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
      values[index] = evaluate_exactly(layer, inputs);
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

bool ExactCheck::describe(Report& report) const {
  const network::Network& network = saved_.network;
  // A layer inside a kernel is checked through the one that ends it.
  std::vector<bool> is_checked(network.size());
  std::vector<std::string> unchecked;
  Json failed = Json::array();
  for (int index = network.size() - 1; index >= 0; --index) {
    const network::Layer& layer = network[index];
    const Tally& tally = tallies_[index];
    const bool ends_kernel = std::ranges::count(saved_.streams, index, &network::LayerStream::layer) > 0;
    if (ends_kernel) is_checked[index] = tally.compared > 0;
    for (const int input : layer.inputs) is_checked[input] = is_checked[input] || is_checked[index];
    if (saved_.is_exact[index] && !is_checked[index] && !layer.inputs.empty() && !layer.is_routing())
      unchecked.insert(unchecked.begin(), layer.name);
    if (tally.different == 0) continue;
    failed.insert(failed.begin(), layer.name);
    report.line("FAILED: build called layer '{}' exact, and {} of its {} values are not, first in event {}",
                comment_text(layer.name), with_commas(tally.different), with_commas(tally.compared), tally.first_event);
  }
  report.json["exactness"] = {{"failed", failed}, {"unchecked", unchecked}};
  if (failed.empty() && std::ranges::any_of(tallies_, &Tally::compared))
    report.line("Passed: the layers that build called exact are so, on {} events", with_commas(events_));
  if (!unchecked.empty())
    report.line("Not checked for exactness, as each shares a kernel with a layer that rounds: {}",
                comment_text(join(unchecked, ", ")));
  return failed.empty();
}

}  // namespace headrace::cli
