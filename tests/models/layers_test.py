"""Every kind of layer, against the framework that wrote the model."""

import unittest

from terminal import CASES, IS_LONG, TerminalTest

FLOAT_MODELS = [
    *(f"keras2_{name}.h5" for name in ("windows", "graphs", "sequences", "operators")),
    *(f"keras3_{name}.keras" for name in ("windows", "graphs", "sequences", "operators")),
    "onnx_operators.onnx",
    "qkeras_scaled.h5",
]
EXACT_MODELS = ["qkeras_exact.h5", "qonnx_quantisers.onnx"]


def inputs_of(model):
    return (CASES / model).with_suffix(".inputs.npz")


class LayersTest(TerminalTest):
    def check(self, model, tolerance, *options):
        built = self.ask("build", CASES / model, "-o", "design", *options)
        got = self.outputs("design", inputs_of(model), engine="emulator" if IS_LONG else "interpreter")
        inexact = {layer["name"].split(".")[0] for layer in built.get("inexact_layers", [])}
        self.assert_matches_case(got, model.split(".")[0], tolerance, inexact)
        return inexact

    def test_float32(self):
        for model in FLOAT_MODELS + EXACT_MODELS:
            with self.subTest(model):
                self.check(model, 1e-4, "--precision", "float32")

    def test_fixed_point_at_several_foldings(self):
        for model in (model for model in FLOAT_MODELS if IS_LONG or "keras3" not in model):
            for folding in ([], ["--interval", 400]) if "seq" in model or "onnx" in model else ([], ["--interval", 4]):
                with self.subTest(model, folding=folding):
                    self.check(model, 2e-3, "--precision", "fixed<24,8>", "--device", "vu13p", *folding)

    def test_the_other_ways_in_which_keras_saves(self):
        for model, *weights in [
            ["keras2_sequences.keras"],
            ["keras3_sequences.h5"],
            ["keras3_sequences.json", "--weights", CASES / "keras3_sequences.weights.h5"],
        ]:
            with self.subTest(model):
                self.check(model, 1e-4, *weights)

    def test_auto(self):
        for model in ("keras2_windows.h5", "keras2_graphs.h5", "keras2_sequences.h5", "onnx_operators.onnx"):
            with self.subTest(model):
                self.check(model, 1e-2, "--precision", "auto", "--calibrate", inputs_of(model))

    def test_quantised_models_are_exact_but_for_the_layers_named(self):
        for model, inexact in {
            "qonnx_quantisers.onnx": set(),
            "qkeras_exact.h5": {"norm"},  # The root of an odd power of two.
            "qkeras_scaled.h5": {"auto_0", "auto_1", "auto_2"},
        }.items():
            with self.subTest(model):
                self.assertEqual(self.check(model, 0, "--input-precision", "fixed<9,4>"), inexact)

    @unittest.skipUnless(IS_LONG, "a long test")
    def test_verilog(self):
        for model in (model for model in FLOAT_MODELS + EXACT_MODELS if "keras3" not in model):
            with self.subTest(model):
                precision = "model" if model in EXACT_MODELS else "fixed<18,6>"
                self.ask("build", CASES / model, "-o", "design", "--precision", precision)
                self.assertEqual(self.ask("verify", "design", inputs_of(model))["mismatches"], 0)

    def test_all_that_is_unsupported_is_listed_at_once(self):
        for model, names in {
            "unsupported.h5": ["code", "Lambda", "unit", "UnitNormalization", "grouped", "GroupNormalization"],
            "unsupported.onnx": ["cosine", "Cos", "odd_conv", "flavour", "hardest", "Hardmax"],
        }.items():
            message = self.refusal("build", CASES / model, "-o", "none")
            for name in [model, *names]:
                self.assertIn(name, message)
