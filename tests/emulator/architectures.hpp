// The processors for which tests compile an emulator, so that each vector width and each way to multiply is run.
#pragma once

#include "tests/lang/checks.hpp"

namespace headrace::test {

inline std::vector<std::string> architectures() {
  std::vector<std::string> names{"native"};
#ifdef __x86_64__
  names.emplace_back("x86-64");
  if (runs_long_tests() && __builtin_cpu_supports("avx512bw") != 0)
    names.insert(names.end(), {"haswell", "skylake-avx512"});
#endif
  return names;
}

}  // namespace headrace::test
