// Wires random kernels into networks, and shrinks a failing plan by dropping runs of its parts.
#include "tests/fuzz/random_design.hpp"

#include <fmt/core.h>

#include <optional>

#include "headrace/warnings.hpp"
#include "tests/fuzz/dice.hpp"

namespace headrace::fuzz {
namespace {

/// The size, in LUTs and flip-flops, above which a kernel counts as large.
constexpr std::int64_t kLargeKernel = 900;

struct Offer {
  KernelHandle kernel;
  Flow flow;
  bool is_taken = false;
};

void add_special(Manager& manager, const std::string& name, Dice& dice) {
  const auto describe = dice.one_in(2) ? random_shuffler : random_row_kernel;
  const KernelHandle kernel = manager.add(name, [&](Kernel& k) { describe(k, dice.next()); });
  manager.input(name + " x", kernel["x"]);
  manager.output(name + " y", kernel["y"]);
}

void add_network(Manager& manager, const Network& network, const DesignPlan& plan) {
  std::vector<Offer> offers;
  for (const KernelPlan& kernel_plan : network) {
    Dice dice(kernel_plan.seed + 1);
    const std::string name = fmt::format("k{:x}", kernel_plan.seed >> 32);
    const bool is_run_time = plan.manner.events == Events::RunTime;
    if (network.size() == 1 && plan.manner.events == Events::Long && dice.one_in(12))
      return add_special(manager, name, dice);
    Manner manner = plan.manner;
    if (network.size() == 1 && manner.events == Events::Long && dice.one_in(3)) manner.events = Events::ManyRows;
    std::vector<Flow> upstream;
    std::vector<Offer> sources;
    for (int i = offers.empty() ? 0 : is_run_time ? 1 : dice.between(1, 3); i > 0; --i) {
      Offer& offer = offers[dice.next() % offers.size()];
      if (offer.flow.is_for_host) continue;
      offer.is_taken = true;
      sources.push_back(offer);
      Flow& flow = upstream.emplace_back(offer.flow);
      flow.port = "in" + std::to_string(i);
      const int values = flow.words * flow.type.lanes();
      const int lanes = dice.between(1, 5);
      if (is_run_time || flow.counted || values % lanes != 0 || values / lanes > 100 || !dice.one_in(2)) continue;
      flow.type = flow.type.lanes(lanes);
      flow.words = values / lanes;
    }
    KernelPorts ports;
    const KernelHandle kernel =
        manager.add(name, [&](Kernel& k) { ports = random_kernel(k, name, kernel_plan, upstream, manner); });
    if (plan.duplicates) manager.duplicate(kernel, dice.between(1, 3));
    for (std::size_t i = 0; i < sources.size(); ++i) {
      const Offer& source = sources[i];
      manager.convert_width(source.kernel[source.flow.port], kernel[upstream[i].port]);
      if (source.flow.counted)
        manager.connect(source.kernel[source.flow.port + "_count"], kernel[upstream[i].port + "_count"]);
    }
    for (const std::string& port : ports.host_inputs) manager.input(fmt::format("{} {}", name, port), kernel[port]);
    for (const Flow& flow : ports.outputs) offers.push_back({kernel, flow});
  }
  for (const Offer& offer : offers) {
    // Every other stream that a kernel reads also goes to the host.
    if (offer.is_taken && offer.flow.words % 2 == 0) continue;
    const std::string name = offer.kernel.name + " " + offer.flow.port;
    manager.output(name, offer.kernel[offer.flow.port]);
    if (offer.flow.counted) manager.output(name + " count", offer.kernel[offer.flow.port + "_count"]);
  }
}

std::optional<Design> build_if_legal(const DesignPlan& plan) {
  try {
    return build_design(plan);
  } catch (const Error& error) {
    // Chance can also make an enable that is never true, or a sum that outgrows every type before its loop is closed.
    const std::string message = error.what();
    if (message.find("a feedback loop cannot meet") == std::string::npos &&
        message.find("moves 0 values") == std::string::npos && message.find("never connected") == std::string::npos)
      throw;
    return std::nullopt;
  }
}

/// Drops runs of items, long runs first, while `holds` stays true.
template <class Item>
void drop_while(std::vector<Item>& items, std::size_t fewest, const std::function<bool()>& holds) {
  for (std::size_t run = (items.size() + 1) / 2; run > 0; run /= 2) {
    for (std::size_t first = 0; first + run <= items.size() && items.size() - run >= fewest;) {
      const std::vector<Item> before = items;
      items.erase(items.begin() + first, items.begin() + first + run);
      if (holds()) continue;
      items = before;
      first += run;
    }
  }
}

}  // namespace

int DesignPlan::kernels() const {
  std::size_t count = 0;
  for (const Network& network : networks) count += network.size();
  return static_cast<int>(count);
}

DesignPlan random_plan(std::uint64_t seed, int kernels) {
  Dice dice(seed);
  DesignPlan plan;
  constexpr std::array kEvents{Events::Short, Events::Long, Events::Short, Events::RunTime, Events::Long};
  plan.manner = {seed % 2 == 0, kernels == 1 ? Events::VeryLong : kEvents.at(seed / 2 % kEvents.size())};
  plan.duplicates = seed % 8 == 1 || seed % 20 == 7;
  plan.target.device = dice.one_in(3) ? "xc7z020" : "vu9p";
  plan.target.clock_mhz =
      dice.one_in(3) ? dice.between(5, 60) : dice.between(60, plan.target.device == "vu9p" ? 600 : 300);
  while (plan.kernels() < kernels) {
    Network network(kernels > 1 && dice.one_in(3) ? dice.between(2, 5) : 1);
    for (KernelPlan& kernel : network) {
      kernel.seed = dice.next();
      kernel.steps.resize(dice.between(1, 6));
      for (std::uint64_t& step : kernel.steps) step = dice.next();
    }
    const std::optional<Design> alone = build_if_legal({plan.target, plan.manner, plan.duplicates, {network}});
    if (!alone) continue;
    // A few large networks would otherwise take most of the compilers' time.
    const Prediction size = alone->predict();
    if (size.lut + size.ff < kLargeKernel * std::ssize(network) || dice.one_in(10)) plan.networks.push_back(network);
  }
  return plan;
}

Design build_design(const DesignPlan& plan) {
  // Many random offsets fall outside their events.
  const WarningCapture unheard;
  Manager manager("fuzz");
  for (const Network& network : plan.networks) add_network(manager, network, plan);
  return manager.build(plan.target);
}

DesignPlan shrink(DesignPlan plan, const std::function<bool(const Design&)>& fails) {
  const std::function<bool()> still_fails = [&] {
    const std::optional<Design> design = build_if_legal(plan);
    return design && fails(*design);
  };
  drop_while(plan.networks, 1, still_fails);
  for (Network& network : plan.networks) {
    drop_while(network, 1, still_fails);
    for (KernelPlan& kernel : network) drop_while(kernel.steps, 0, still_fails);
  }
  return plan;
}

}  // namespace headrace::fuzz
