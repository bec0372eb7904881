// The LLP tagger's importer, its float reference, and its accuracy at precision auto.
#include "manager/design_data.hpp"
#include "network/import/llp.hpp"
#include "network/precision/calibrate.hpp"
#include "support/files.hpp"
#include "tests/network/harness.hpp"

namespace headrace::network {
namespace {

Arrays toy_jets(std::uint64_t seed, std::size_t events, const datasets::JetShape& shape = {}) {
  const ScratchDirectory folder;
  datasets::write_jets(folder.path() / "jets.h5", events, seed, shape);
  return read_arrays(folder.path() / "jets.h5");
}

Network tagger_from(const Arrays& weights, const std::optional<Arrays>& jets = {}) {
  const ScratchDirectory folder;
  write_arrays(folder.path() / "weights.h5", weights);
  if (!jets) return load_llp(folder.path() / "weights.h5");
  write_arrays(folder.path() / "jets.h5", *jets);
  return load_llp(folder.path() / "weights.h5", folder.path() / "jets.h5");
}

std::vector<float>& array_of(Arrays& weights, const std::string& layer, const std::string& role) {
  const auto found = std::ranges::find_if(weights, [&](const auto& entry) {
    return entry.first.starts_with(layer + "/") && entry.first.ends_with(role + ":0");
  });
  REQUIRE(found != weights.end());
  return found->second.values;
}

/// Scales each channel between two layers by up to a hundred either way, which leaves the function as it was.
void rescale_channels(Arrays& weights, const std::string& writer, const std::string& reader, std::mt19937& random) {
  std::vector<float>& bias = array_of(weights, writer, "bias");
  std::vector<float>& before = array_of(weights, writer, "kernel");
  std::vector<float>& after = array_of(weights, reader, "kernel");
  std::vector<float> scales = random_floats(bias.size(), 2, random);
  for (float& scale : scales) scale = std::pow(10.0F, scale);
  for (std::size_t i = 0; i < bias.size(); ++i) bias[i] *= scales[i];
  for (std::size_t i = 0; i < before.size(); ++i) before[i] *= scales[i % scales.size()];
  for (std::size_t i = 0; i < after.size(); ++i) after[i] /= scales[i * scales.size() / after.size()];
}

void check_multipliers_fit_one_dsp(const Design& design) {
  int multipliers = 0;
  for (const auto& kernel : design.data().kernels) {
    for (const Node& node : kernel.graph.nodes) {
      if (node.op != Op::Multiply && node.op != Op::MatMul) continue;
      const auto signed_bits = [&](int operand) {
        const Type type = kernel.graph.operand_type(node, operand);
        return type.width() + (type.is_signed() ? 0 : 1);
      };
      CAPTURE(kernel.name, describe(node));
      CHECK(std::max(signed_bits(0), signed_bits(1)) <= 27);
      CHECK(std::min(signed_bits(0), signed_bits(1)) <= 18);
      ++multipliers;
    }
  }
  CHECK(multipliers > 0);
}

/// Calibrates on some jets and judges on others.
void check_auto_precision(const Network& network, const Arrays& calibration, const Arrays& judged) {
  const Design design = design_of(network, calibrate(network, inputs_from(network, calibration)));
  check_multipliers_fit_one_dsp(design);
  const LayerValues jets = inputs_from(network, judged);
  const Agreement result = compare_scores(run_network(network, design, jets, Engine::Emulator),
                                          reference_of(network, jets), network.layers().back().columns);
  CHECK(result.same_class >= 0.995);
  CHECK(result.mean_error <= 0.003);
}

TEST_CASE("the tagger takes its sizes from the weights and the data") {
  const datasets::JetShape shape{.cpf = {7, 17}, .npf = {3, 6}, .sv = {2, 12}, .classes = 4};
  const Arrays weights = random_tagger(shape, {6, 2}, {9});
  const Network network = tagger_from(weights, toy_jets(1, 2, shape));
  CHECK(network[network.inputs()[0]].shape() == std::vector{7, 17});
  CHECK(network[network.inputs()[2]].shape() == std::vector{2, 12});
  CHECK(network[network.inputs()[3]].shape() == std::vector{14});
  CHECK(network.outputs()[0].shape == std::vector{4});

  CHECK_THROWS_WITH(tagger_from(weights), Contains("'features1' takes 39 values") && Contains("--calibrate"));
  CHECK_THROWS_WITH(tagger_from(weights, toy_jets(1, 2)), Contains("array 'cpf'") && Contains("rows of 17 features"));
  CHECK_THROWS_WITH(tagger_from(weights, toy_jets(1, 2, datasets::JetShape::paper())),
                    Contains("25 x 2 from 'cpf_conv2'"));
}

TEST_CASE("the tagger refuses weights that are not its own") {
  const Arrays good = random_tagger({}, {4, 2}, {5});
  const auto load_with = [&](const std::string& name, const std::optional<Array>& array) {
    Arrays weights = good;
    weights.erase(name);
    if (array) weights[name] = *array;
    tagger_from(weights);
  };
  CHECK_THROWS_WITH(load_with("sv_conv1/sv_conv1/bias:0", {}), Contains("weights.h5: layer 'sv_conv1' has no bias"));
  CHECK_THROWS_WITH(load_with("norm/gamma:0", Array{{}, {1}}), Contains("no place for 'norm'"));
  CHECK_THROWS_WITH(load_with("sv_conv2/sv_conv2/kernel:0", Array{{4, 2}, std::vector<float>(24)}),
                    Contains("[3, 4, 2]"));
  CHECK_THROWS_WITH(load_with("sv_conv2/sv_conv2/bias:0", Array{{}, {1, INFINITY}}),
                    Contains("weights.h5: layer 'sv_conv2'") && Contains("infinite"));
  CHECK_THROWS_WITH(tagger_from(toy_jets(1, 1)), Contains("no weights for layer 'cpf_conv1'"));
}

TEST_CASE("auto precision holds for a small, badly scaled tagger of the paper's shape") {
  const datasets::JetShape shape = datasets::JetShape::paper();
  Arrays weights = random_tagger(shape, {8, 4}, {20, 10});
  std::mt19937 random(3);
  rescale_channels(weights, "cpf_conv1", "cpf_conv2", random);
  rescale_channels(weights, "dense_1", "dense_2", random);
  check_auto_precision(tagger_from(weights), toy_jets(1, 1000, shape), toy_jets(2, 1000, shape));
}

TEST_CASE("the float reference gives the real tagger's float64 scores") {
  if (!real_files_are_present()) return;
  const Network network = load_llp(real_file("model_epoch_class.hdf5"));
  CHECK(network.products_per_event() == 242'620);
  Doubles scores;
  for (const char* file : {"batch1.h5", "batch2.h5"}) {
    std::ranges::copy(reference_of(network, inputs_from(network, read_arrays(real_file(file)))), back_inserter(scores));
  }
  const Doubles expected = datasets::DataFile::open(real_file("float64_scores.npy"))->read_all<double>("");
  CHECK(compare_scores(scores, expected, 5).worst_error < 1e-5);
}

TEST_CASE("auto precision holds for the synthetic weights and for the paper's shape", "[long]") {
  if (!long_tests_are_wanted()) return;
  check_auto_precision(load_llp(demo_weights()), toy_jets(1, 1000), toy_jets(2, 2000));
  const datasets::JetShape shape = datasets::JetShape::paper();
  check_auto_precision(tagger_from(random_tagger(shape, {64, 32, 32, 8}, {200, 100, 100})), toy_jets(1, 1000, shape),
                       toy_jets(2, 2000, shape));
}

TEST_CASE("auto precision holds for the real checkpoint and for changed ones", "[long]") {
  if (!long_tests_are_wanted() || !real_files_are_present()) return;
  Arrays weights = read_arrays(real_file("model_epoch_class.hdf5"));
  std::mt19937 random(4);
  SECTION("as trained") {}
  SECTION("rescaled") {
    for (const auto& [writer, reader] : {std::pair{"cpf_conv1", "cpf_conv2"},
                                         {"cpf_conv3", "cpf_conv4"},
                                         {"sv_conv2", "sv_conv3"},
                                         {"dense_1", "dense_2"},
                                         {"dense_2", "dense_3"}}) {
      rescale_channels(weights, writer, reader, random);
    }
  }
  SECTION("perturbed") {
    for (auto& [name, array] : weights) {
      const std::vector<float> noise = random_floats(array.values.size(), 0.3, random);
      for (std::size_t i = 0; i < noise.size(); ++i) array.values[i] *= 1 + noise[i];
    }
  }
  check_auto_precision(tagger_from(weights), read_arrays(real_file("batch1.h5")), read_arrays(real_file("batch2.h5")));
}

}  // namespace
}  // namespace headrace::network
