// The five-point Laplacian of an image: a counter chain, and offsets of a whole row, which become line buffers.
#pragma once

#include <headrace/headrace.hpp>

namespace headrace::examples {

constexpr int kImageRows = 12;
constexpr int kImageColumns = 20;

inline void stencil(Kernel& k) {
  const Stream column = k.counters(kImageRows, kImageColumns)[1];
  const Stream pixel = k.input("pixel", Type::uinteger(8));
  // Past the border, the centre pixel stands in. Above and below the image is outside the event, so the boundary
  // value does that. Left and right of it are other rows, so those need a select.
  const Stream up = pixel.offset(-kImageColumns, pixel);
  const Stream down = pixel.offset(kImageColumns, pixel);
  const Stream left = select(column == 0, pixel, pixel.offset(-1, 0));
  const Stream right = select(column == kImageColumns - 1, pixel, pixel.offset(1, 0));
  k.output("laplacian", (up + down) + (left + right) - 4 * pixel);
}

inline void add_stencil(Manager& manager) {
  const KernelHandle kernel = manager.add("stencil", stencil);
  manager.input("image", kernel["pixel"], {kImageRows, kImageColumns});
  manager.output("laplacian", kernel["laplacian"], {kImageRows, kImageColumns});
}

}  // namespace headrace::examples
