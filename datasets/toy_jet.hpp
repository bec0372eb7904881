// Makes one synthetic jet of a given flavour.
#pragma once

#include <array>
#include <vector>

#include "datasets/portable_random.hpp"

namespace headrace::datasets {

enum class Flavour { Bottom, Charm, Light, Gluon, LongLived };

/// One synthetic jet's features, in the tagger's order. Rows are sorted with the most telling first.
struct ToyJet {
  std::vector<std::array<double, 18>> charged;
  std::vector<std::array<double, 6>> neutral;
  std::vector<std::array<double, 12>> vertices;
  std::array<double, 14> global{};
  /// log10 of the long-lived particle's decay length in mm. Every flavour has one, so it gives nothing away.
  double log_lifetime = 0;
};

ToyJet make_toy_jet(Flavour flavour, portable::Random& random);

}  // namespace headrace::datasets
