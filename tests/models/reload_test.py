"""Reloadable designs: a retrained model gets its own answers from the same hardware, or is refused by layer."""

import json
import unittest

import numpy as np
from retraining import retrain
from small_onnx import node, write_chain, write_graph
from terminal import CASES, IS_LONG, MODELS, TerminalTest, arrays, needs_shared

LLP = MODELS.parent / "llp"
EVENTS = np.random.default_rng(0).integers(-64, 64, (600, 6)) / 16
EXACT = ["--input-precision", "fixed<8,4>"]
long_test = unittest.skipUnless(IS_LONG, "a long test")


def mlp(seed, **changes):
    """A float model's arrays, as training from another start would leave them."""
    random = np.random.default_rng(seed)
    shapes = {"first": (6, 8), "bias": 8, "factors": 8, "offsets": 8, "slopes": 8, "last": (8, 3), "last_bias": 3}
    return {name: np.float32(random.normal(size=shape) / 2) for name, shape in shapes.items()} | changes


def mlp_steps(w):
    hidden = [("Gemm", w["first"], w["bias"]), ("Relu",), ("Mul", w["factors"]), ("Add", w["offsets"])]
    return [*hidden, ("PRelu", w["slopes"]), ("Gemm", w["last"], w["last_bias"])]


def mlp_outputs(w):
    x = np.maximum(EVENTS @ w["first"] + w["bias"], 0) * w["factors"] + w["offsets"]
    return np.where(x < 0, x * w["slopes"], x) @ w["last"] + w["last_bias"]


def two_layers(first, last):
    return [("MatMul", first), ("Relu",), ("MatMul", last)]


def quantiser(step, bits):
    return "Quant", step, 0, bits, {"signed": 1, "narrow": 0}


def contents(folder, pattern):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


def hardware(design):
    """design.json gives where each memory's contents are, and they themselves are in weights.bin."""
    described = json.loads((design / "design.json").read_text())
    del described["weights_xxh64"]
    return described


class ReloadCase(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        np.save(cls.folder / "events.npy", EVENTS)

    def build(self, steps, *options, shape=(6,)):
        write_chain(self.folder / "old.onnx", shape, *steps)
        return self.ask("build", "old.onnx", "-o", "old", "--reloadable", *options)

    def reload(self, steps, *options, shape=(6,)):
        write_chain(self.folder / "new.onnx", shape, *steps)
        return self.reload_file("new.onnx", *options)

    def reload_file(self, model, *options):
        found = self.ask("reload", "old", model, "-o", "new", *options)
        self.assertEqual(hardware(self.folder / "new"), hardware(self.folder / "old"))
        self.assertEqual(contents(self.folder / "new", "rtl/*.v"), contents(self.folder / "old", "rtl/*.v"))
        return found

    def misfits(self, steps, *options):
        """The reasons, by layer."""
        write_chain(self.folder / "new.onnx", [6], *steps)
        return self.misfits_of_file("new.onnx", *options)

    def misfits_of_file(self, model, *options):
        found = self.ask("reload", "old", model, "-o", "none", *options, status=1)
        self.assertFalse(found["fits"])
        self.assertFalse((self.folder / "none").exists())
        return {misfit["layer"]: misfit["reason"] for misfit in found["misfits"]}

    def assert_misfit(self, steps, layer, words, *options):
        reasons = self.misfits(steps, *options)
        self.assertEqual(list(reasons), [layer])
        self.assertIn(words, reasons[layer])

    def assert_gives(self, expected, tolerance=0.0, design="new", data="events.npy"):
        (got,) = self.outputs(design, data, engine="interpreter").values()
        self.assert_same(got, expected, tolerance)

    def assert_same_verilog(self):
        sources = contents(self.folder / "old", "rtl/*.v")
        self.assertTrue(sources)
        self.assertEqual(contents(self.folder / "new", "rtl/*.v"), sources)
        self.assertNotEqual(contents(self.folder / "new", "rtl/*.mem"), contents(self.folder / "old", "rtl/*.mem"))


class RoundingPrecisionsTest(ReloadCase):
    def test_a_model_from_another_start_fits(self):
        for options, tolerance in [
            (["--precision", "float32"], 1e-6),
            (["--precision", "float<5,10>"], 1e-2),
            (["--precision", "fixed<20,8>"], 2e-3),
            (["--precision", "fixed<20,8>", "--interval", 1], 2e-3),
            (["--calibrate", "events.npy"], 3e-3),
        ]:
            with self.subTest(options):
                self.assertTrue(self.build(mlp_steps(mlp(1)), *options)["reloadable"])
                self.assert_gives(mlp_outputs(mlp(1)), tolerance, "old")
                found = self.reload(mlp_steps(mlp(2)))
                self.assertEqual(found["image"], "new/driver/image.bin")
                self.assertLessEqual({"gemm0.weights", "gemm0.bias", "mul2.offsets"}, set(found["memories"]))
                self.assert_gives(mlp_outputs(mlp(2)), tolerance)

    def test_hardware_built_before_training_takes_the_trained_model(self):
        zeros = {name: np.zeros_like(values) for name, values in mlp(1).items()}
        self.build(mlp_steps(zeros | {"factors": np.ones(8)}), "--precision", "fixed<20,8>", "--interval", 1)
        self.reload(mlp_steps(mlp(2)))
        self.assert_gives(mlp_outputs(mlp(2)), 2e-3)

    def test_the_same_verilog_passes_verify_against_the_new_model(self):
        lanes = {name: {"filter_lanes": 2, "tap_lanes": 2} for name in ("gemm0", "gemm5")}
        (self.folder / "lanes.json").write_text(json.dumps({"layers": lanes}))
        self.build(mlp_steps(mlp(1)), "--calibrate", "events.npy", "--config", "lanes.json")
        self.assertLess(self.reload(mlp_steps(mlp(2)))["calibration_error"], 1e-3)
        self.assert_same_verilog()
        np.save(self.folder / "expected.npy", mlp_outputs(mlp(2)))
        self.assertTrue(self.ask("verify", "new", "events.npy", "--expect", "expected.npy")["passed"])

    def test_numbers_that_would_saturate_are_named(self):
        self.build(mlp_steps(mlp(1)), "--precision", "fixed<12,4>")
        for name, layer in {"first": "gemm0", "last_bias": "gemm5", "offsets": "mul2", "slopes": "prelu4"}.items():
            with self.subTest(name):
                self.assert_misfit(mlp_steps(mlp(1, **{name: mlp(1)[name] * 500})), layer, "would saturate")
        self.assert_misfit(mlp_steps(mlp(1, factors=mlp(1)["factors"] / 1e4)), "mul2", "most of their digits")

    def test_other_layers_are_named(self):
        first, last = mlp(1)["first"], mlp(1)["last"]
        self.build([("MatMul", first), ("LeakyRelu", {"alpha": 0.25}), ("MatMul", last)])
        for steps, layer, words in [
            ([("MatMul", first[:, :7]), ("Relu",), ("MatMul", last[:7])], "matmul0", "1 x 7"),
            (two_layers(first, last), "matmul0", "relu in the model"),
            ([("MatMul", first), ("LeakyRelu", {"alpha": 0.5}), ("MatMul", last)], "matmul0", "slope"),
            ([("MatMul", first), ("LeakyRelu", {"alpha": 0.25})], "matmul2", "ends before"),
        ]:
            with self.subTest(words):
                self.assert_misfit(steps, layer, words)

    def test_a_number_that_is_part_of_the_hardware_is_named(self):
        first = mlp(1)["first"]
        self.build([("MatMul", first), quantiser(0.25, 4), ("Mul", mlp(1)["factors"])], "--precision", "fixed<16,6>")
        self.assert_misfit([("MatMul", first), quantiser(0.3, 4), ("Mul", mlp(2)["factors"])], "quant1", "hardware")

    def test_floats_take_a_quantisers_learned_step(self):
        self.build([quantiser(0.25, 4)], "--precision", "float32")
        self.reload([quantiser(0.375, 4)])
        self.assert_gives(np.clip(np.round(EVENTS / 0.375), -8, 7) * 0.375)

    def test_types_that_an_hls4ml_configuration_infers_must_still_hold_the_worst_case(self):
        config = {"Model": {"Precision": "fixed<16,6>"}, "LayerName": {"matmul0": {"Precision": {"result": "auto"}}}}
        (self.folder / "hls4ml.json").write_text(json.dumps(config))
        weights = np.round(mlp(1)["first"] * 8) / 8
        self.build([("MatMul", weights)], "--config", "hls4ml.json")
        self.reload([("MatMul", weights * 3)])
        self.assert_gives(EVENTS @ weights * 3)
        self.assert_misfit([("MatMul", weights * 16)], "matmul0", "was inferred")

    def test_row_units_and_shapes_from_the_build(self):
        random = np.random.default_rng(1)
        old, new = random.integers(-500, 500, (2, 4, 1, 2, 2))
        x = random.integers(-50, 50, (5, 1, 8, 3))
        np.save(self.folder / "images.npy", x)
        rate = ["--interval", 6, "--clock", 240, "--fixed-latency", "--row-units", "--dsp", 40]
        shape = [1, "height", 3]
        built = self.build([("Conv", old)], "--precision", "fixed<18,18>", "--input-shape", "1,8,3", *rate, shape=shape)
        self.assertEqual([layer["irregular"] for layer in built["layers"] if "row_units" in layer], [True])
        self.reload([("Conv", new)], shape=shape)
        windows = np.lib.stride_tricks.sliding_window_view(x[:, 0], (2, 2), (1, 2))
        self.assert_gives(np.einsum("eyxab,fab->efyx", windows, new[:, 0]), data="images.npy")
        if IS_LONG:
            self.assertTrue(self.ask("verify", "new", "images.npy")["passed"])


class AutoTest(ReloadCase):
    first, last = mlp(1)["first"], mlp(1)["last"]

    def assert_takes(self, first, last, *options):
        self.assertLess(self.reload(two_layers(first, last), *options)["calibration_error"], 2e-3)
        self.assert_gives(np.maximum(EVENTS @ first, 0) @ last, 3e-3)

    def test_columns_are_scaled_anew(self):
        self.build(two_layers(self.first, self.last), "--calibrate", "events.npy")
        scales = 10.0 ** np.arange(-4, 4)
        self.assert_takes(self.first * scales, self.last / scales[:, None])

    def test_a_dead_input_and_a_dead_neuron_may_come_to_life(self):
        first, last = self.first.copy(), self.last.copy()
        first[2], last[5] = 0, 0
        self.build(two_layers(first, last), "--calibrate", "events.npy")
        self.assert_takes(self.first, self.last)

    def test_values_that_overflow_are_named(self):
        self.build(two_layers(self.first, self.last), "--calibrate", "events.npy")
        self.assertIn("matmul2", self.misfits(two_layers(self.first * 100, self.last)))
        np.save(self.folder / "larger.npy", EVENTS * 100)
        self.assertIn("its values reach", self.misfits_of_file("old.onnx", "--calibrate", "larger.npy")["x"])

    def test_an_error_far_over_the_tolerance_is_named(self):
        self.build(two_layers(self.first, self.last), "--calibrate", "events.npy")
        faint = two_layers(self.first, self.last / 100)
        self.assert_misfit(faint, "matmul2", "--tolerance")
        self.assertGreater(self.reload(faint, "--tolerance", 0.1)["calibration_error"], 2e-3)

    def test_the_kept_events_are_bounded_and_have_the_extreme_ones(self):
        events = np.float32(np.random.default_rng(2).normal(size=(6000, 300)))
        events[4321] *= 6
        np.save(self.folder / "many.npy", events)
        self.build([("MatMul", np.ones((300, 1)))], "--calibrate", "many.npy", shape=[300])
        kept = np.fromfile(self.folder / "old/network/calibration.bin", np.float32)
        self.assertLessEqual(kept.size, 2**20)
        self.assertEqual(np.abs(kept).max(), np.abs(events).max())


class ExactTest(ReloadCase):
    @staticmethod
    def quantised(seed, bits=3, gain=1.0):
        """The steps and the outputs of a model whose batch normalisation has factors of either sign for odd seeds."""
        random = np.random.default_rng(seed)
        first, last = random.integers(-7, 8, (6, 8)) / 8, random.integers(-7, 8, (8, 3)) / 4 * gain
        factors = np.float32(random.uniform(0.3, 1, 8) * (-1) ** (seed * np.arange(8)))
        offsets, bias = np.float32(random.normal(size=8)), random.integers(-7, 8, 3) / 8
        steps = [("MatMul", first), ("Mul", factors), ("Add", offsets), quantiser(0.5, bits), ("Gemm", last, bias)]
        levels = np.clip(np.round((EVENTS @ first * factors + offsets) * 2), -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
        return steps, levels / 2 @ last + bias

    def test_a_retrained_model_stays_exact(self):
        for bits in 3, 6:
            self.build(self.quantised(2, bits)[0], *EXACT)
            for seed, gain in (3, 1), (4, 0.5), (5, 2):
                with self.subTest(bits=bits, seed=seed):
                    steps, expected = self.quantised(seed, bits, gain)
                    self.reload(steps)
                    self.assert_gives(expected)

    def test_what_cannot_stay_exact_is_named(self):
        self.build(self.quantised(2)[0], *EXACT)
        self.assert_misfit(self.quantised(2, gain=1 / 16)[0], "gemm4", "finer")
        self.assert_misfit(self.quantised(2, gain=16)[0], "gemm4", "would saturate")
        self.assert_misfit(self.quantised(2, bits=4)[0], "quant3.2", "16 levels")

    def test_sums_that_could_overflow_are_named(self):
        self.build([quantiser(1, 4), ("MatMul", 3 * np.eye(6))], *EXACT)
        self.assert_misfit([quantiser(1, 4), ("MatMul", np.full((6, 6), 15))], "matmul1", "its results need")

    def test_thresholds_that_are_searched(self):
        def model(seed):
            thresholds = np.sort(np.random.default_rng(seed).uniform(-4, 4, (6, 31)))
            nodes = [node("MultiThreshold", ["x", np.float32(thresholds)], "y", domain="qonnx.custom_op.general")]
            write_graph(self.folder / "stairs.onnx", nodes, {"x": [1, 6]})
            return "stairs.onnx", (EVENTS[:, :, None] >= thresholds).sum(2)

        for options in EXACT, ["--precision", "float32"]:
            with self.subTest(options):
                self.ask("build", model(1)[0], "-o", "old", "--reloadable", *options)
                path, expected = model(2)
                self.reload_file(path)
                self.assert_gives(expected)
                if IS_LONG:
                    self.assertTrue(self.ask("verify", "new", "events.npy")["passed"])

    def test_xnor_takes_signs_and_nothing_else(self):
        old, new = np.random.default_rng(1).choice([-1, 1], (2, 6, 4))
        self.build([("BipolarQuant", 1), ("MatMul", old)], "--xnor", *EXACT)
        self.reload([("BipolarQuant", 1), ("MatMul", new)])
        self.assert_gives(np.where(EVENTS < 0, -1, 1) @ new)
        new[0, 0] = 0
        self.assert_misfit([("BipolarQuant", 1), ("MatMul", new)], "matmul1", "1 or -1")


class DirectoryTest(ReloadCase):
    def test_a_design_reloads_in_place_again_and_again(self):
        self.build(mlp_steps(mlp(1)), "--calibrate", "events.npy")
        design = self.folder / "old"
        built = contents(design, "**/*")
        self.ask("reload", "old", "old.onnx", "-o", "old")
        self.assertEqual(contents(design, "**/*"), built)
        (design / "notes.txt").write_text("mine")
        for seed in 2, 3:
            write_chain(self.folder / "new.onnx", [6], *mlp_steps(mlp(seed)))
            self.ask("reload", "old", "new.onnx", "-o", "old")
            self.assert_gives(mlp_outputs(mlp(seed)), 3e-3, "old")
        self.assertEqual((design / "notes.txt").read_text(), "mine")

    def test_verilog_is_kept_as_it_stands(self):
        self.build([("MatMul", mlp(1)["first"])], "--precision", "fixed<16,6>", "--reuse", 48)
        for source in (self.folder / "old").glob("rtl/*.v"):
            source.write_text(source.read_text() + "// Signed off.\n")
        self.reload([("MatMul", mlp(2)["first"])])
        self.assert_same_verilog()

    def test_inputs_are_not_swapped_in_silence(self):
        for name, order in ("old", "ab"), ("new", "ba"), ("renamed", "cd"):
            nodes = [node("Sub", list(order), "d0"), node("MatMul", ["d0", mlp(1)["first"]], "y")]
            write_graph(self.folder / f"{name}.onnx", nodes, dict.fromkeys(order, (1, 6)))
        self.ask("build", "old.onnx", "-o", "old", "--reloadable")
        self.assertIn("input 'b' in its place", self.misfits_of_file("new.onnx")["a"])
        warnings = self.attempt("reload", "old", "renamed.onnx", "-o", "new").stderr
        self.assertIn("input 'c' is taken for the design's 'a'", warnings)

    def test_bad_usage(self):
        self.build(mlp_steps(mlp(1)), "--precision", "fixed<16,6>")
        again = ["reload", "old", "old.onnx", "-o", "none"]
        self.assertIn("needs precision auto", self.refusal(*again, "--tolerance", 0.1))
        self.assertIn("not a design", self.refusal("reload", ".", "old.onnx", "-o", "none"))
        record = self.folder / "old/network/reload.json"
        text = record.read_text()
        record.write_text(text.replace("fixed<16,6>", "fixed<16,7>"))
        self.assertIn("damaged", self.refusal(*again))
        record.write_text(text.replace('"version": 1', '"version": 99'))
        self.assertIn("version 99", self.refusal(*again))
        self.ask("build", "old.onnx", "-o", "old")
        self.assertIn("--reloadable", self.refusal(*again))
        (self.folder / "shifts.json").write_text(json.dumps({"layers": {"gemm0": {"cascade": "shift_add"}}}))
        message = self.refusal("build", "old.onnx", "-o", "none", "--reloadable", "--config", "shifts.json")
        self.assertIn("layer 'gemm0': shift_add", message)


class StoredModelsTest(ReloadCase):
    """Every kind of layer. A plain build of the retrained model is the reference."""

    def check(self, model, data, tolerance, *options, amount=0.1):
        retrained = retrain(model, self.folder, amount)
        self.ask("build", model, "-o", "old", "--reloadable", *options)
        self.reload_file(retrained)
        self.ask("build", retrained, "-o", "plain", *options)
        expected = self.outputs("plain", data, engine="interpreter")
        for name, got in self.outputs("new", data, engine="interpreter").items():
            with self.subTest(output=name):
                self.assert_same(got, expected[name], tolerance)

    def check_cases(self, models, tolerance, *options):
        for model in (CASES / name for name in models):
            data = model.with_suffix(".inputs.npz")
            with self.subTest(model.name, options=options):
                self.check(model, data, tolerance, *options, *(["--calibrate", data] if "auto" in options else []))

    def test_recurrences_and_embeddings(self):
        self.check_cases(["keras2_sequences.h5"], 1e-3, "--precision", "fixed<24,8>")

    def test_qkeras(self):
        self.check_cases(["qkeras_trigger.h5"], 0, "--input-precision", "fixed<9,4>")

    @long_test
    def test_every_float_case(self):
        names = "windows", "graphs", "sequences", "operators"
        models = [*(f"keras2_{n}.h5" for n in names), *(f"keras3_{n}.keras" for n in names), "onnx_operators.onnx"]
        for precision, tolerance in ("float32", 1e-5), ("fixed<24,8>", 1e-3), ("auto", 2e-2):
            self.check_cases(models, tolerance, "--precision", precision)

    @long_test
    def test_every_quantised_case(self):
        models = ["qkeras_exact.h5", "qkeras_scaled.h5", "qonnx_quantisers.onnx"]
        self.check_cases(models, 1e-6, "--input-precision", "fixed<9,4>")
        self.check_cases(models, 1e-5, "--precision", "float32")

    @long_test
    def test_verilog(self):
        for name, *options in [
            ("keras2_sequences.h5", "--precision", "fixed<18,6>"),
            ("qonnx_quantisers.onnx", "--input-precision", "fixed<9,4>"),
            ("qkeras_trigger.h5", "--input-precision", "fixed<9,4>", "--row-units", "--interval", 5, "--copies", 2),
        ]:
            with self.subTest(name):
                self.ask("build", CASES / name, "-o", "old", "--reloadable", *options)
                self.reload_file(retrain(CASES / name, self.folder))
                self.assertTrue(self.ask("verify", "new", (CASES / name).with_suffix(".inputs.npz"))["passed"])

    @long_test
    @needs_shared
    def test_public_quantised_models(self):
        np.save(self.folder / "digits.npy", arrays(MODELS / "data/mnist_test.npz")["x"][:20] / 256)
        for model, *options in ["TFC_2W2A.onnx"], ["TFC_1W1A.onnx", "--xnor"]:
            with self.subTest(model):
                path = MODELS / "mnist_tfc_qonnx" / model
                self.check(path, "digits.npy", 1e-6, "--input-precision", "ufixed<8,0>", *options)

    @long_test
    @unittest.skipUnless(LLP.is_dir(), "../shared/llp is not there")
    def test_the_tagger(self):
        weights, jets = LLP / "model_epoch_class.hdf5", LLP / "batch2.h5"
        self.ask("build", "llp", "--weights", weights, "--calibrate", LLP / "batch1.h5", "-o", "old", "--reloadable")
        retrained = retrain(weights, self.folder, 0.02)
        self.reload_file("llp", "--weights", retrained)
        self.ask("build", "llp", "--weights", retrained, "-o", "plain")
        self.ask("run", "plain", jets, "-o", "expected.npy", "--engine", "float")
        found = self.ask("verify", "new", jets, "--expect", "expected.npy", "--rtl-events", 2)
        self.assertGreater(found["agreement"], 0.995)
