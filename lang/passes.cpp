// Lists the passes over a kernel's graph in the order that they run.
#include "lang/passes.hpp"

namespace headrace {

void finish(Graph& graph) {
  order_nodes(graph);
  retime(graph);
  share_nodes(graph);
  check_ram_reads(graph);
  prune_selects(graph);
  verify(graph);
}

}  // namespace headrace
