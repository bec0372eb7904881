"""A test for each row of pitfalls.md. Each holds in the emulator and in Verilog, with stalls."""

import ctypes
import json
import shutil
import subprocess

import h5py
import numpy as np
from terminal import CASES, TerminalTest, arrays

NARROW = {"Precision": "ap_fixed<10,7>"}
KERAS_PRECISIONS = {
    "Model": {"Precision": "ap_fixed<24,12>"},
    "LayerName": {"near_18": NARROW, "average": NARROW, "global_average": NARROW},
}
LOADER = """#include "emulator.hpp"
extern "C" void predict(const float* x, float* y) {
  using namespace model_emulator;
  const InputBuffer input{x, 6, Encoding::Float};
  const OutputBuffer outputs[]{{y, Encoding::Float}, {y + 3, Encoding::Float}, {y + 6, Encoding::Float}};
  run({1, &input, outputs});
}
"""


class PitfallsTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        (cls.folder / "precisions.json").write_text(json.dumps(KERAS_PRECISIONS))
        cls.expected, cls.emulated, cls.simulated = {}, {}, {}
        for model, options in {
            "keras2_pitfalls.h5": ["--config", "precisions.json"],
            "qkeras_pitfalls.h5": ["--input-precision", "fixed<9,4>"],
            "qonnx_pitfalls.onnx": ["--input-precision", "fixed<8,8>"],
        }.items():
            case = model.split(".")[0]
            cls.ask("build", CASES / model, "-o", case, "--clock", 100, *options)
            cls.expected |= arrays(CASES / f"{case}.outputs.npz")
            cls.emulated |= cls.outputs(case, CASES / f"{case}.inputs.npz")
            cls.simulated |= cls.outputs(
                case, CASES / f"{case}.inputs.npz", engine="verilator", options=["--stall", 0.4]
            )

    def result(self, name):
        self.assert_same(self.simulated[name], self.emulated[name])
        return self.emulated[name]

    def check(self, *names):
        for name in names:
            self.assert_same(self.result(name), self.expected[name])

    def test_an_average_does_not_saturate(self):
        for name in ("average", "global_average"):
            self.assert_same(self.result(name), np.floor(self.expected[name] * 8) / 8)

    def test_same_pooling_neither_shifts_nor_counts_padding(self):
        self.assertEqual(self.expected["same_average"][0].ravel().tolist(), [1.5, 3.5])
        self.assertEqual(self.expected["same_max"][1].ravel().tolist(), [-3, -1])
        self.check("same_average", "same_max")

    def test_same_pooling_of_an_odd_size(self):
        self.check("odd_pool")

    def test_same_padding_with_a_stride(self):
        self.check("strided")

    def test_no_attribute_is_dropped(self):
        self.check("dilated")
        model = shutil.copy(CASES / "keras2_pitfalls.h5", self.folder / "odd.h5")
        with h5py.File(model, "r+") as file:
            file.attrs["model_config"] = file.attrs["model_config"].replace('"dilation_rate"', '"spacing"')
        self.assertIn("spacing", self.refusal("build", model, "-o", "none"))

    def test_channel_order_at_a_reshape(self):
        self.check("channel_order")

    def test_softmax_keeps_the_winner(self):
        self.check("close_logits", "narrow_logits")
        for name in ("close", "narrow"):
            self.assertEqual(self.result(name).argmax(1).tolist(), self.expected[name].argmax(1).tolist())

    def test_weights_with_no_integer_bits(self):
        self.check("no_integer_bits")

    def test_thresholds_of_wide_sums(self):
        self.check("wide_thresholds")

    def test_a_skip_connection(self):
        self.check("skip")

    def test_both_branches_of_a_fork(self):
        self.check("fork")

    def test_two_batch_norms_of_one_layer(self):
        self.check("first_norm", "second_norm")

    def test_a_layer_used_twice(self):
        self.check("shared")

    def test_awkward_names(self):
        self.check("1x", "module", 'say "it\'s" \\', "two\nlines */ $finish; <b>")
        self.assertNotIn("; <b>", (self.folder / "qonnx_pitfalls/report.html").read_text())

    def test_the_test_bench_can_fail(self):
        rtl = shutil.copytree(self.folder / "qonnx_pitfalls/rtl", self.folder / "bench")
        subprocess.run(["iverilog", "-o", "bench.vvp", *rtl.rglob("*.v")], cwd=rtl, check=True)

        def verdict():
            result = subprocess.run(["vvp", "bench.vvp"], cwd=rtl, capture_output=True, text=True, check=False)
            return result.returncode == 0, "PASS" in result.stdout

        self.assertEqual(verdict(), (True, True))
        vectors = next(rtl.glob("test/*channel_order*.mem"))
        text = vectors.read_text().rstrip()
        vectors.write_text(f"{text[:-1]}{int(text[-1], 16) ^ 1:x}\n")
        self.assertEqual(verdict(), (False, False))

    def test_two_versions_of_a_model_in_one_process(self):
        model = shutil.copy(CASES / "qkeras_scaled.h5", self.folder / "model.h5")
        (self.folder / "loader.cpp").write_text(LOADER)
        event = arrays(CASES / "qkeras_scaled.inputs.npz")["flat"][0]
        expected = np.concatenate([values[0] for values in arrays(CASES / "qkeras_scaled.outputs.npz").values()])
        libraries = []
        for version in ("first", "second"):
            self.ask("build", model, "-o", version, "--precision", "float32")
            sources = ["loader.cpp", f"{version}/emulator/emulator.cpp", f"-I{version}/emulator"]
            subprocess.run(["c++", "-shared", "-fPIC", "-o", f"{version}.so", *sources], cwd=self.folder, check=True)
            libraries.append(ctypes.CDLL(self.folder / f"{version}.so", ctypes.RTLD_GLOBAL))
            with h5py.File(model, "r+") as file:
                for layer in ("auto_0", "auto_1", "auto_2"):
                    for weights in file["model_weights"][layer][layer].values():
                        weights[...] = -weights[...]
        for library, sign in zip(libraries, (1, -1), strict=True):
            got = np.zeros(9, np.float32)
            library.predict(event.ctypes, got.ctypes)
            self.assert_same(got, sign * expected, 1e-4)
