// Saves one example as a design directory, for `headrace run`, `verify`, `synth`, `route` and `bench`.
#include <cstdlib>
#include <iostream>
#include <map>
#include <string>

#include "fft.hpp"
#include "fir.hpp"
#include "float_sum.hpp"
#include "histogram.hpp"
#include "jacobi.hpp"
#include "moving_average.hpp"
#include "n_body.hpp"
#include "peak_finder.hpp"
#include "smith_waterman.hpp"
#include "stencil.hpp"
#include "subtract_mean.hpp"
#include "zero_suppression.hpp"

int main(int argc, char** argv) {
  using namespace headrace::examples;
  const std::map<std::string, void (*)(headrace::Manager&)> examples{
      {"fft", add_fft},
      {"fir_fixed", add_fir_fixed},
      {"fir_float", add_fir_float},
      {"float_sum", add_float_sum},
      {"histogram", add_histogram},
      {"jacobi", [](headrace::Manager& manager) { add_jacobi(manager); }},
      {"jacobi_small", [](headrace::Manager& manager) { add_jacobi(manager, 16); }},
      {"moving_average", add_moving_average},
      {"n_body", add_n_body},
      {"peak_finder", add_peak_finder},
      {"smith_waterman", add_smith_waterman},
      {"stencil", add_stencil},
      {"subtract_mean", add_subtract_mean},
      {"zero_suppression", add_zero_suppression},
  };
  if ((argc != 3 && argc != 5) || !examples.contains(argv[1])) {
    std::cerr << "usage: save_example NAME DIR [DEVICE MHZ]\nNAME is one of:";
    for (const auto& example : examples) std::cerr << ' ' << example.first;
    std::cerr << '\n';
    return 2;
  }
  try {
    headrace::Manager manager(argv[1]);
    examples.at(argv[1])(manager);
    headrace::Target target;
    if (argc == 5) target = {.device = argv[3], .clock_mhz = std::strtod(argv[4], nullptr)};
    manager.build(target).save(argv[2]);
  } catch (const headrace::Error& error) {
    std::cerr << "save_example: " << error.what() << '\n';
    return 2;
  }
}
