"""Stand-alone emulators as CMS loads them: two versions of one model, from several threads, an event at a time.

The headers are stand-ins, unless HEADRACE_AP_TYPES names a folder with the real ap_fixed.h.
"""

import os
import re
import subprocess

import numpy as np
from small_onnx import write_chain
from terminal import TerminalTest

STAND_INS = {
    "emulator.h": """#pragma once
#include <any>
namespace hls4mlEmulator {
struct Model {
  virtual void prepare_input(std::any) = 0;
  virtual void predict() = 0;
  virtual void read_result(std::any) = 0;
  virtual ~Model() {}
};
}
""",
    "types/ap_fixed.h": """#pragma once
#include <cmath>
template <int W, int I> struct ap_fixed {
  ap_fixed(double real = 0) : raw(std::floor(std::ldexp(real, W - I))) {}
  operator double() const { return std::ldexp(raw, I - W); }
  int raw;
};
""",
    "host.cpp": """#include <dlfcn.h>
#include <cstdio>
#include <thread>
#include <vector>
#include "ap_fixed.h"
#include "emulator.h"
using hls4mlEmulator::Model;
int main(int, char** paths) {
  void* libraries[] = {dlopen(paths[1], RTLD_LAZY | RTLD_GLOBAL), dlopen(paths[2], RTLD_LAZY | RTLD_GLOBAL)};
  std::vector<double> results[4];
  std::vector<std::thread> threads;
  for (int i = 0; i < 4; ++i) threads.emplace_back([&, i] {
    Model* model = reinterpret_cast<Model* (*)()>(dlsym(libraries[i % 2], "create_model"))();
    for (int event = 0; event < 5000; ++event) {
      ap_fixed<16, 6> x[] = {event % 17 / 4.0, event % 5 - 2.0, 1.0 * i};
      ap_fixed<24, 12> y[2];
      model->prepare_input(x);
      model->predict();
      model->read_result(y);
      results[i].insert(results[i].end(), y, y + 2);
    }
    reinterpret_cast<void (*)(Model*)>(dlsym(libraries[i % 2], "destroy_model"))(model);
  });
  for (std::thread& thread : threads) thread.join();
  for (const auto& own : results) for (const double value : own) std::printf("%.17g\\n", value);
}
""",
}
VERSIONS = np.array([[[1, -2], [0.5, 3], [-1, 0.25]], [[2, 1], [-1.5, 1], [3, 0]]])


class CmsTest(TerminalTest):
    def tool(self, *words):
        return subprocess.check_output(words, cwd=self.folder, text=True)

    def test_two_versions_share_a_process(self):
        (self.folder / "types").mkdir()
        for name, text in STAND_INS.items():
            (self.folder / name).write_text(text)
        types = os.environ.get("HEADRACE_AP_TYPES", "types")
        exported = []
        for index, weights in enumerate(VERSIONS):
            write_chain(self.folder / "net.onnx", [3], ("MatMul", weights), ("Relu",))
            self.ask("build", "net.onnx", "--precision", "fixed<16,6>", "-o", "design")
            source = "design/emulator/cms_model.cpp"
            documented = re.search(r"c\+\+ .*", (self.folder / source).read_text())[0].split()
            ours = {"EXTRAS/include/hls4ml": ".", "AP_TYPES": types, "cms_model.cpp": source, "model.so": f"{index}.so"}
            self.tool(*(ours.get(word, word) for word in documented), "-DHEADRACE_RESULT_T=ap_fixed<24,12>")
            symbols = self.tool("nm", "--dynamic", "--defined-only", "--demangle", f"{index}.so").splitlines()
            exported.append({line.split(maxsplit=2)[2] for line in symbols if " T " in line or "_emulator" in line})
        self.assertEqual(exported[0] & exported[1], {"create_model", "destroy_model"})

        self.tool("c++", "-std=c++17", "-I", types, "host.cpp", "-o", "host")
        got = np.array(self.tool("./host", "./0.so", "./1.so").split(), float).reshape(4, -1, 2)
        event = np.arange(5000)
        for thread in range(4):
            x = np.stack([event % 17 / 4, event % 5 - 2, 0 * event + thread], axis=1)
            np.testing.assert_array_equal(got[thread], np.maximum(x @ VERSIONS[thread % 2], 0))
