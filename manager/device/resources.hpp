// Resources, a count of the DSPs, LUTs, flip-flops and block RAMs that a design takes of a device.
#pragma once

namespace headrace {

/// The amounts that Yosys counts, or an estimate of them.
struct Resources {
  double dsp = 0;
  double lut = 0;
  double ff = 0;
  double bram36 = 0;

  void add(const Resources& other, double times = 1) {
    dsp += other.dsp * times;
    lut += other.lut * times;
    ff += other.ff * times;
    bram36 += other.bram36 * times;
  }
};

}  // namespace headrace
