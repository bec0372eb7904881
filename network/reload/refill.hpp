// Gives a built design the host memories of a retrained network, and shows that nothing else in it would differ.
#pragma once

#include "headrace/design.hpp"
#include "network/reload/reload_record.hpp"

namespace headrace::network {

/// A reloadable design, as its directory holds it.
struct ReloadableDesign {
  Design design;
  SavedNetwork saved;
  ReloadRecord record;
};

/// The design with new contents in its host memories; nothing if `misfits` gains a layer that needs other hardware.
/// `network` has the layers and names of the built one.
std::optional<Design> refill(const ReloadableDesign& built, const Network& network, const Formats& formats,
                             std::vector<Misfit>& misfits);

}  // namespace headrace::network
