// A head with taps brings its own kernel. Any other gets one that takes a word of each input on every tick.
#include "network/lower/fusion_kernel.hpp"

#include "support/fail.hpp"

namespace headrace::network {

Stream FusionKernel::lower_layers(Kernel& k, std::vector<Stream> x, const kernels::TilePosition& position) const {
  for (const int index : fusion_.layers) {
    try {
      x = {network_[index].kind->lower(k, {network_, formats_, index}, x, position)};
    } catch (const Error& error) {
      fail("layer '{}' cannot be built at this precision: {}", network_[index].name, error.what());
    }
  }
  return x.front();
}

kernels::Epilogue FusionKernel::epilogue() const {
  return [this](Kernel& k, const Stream& x, const kernels::TilePosition& position) {
    return lower_layers(k, {x}, position);
  };
}

void FusionKernel::describe(Kernel& k, const KernelChoice& choice) const {
  const TypedLayer typed(network_, formats_, fusion_.head());
  const Layer& head = typed.layer();
  if (head.has_taps()) return folded_kind(head).describe(k, typed, choice, epilogue());
  const kernels::Folding& folding = choice.folding;
  const kernels::TilePosition position =
      kernels::word_by_word(k, {head.rows, head.columns, folding.row_lanes, folding.filter_lanes});
  std::vector<Stream> x;
  for (int i = 0; i < std::ssize(head.inputs); ++i) {
    const int columns = head.role == Role::WholeRows ? network_[head.inputs[i]].columns : folding.filter_lanes;
    x.push_back(k.input(head.inputs.size() > 1 ? fmt::format("x{}", i) : "x",
                        typed.input_type(i).lanes(folding.row_lanes * columns)));
  }
  k.output("y", lower_layers(k, x, position));
}

}  // namespace headrace::network
