"""Layer normalisation, against its definition in NumPy and against Keras."""

import unittest

import numpy as np
from oracles.check_cases import Outcome, check_case
from small_onnx import GraphTest, node, write_chain, write_graph
from terminal import CASES, MODELS, needs_shared

RANDOM = np.random.default_rng(5)


def normalised(x, axes, epsilon):
    deviations = np.float64(x) - np.float64(x).mean(axes, keepdims=True)
    return deviations / np.sqrt((deviations**2).mean(axes, keepdims=True) + epsilon)


def hard_rows(columns):
    """On a grid of 2^-10: ordinary rows, constant ones, ones that barely vary, and ones with a single outlier."""
    x = np.round(RANDOM.normal(0, 1, (24, 2, columns)) * 1024) / 1024
    x[0], x[1] = 0, 7.5
    x[2:8] = 20 + RANDOM.integers(-2, 3, (6, 2, columns)) / 1024
    x[8:10] = -31
    x[8:10, :, 0] = 31
    return np.float32(x)


class LayerNormTest(GraphTest):
    def check_rows(self, x, epsilon, *options, tolerance):
        columns = x.shape[-1]
        nodes = [node("LayerNormalization", ["x", np.ones(columns, "f")], "y", epsilon=epsilon)]
        expected = normalised(x, -1, epsilon)
        self.check(nodes, {"x": ["n", 2, columns]}, {"x": x}, expected, *options, tolerance=tolerance, opset=17)

    def test_axes_scale_and_bias(self):
        x = np.float32(RANDOM.normal(1, 2, (5, 2, 3, 4)))
        for axis, shape in (-1, (4,)), (2, (3, 4)), (1, (2, 3, 4)), (-2, (3, 1)):
            gamma, beta = np.float32(RANDOM.normal(0, 1, (2, *shape)))
            expected = normalised(x, tuple(range(axis % 4, 4)), 1e-5) * gamma + beta
            with self.subTest(axis=axis):
                nodes = [node("LayerNormalization", ["x", gamma, beta], "y", axis=axis)]
                self.check(nodes, {"x": ["n", 2, 3, 4]}, {"x": x}, expected, opset=17)

    def test_fixed_point_is_within_two_steps_on_hard_rows(self):
        for columns in 2, 7, 64:
            for epsilon in 1e-3, 1e-12:
                for precision, step in ("fixed<16,6>", 2**-10), ("fixed<26,8>", 2**-18), ("fixed<50,30>", 2**-20):
                    with self.subTest(columns=columns, epsilon=epsilon, precision=precision):
                        x = hard_rows(columns)
                        tolerance = 2 * step / np.abs(normalised(x, -1, epsilon)).max()
                        self.check_rows(x, epsilon, "--precision", precision, tolerance=tolerance)

    def test_floats_keep_a_small_spread_round_a_large_mean(self):
        self.check_rows(hard_rows(7), 1e-12, "--precision", "float32", tolerance=1e-5)

    def test_half_precision_does_not_overflow_in_the_squares(self):
        self.check_rows(
            np.float32(RANDOM.integers(-900, 900, (9, 2, 8))), 1e-5, "--precision", "float16", tolerance=1e-3
        )

    def test_auto_and_verilog(self):
        x = np.float32(RANDOM.normal(0, 1, (600, 3, 5)))
        first, second = np.float32(RANDOM.normal(0, 1, (2, 5, 5)))
        gamma, beta = np.float32(RANDOM.normal(1, 0.3, (2, 5)))
        nodes = [
            node("MatMul", ["x", first], "hidden"),
            node("LayerNormalization", ["hidden", gamma, beta], "normal"),
            node("MatMul", ["normal", second], "y"),
        ]
        expected = (normalised(x @ first, -1, 1e-5) * gamma + beta) @ second
        for interval in 1, 2, 20:
            options = "--calibrate", "events.npz", "--interval", interval
            np.savez(self.folder / "events.npz", x=x)
            self.check(nodes, {"x": ["n", 3, 5]}, {"x": x}, expected, *options, tolerance=1e-2, opset=17)
        self.assertTrue(self.ask("verify", "design", "events.npz")["passed"])

    def test_a_quantised_model_names_it_as_inexact(self):
        x = np.float32(RANDOM.integers(-16, 16, (30, 6)) / 4)
        write_chain(
            self.folder / "quantised.onnx",
            [6],
            ("Quant", 0.25, 0, 6, {"signed": 1, "narrow": 0}),
            ("LayerNormalization", np.ones(6)),
        )
        built = self.ask("build", "quantised.onnx", "-o", "design", "--input-precision", "fixed<8,4>")
        self.assertIn("layernormalization1", [layer["name"] for layer in built["inexact_layers"]])
        np.save(self.folder / "x.npy", x)
        (got,) = self.outputs("design", "x.npy", engine="interpreter").values()
        self.assert_same(got, normalised(x, -1, 1e-5), 2e-5)

    def test_what_it_cannot_do_is_refused(self):
        gamma = np.ones(4, "f")
        for nodes, cause in [
            ([node("LayerNormalization", ["x", gamma], "y", axis=0)], "mixes them"),
            ([node("LayerNormalization", ["x", gamma], "y", epsilon=-1.0)], "epsilon"),
            ([node("LayerNormalization", ["x", "x"], "y")], "must be constant"),
            ([node("LayerNormalization", ["x", gamma], ["z", "y"])], "an extra output of"),
        ]:
            write_graph(self.folder / "graph.onnx", nodes, {"x": ["n", 4]}, opset=17)
            self.assertIn(cause, self.refusal("build", "graph.onnx", "-o", "none"))

    def test_keras(self):
        for version in 2, 3:
            self.assertEqual(check_case(CASES / f"keras{version}_layer_norm")[0], Outcome.RIGHT)

    @needs_shared
    def test_the_shared_case(self):
        self.assertEqual(check_case(MODELS.parent / "cases/layers/keras3_layer_norm")[0], Outcome.RIGHT)


if __name__ == "__main__":
    unittest.main()
