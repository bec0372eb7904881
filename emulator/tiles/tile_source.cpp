// Lists the tile generator's passes, and adds a bit-sliced form of the event where that is faster.
#include "emulator/tiles/tile_source.hpp"

#include "emulator/slices/slice_source.hpp"
#include "emulator/tiles/tile_writer.hpp"

namespace headrace {

std::optional<EventGraph> simplified_event(const DesignData& design) {
  std::optional<EventGraph> event = unroll_event(design);
  if (!event) return std::nullopt;
  find_sums(*event);
  find_trees(*event);
  shorten_fields(*event);
  merge_shifts(*event);
  narrow_products(*event);
  fold_tables(*event);
  return event;
}

void finish_event(EventGraph& event, const std::vector<Port>& outputs) {
  pack_bits(event);
  const std::vector<int> uses = event.use_counts();
  plan_packing(event, uses);
  list_sums(event, uses);
  assign_carriers(event, outputs);
}

std::optional<TileSource> tile_source(const DesignData& design) {
  std::optional<EventGraph> event = simplified_event(design);
  if (!event) return std::nullopt;
  std::optional<slices::SlicedEvent> sliced = slices::slice_event(*event);
  finish_event(*event, design.outputs);
  std::optional<std::string> plain = tile_code(design, *event, TilePart::Whole);
  if (!plain) return std::nullopt;
  std::optional<std::string> both = sliced ? slices::slice_source(design, std::move(*sliced), *plain) : std::nullopt;
  return TileSource{std::move(both ? *both : *plain), both.has_value()};
}

}  // namespace headrace
