// Generates synthetic input data for the long-lived particle jet tagger.
#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

namespace headrace::datasets {

struct JetShape {
  struct Table {
    int rows;
    int features;
  };

  Table cpf{25, 18};
  Table npf{25, 6};
  Table sv{4, 12};
  int globalvars = 14;
  /// The number of classes: 5 for b, c, light quark, gluon and long-lived particle, or 4 with b and c as one.
  int classes = 5;

  /// The tagger as its paper describes it: 638 features and 4 classes.
  static JetShape paper() { return {.cpf = {25, 17}, .classes = 4}; }
};

/// The arrays of a run of jets: row-major, with jets as the first axis, and zero-padded. `gen` has one value a jet, and
/// `truth` is one-hot.
struct Jets {
  std::vector<float> cpf;
  std::vector<float> npf;
  std::vector<float> sv;
  std::vector<float> globalvars;
  std::vector<float> gen;
  std::vector<float> truth;
};

/// Synthetic jets `first` to `first + count` of the seed's endless sequence: a toy with the scales of real ones, and
/// no physics simulation. The bits are the same with any standard library.
Jets generate_jets(std::uint64_t seed, std::size_t first, std::size_t count, const JetShape& shape = {});

/// Streams the first `events` jets to a .h5 or .npz file, as arrays named like the members of Jets.
void write_jets(const std::filesystem::path& path, std::size_t events, std::uint64_t seed, const JetShape& shape = {});

}  // namespace headrace::datasets
