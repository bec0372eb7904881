"""The precision whose sums are made of fused multiply-adds."""

import json
from fractions import Fraction

import numpy as np
import onnx
from onnx import numpy_helper
from terminal import TerminalTest

random = np.random.default_rng(1)
TAPS, FILTERS = 9, 5
FUSED = ["--precision", "fused_float32"]


def fused(a, b, c):
    """The float32 nearest to a * b + c. Going through a double could round twice."""
    exact = Fraction(float(a)) * Fraction(float(b)) + Fraction(float(c))
    near = np.float32(float(exact))
    around = near, np.nextafter(near, np.float32(np.inf)), np.nextafter(near, np.float32(-np.inf))
    return min(around, key=lambda each: abs(Fraction(float(each)) - exact))


class FusedTest(TerminalTest):
    @classmethod
    def write_model(cls, name):
        weights, bias = (random.normal(size=shape).astype(np.float32) for shape in ((TAPS, FILTERS), FILTERS))
        ports = [
            [onnx.helper.make_tensor_value_info(port, 1, ["n", size])] for port, size in (("x", TAPS), ("y", FILTERS))
        ]
        numbers = [numpy_helper.from_array(weights, "w"), numpy_helper.from_array(bias, "b")]
        node = onnx.helper.make_node("Gemm", ["x", "w", "b"], ["y"], "dense")
        onnx.save(
            onnx.helper.make_model(onnx.helper.make_graph([node], "one", *ports, numbers)), str(cls.folder / name)
        )
        sums = np.tile(bias, (len(cls.events), 1))
        for tap in range(TAPS):
            sums = np.vectorize(fused)(cls.events[:, tap, None], weights[tap], sums)
        return sums

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.events = random.normal(size=(40, TAPS)).astype(np.float32)
        np.save(cls.folder / "events.npy", cls.events)
        cls.expected = cls.write_model("model.onnx")

    def build(self, tap_lanes, *options):
        (self.folder / "lanes.json").write_text(json.dumps({"layers": {"dense": {"tap_lanes": tap_lanes}}}))
        self.ask("build", "model.onnx", "--config", "lanes.json", *options, "-o", "design")
        return self.outputs("design", "events.npy", engine="interpreter")["y"]

    def test_each_tap_rounds_once_in_every_engine(self):
        self.assertFalse(np.array_equal(self.build(1, "--precision", "float32"), self.expected))
        self.assert_same(self.build(1, *FUSED), self.expected)
        for engine in "emulator", "verilator":
            self.assert_same(self.outputs("design", "events.npy", engine=engine)["y"], self.expected)

    def test_several_tap_lanes_only_change_the_order(self):
        for lanes in 2, 6, TAPS:
            self.assert_same(self.build(lanes, *FUSED), self.expected, 1e-6)

    def test_a_reload_stays_fused(self):
        self.build(1, *FUSED, "--reloadable")
        expected = self.write_model("retrained.onnx")
        self.ask("reload", "design", "retrained.onnx", "-o", "reloaded")
        self.assert_same(self.outputs("reloaded", "events.npy")["y"], expected)
