// ONNX's Resize and Upsample, to the nearest place. Sizes and coordinates are worked out in float32, as the runtimes
// do: in doubles, 10 x 1.2f would be 12 and a bit, and 10 x 0.7f less than 7.
#include <algorithm>
#include <cmath>

#include "network/import/onnx_node.hpp"
#include "support/fail.hpp"

namespace headrace::network {
namespace {

/// Where an output place lies in the input.
float source_coordinate(const std::string& mode, float at, float scale, float from, float to) {
  if (mode == "asymmetric") return at / scale;
  if (mode == "align_corners") return to == 1 ? 0 : at * (from - 1) / (to - 1);
  if (mode == "tf_half_pixel_for_nn") return (at + 0.5F) / scale;
  return mode == "pytorch_half_pixel" && to == 1 ? 0 : (at + 0.5F) / scale - 0.5F;
}

float nearest_place(const std::string& mode, float coordinate) {
  if (mode == "floor") return std::floor(coordinate);
  if (mode == "ceil") return std::ceil(coordinate);
  // As in ONNX Runtime, a half that float32 has just missed is still a tie.
  const bool is_tie = std::abs(coordinate - std::floor(coordinate) - 0.5F) < 1e-6F;
  return !is_tie                       ? std::round(coordinate)
         : mode == "round_prefer_ceil" ? std::ceil(coordinate)
                                       : std::floor(coordinate);
}

OnnxValues resize_op(const OnnxNode& node) {
  OnnxValue x = node.input(0);
  const bool is_old = node.type() == "Upsample" || node.opset < 11;
  std::vector<double> scales = node.numbers("scales", is_old ? 1 : 2).value_or(std::vector<double>());
  if (node.has("height_scale")) scales = {1, 1, node.number("height_scale", 1), node.number("width_scale", 1)};
  const std::vector<int> sizes = node.integers("sizes", 3).value_or(std::vector<int>());
  const std::vector<int> axes = node.integers("axes").value_or(counting(x.rank()));
  if ((scales.empty() ? sizes.size() : scales.size()) != axes.size() || std::ssize(axes) > x.rank())
    fail("it needs a scale or a size for each axis");
  const std::string mode = is_old ? "asymmetric" : node.text("coordinate_transformation_mode", "half_pixel");
  for (std::size_t i = 0; i < axes.size(); ++i) {
    const int axis = x.axis(axes[i]);
    const auto from = static_cast<float>(node.batch.full_shape(x)[axis]);
    const float scale = scales.empty() ? static_cast<float>(sizes[i]) / from : static_cast<float>(scales[i]);
    if (scale == 1) continue;
    if (node.batch.is_open && scales.empty() && sizes[i] == x.shape[axis]) throw SuitsOneEventOnly();
    // Before opset 11 the rounding is not stated, and the runtimes round up when they shrink.
    const std::string rounding = !is_old     ? node.text("nearest_mode", "round_prefer_floor")
                                 : scale < 1 ? "ceil"
                                             : "floor";
    std::vector<int> places =
        counting(as_size(scales.empty() ? sizes[i] : std::floor(from * scale), "a resized size", 1));
    for (int& place : places) {
      const float coordinate =
          source_coordinate(mode, static_cast<float>(place), scale, from, static_cast<float>(places.size()));
      place = static_cast<int>(std::max(std::min(nearest_place(rounding, coordinate), from - 1), 0.0F));
    }
    x = node.along(x, {axis}, [&] { return taken(x, axis, places); });
  }
  // A scale too small to add a place moves none.
  return {x.shape == node.input(0).shape ? node.input(0) : x};
}

}  // namespace

void add_resize_ops(OnnxOps& ops) {
  constexpr ConstantInputs kScales{1, "its scales or sizes depend on the input, and must be constant"};
  ops.insert(
      {{"Upsample", {"scales height_scale width_scale mode=nearest", resize_op, kScales}},
       {"Resize",
        {"mode=nearest nearest_mode=floor|ceil|round_prefer_floor|round_prefer_ceil axes cubic_coeff_a exclude_outside "
         "extrapolation_value antialias=0 keep_aspect_ratio_policy=stretch coordinate_transformation_mode=half_pixel|"
         "asymmetric|align_corners|pytorch_half_pixel|tf_half_pixel_for_nn",
         resize_op, kScales}}});
}

}  // namespace headrace::network
