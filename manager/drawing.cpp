// Design::drawing(), which prints a design's kernels and streams as a Graphviz graph.
#include "manager/schedule/hardware_plan.hpp"
#include "support/fail.hpp"

namespace headrace {
namespace {

/// Text for the inside of a DOT string.
std::string dot_text(std::string_view text) {
  std::string escaped;
  for (const char c : text) {
    if (c == '"' || c == '\\') escaped += '\\';
    escaped += c == '&' ? "&amp;" : static_cast<unsigned char>(c) < ' ' ? " " : std::string(1, c);
  }
  return escaped;
}

}  // namespace

std::string Design::drawing() const {
  const DesignData& design = *data_;
  const HardwarePlan& plan = hardware_plan(design);
  std::string dot = fmt::format("digraph \"{}\" {{\n  node [fontname=sans];\n  edge [fontname=sans, fontsize=10];\n",
                                dot_text(design.name));
  for (std::size_t i = 0; i < design.inputs.size(); ++i) {
    dot += fmt::format("  in{} [shape=invhouse, label=\"{}\"];\n", i, dot_text(design.inputs[i].name));
  }
  for (std::size_t i = 0; i < design.outputs.size(); ++i) {
    dot += fmt::format("  out{} [shape=house, label=\"{}\"];\n", i, dot_text(design.outputs[i].name));
  }
  for (std::size_t k = 0; k < design.kernels.size(); ++k) {
    const KernelData& kernel = design.kernels[k];
    dot += fmt::format("  kernel{} [shape=box, label=\"{}{}\\n{}, {} stages\"];\n", k, dot_text(kernel.name),
                       kernel.copies > 1 ? fmt::format(" x{}", kernel.copies) : "", ticks_text(kernel.graph),
                       plan.kernels[k].last_stage - plan.kernels[k].issue_stage + 1);
  }
  for (std::size_t index = 0; index < design.links.size(); ++index) {
    const Link& link = design.links[index];
    const auto node = [](End end, std::string_view host) {
      return end.is_host() ? fmt::format("{}{}", host, end.port) : fmt::format("kernel{}", end.kernel);
    };
    dot +=
        fmt::format("  {} -> {} [label=\" {} to {}\\l {} x {}\\l {}\\l\"];\n", node(link.from, "in"),
                    node(link.to, "out"), dot_text(design.source_name(link.from)), dot_text(design.sink_name(link.to)),
                    design.words_text(link), design.type(link).name(), plan.dataflow.storage_text(index));
  }
  return dot + "}\n";
}

}  // namespace headrace
