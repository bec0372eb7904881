"""Networks on the tiled overlay."""

import subprocess
import unittest

import numpy as np
from small_onnx import write_chain
from terminal import CASES, IS_LONG, MODELS, TerminalTest, arrays, needs_shared

SMALL = ["--shape", "3,2,4", "--clock", 650]
PAPER = ["--shape", "12,5,20", "--clock", 650]


class OverlayTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        random = np.random.default_rng(1)
        np.save(cls.folder / "images.npy", random.normal(0, 4, (3, 3, 7, 7)))
        write_chain(
            cls.folder / "net.onnx",
            [3, 7, 7],
            ("Conv", random.normal(0, 0.5, (9, 3, 3, 3)), random.normal(0, 1, 9), {"pads": [1, 1, 1, 1]}),
            ("Relu",),
            ("LRN", {"size": 3, "alpha": 0.01}),
            ("MaxPool", {"kernel_shape": [2, 2], "strides": [2, 2]}),
            ("Conv", random.normal(0, 0.5, (9, 1, 1, 2)), {"group": 9}),
            ("Conv", random.normal(0, 0.1, (5, 9, 1, 1))),
            ("Tanh",),
            ("Flatten",),
            ("MatMul", random.normal(0, 0.5, (30, 4))),
        )

    def assert_equals_streaming(self, model, data, precision, shape=SMALL, events=3):
        """Returns what `overlay` said."""
        built = self.ask("overlay", model, "-o", "design", *shape, *precision)
        self.ask("build", model, "-o", "streaming", *precision)
        options = ["--events", events]
        expected = self.outputs("streaming", data, engine="interpreter" if events < 4 else "emulator", options=options)
        for name, values in self.outputs("design", data, options=options).items():
            self.assertGreater(len(np.unique(values)), 1)
            self.assertTrue(np.array_equal(values, expected[name]), name)
        return built

    def test_bits_are_those_of_a_streaming_build(self):
        for precision, whole_sums in [
            ("fixed<16,6,AP_RND,AP_SAT>", [False, True]),
            ("fixed<11,4,AP_TRN,AP_SAT_SYM>", [False, True]),
            ("fixed<12,4>", [True, True]),
        ]:
            built = self.assert_equals_streaming("net.onnx", "images.npy", ["--precision", precision])
            self.assertEqual([layer["whole_sums"] for layer in built["layers"]][:2], whole_sums)
        verified = self.ask("verify", "design", "images.npy")
        self.assertAlmostEqual(verified["latency_cycles"] / built["latency_cycles"], 1, delta=0.02)

    def test_a_quantised_model_keeps_its_own_results(self):
        self.ask("overlay", CASES / "qkeras_trigger.h5", "-o", "design", *SMALL, "--input-precision", "fixed<9,4>")
        self.assert_matches_case(self.outputs("design", CASES / "qkeras_trigger.inputs.npz"), "qkeras_trigger")

    def test_calibrated_formats_stay_near_the_float_reference(self):
        self.ask("overlay", "net.onnx", "-o", "design", *SMALL, "--calibrate", "images.npy")
        (got,), (expected,) = (self.outputs("design", "images.npy", engine=e).values() for e in ("emulator", "float"))
        self.assert_same(got, expected, 0.02)

    def test_local_response_normalisation(self):
        write_chain(self.folder / "lrn.onnx", [3, 7, 7], ("LRN", {"size": 2, "alpha": 0.3, "beta": 0.6, "bias": 2.0}))
        self.ask("build", "lrn.onnx", "-o", "lrn")
        x = np.load(self.folder / "images.npy")
        squares = np.pad(x**2, [(0, 0), (0, 1), (0, 0), (0, 0)])
        (got,) = self.outputs("lrn", "images.npy", engine="interpreter").values()
        self.assert_same(got, x / (2 + 0.15 * (squares[:, :-1] + squares[:, 1:])) ** 0.6, 1e-5)

    def test_the_verilog_stands_alone_and_has_a_dsp_an_element(self):
        self.ask("overlay", "net.onnx", "-o", "design", *SMALL)
        rtl = self.folder / "design/rtl"
        self.assertEqual([file.name for file in rtl.glob("*_row*.v")], ["overlay_row0.v"])
        subprocess.run(["verilator", "--lint-only", "-Wall", *rtl.glob("*.v")], cwd=rtl, check=True)
        subprocess.run(["iverilog", "-o", self.folder / "bench.vvp", *rtl.rglob("*.v")], cwd=rtl, check=True)
        self.assertIn("PASS", subprocess.check_output(["vvp", self.folder / "bench.vvp"], cwd=rtl, text=True))
        self.assertEqual(self.ask("synth", "design", "--dsp-only")["dsp"], 24)
        self.assertIn("<h2>Roofline</h2>", (self.folder / "design/report.html").read_text())

    def test_objectives(self):
        fastest = self.ask("overlay", "net.onnx", "-o", "design", *SMALL)
        balanced = self.ask("overlay", "net.onnx", "-o", "design", *SMALL, "--objective", "balanced")
        self.assertLessEqual(fastest["cycles"], balanced["cycles"])
        for fast, frugal in zip(fastest["layers"], balanced["layers"], strict=True):
            self.assertGreaterEqual(frugal["weight_efficiency"], fast["weight_efficiency"])
        searched = self.ask("overlay", "net.onnx", "-o", "design", "--dsp", 24, "--clock", 650)
        self.assertLessEqual(searched["dsp"], 24)
        self.assertLess(searched["cycles"], fastest["cycles"])

    def test_refusals(self):
        write_chain(self.folder / "wide.onnx", [2000], ("MatMul", np.ones((2000, 1))))
        write_chain(self.folder / "none.onnx", [4], ("Relu",))
        for arguments, cause in [
            (["net.onnx", "--precision", "fixed<20,6>"], "net.onnx: layer 'conv0'.*16 bits"),
            (["net.onnx", "--precision", "float32"], "net.onnx: layer 'conv0'.*16 bits"),
            (["wide.onnx", "--shape", "1,1,1"], "wide.onnx: layer 'matmul0' has 2000 taps"),
            (["none.onnx"], "none.onnx: .*no dense layer"),
            (["net.onnx", "--shape", "1,1"], "--shape"),
            (["net.onnx", "--shape", "1,1,1", "--dsp", 4], "excludes"),
            (["net.onnx", "--bandwidth", 0], "--bandwidth"),
        ]:
            self.assertRegex(self.refusal("overlay", *arguments, "-o", "refused"), cause)

    @needs_shared
    def test_the_papers_networks_reach_its_efficiency(self):
        for name, efficiency, frames in [("inception_v1", 0.811, 402.6), ("resnet50", 0.748, 151.2)][: 1 + IS_LONG]:
            built = self.ask("overlay", MODELS / f"light_graphs/light_{name}.onnx", "-o", "design", *PAPER)
            self.assertGreaterEqual(built["efficiency"], efficiency)
            self.assertGreaterEqual(built["frames_per_second"], frames)
            self.assertLess(built["efficiency_with_weight_loading"], built["efficiency"])

    @needs_shared
    @unittest.skipUnless(IS_LONG, "a long test")
    def test_resnet8(self):
        data = MODELS / "data/cifar10_test_200_jpeg.npz"
        np.save(self.folder / "cifar.npy", arrays(data)["x"][::10])
        precision = ["--precision", "fixed<16,9,AP_RND,AP_SAT>"]
        model = MODELS / "cifar10_resnet8/pretrainedResnet.h5"
        built = self.assert_equals_streaming(model, "cifar.npy", precision, PAPER, 20)
        verified = self.ask("verify", "design", "cifar.npy", "--events", 2)
        self.assertEqual(verified["mismatches"], 0)
        self.assertAlmostEqual(verified["latency_cycles"] / built["latency_cycles"], 1, delta=0.02)
