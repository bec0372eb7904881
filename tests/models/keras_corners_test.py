"""The corners of Keras and QKeras that are easy to read wrongly, against those frameworks' own outputs."""

import json
import shutil
import zipfile

import numpy as np
from oracles.check_cases import Outcome, arrays, check_case
from terminal import CASES, TerminalTest

VERSIONS = ("keras2", "keras3")


class KerasCornersTest(TerminalTest):
    def assert_right(self, *cases):
        for case in cases:
            with self.subTest(case):
                self.assertEqual(check_case(CASES / case), (Outcome.RIGHT, ""))

    def test_shared_layers_nested_models_and_dictionaries(self):
        self.assert_right("keras2_sharing", "keras3_sharing")

    def test_arguments_of_layers_and_operators(self):
        self.assert_right("keras2_arguments", "keras3_arguments", "keras3_functions")

    def test_a_reshape_that_names_the_batch_size(self):
        self.assert_right("keras2_fixed_batch", "keras3_fixed_batch")

    def test_quantisers_give_qkerass_value_for_every_input(self):
        case = CASES / "qkeras_corners"
        expected = arrays(case / "expected.npz")
        for precision in (["--input-precision", "fixed<9,4>"], ["--precision", "float32"]):
            self.ask("build", case / "model.h5", "-o", "design", *precision)
            got = self.outputs("design", case / "inputs.npz", engine="interpreter")
            for name, values in expected.items():
                with self.subTest(name, precision=precision):
                    # A ternary bias with an automatic scale is no short binary fraction.
                    self.assert_same(got[name], values, 1e-6 if name == "ternary_bias" else 0)

    def test_half_precision_is_warned_of(self):
        for version in VERSIONS:
            outcome, detail = check_case(CASES / f"{version}_half_precision")
            self.assertIs(outcome, Outcome.EXPLAINED)
            self.assertIn("computes in mixed_float16", detail)

    def test_every_obstacle_is_named_at_once(self):
        for version in VERSIONS:
            message = self.refusal("build", CASES / f"{version}_obstacles.keras", "-o", "none")
            for pattern in [
                "operands differ in rank.*keepdims",
                r"constant of shape \[4, 4\] reaches the batch axis",
                r"shape \[1, -1\] does not keep one event",
                "computes in uint8.*cast",
                "cast from float32 to uint8",
                "'over_events'.*mixes events",
                "'unit'.*not supported",
                "'first_axis'.*mixes events",
                "'masked'.*'mask'",
                "'with_constant'.*is a constant",
                "'in_training'.*training=True",
                "'odd_gates'.*'activation'",
                "'distributed'.*RepeatVector",
                "'in_integers'.*int32",
                "mean.*mixes events",
                "max.*name the axes",
                "constant among its inputs" if version == "keras3" else "cumsum.*not supported",
            ]:
                with self.subTest(version, pattern=pattern):
                    self.assertRegex(message, pattern)

    def refusal_of_edited(self, edit):
        with (
            zipfile.ZipFile(CASES / "keras3_half_precision" / "model.keras") as source,
            zipfile.ZipFile(self.folder / "edited.keras", "w") as edited,
        ):
            config = json.loads(source.read("config.json"))
            edit(config["config"]["layers"][1])
            edited.writestr("config.json", json.dumps(config))
            edited.writestr("model.weights.h5", source.read("model.weights.h5"))
        return self.refusal("build", "edited.keras", "-o", "none")

    def test_a_namesake_of_kerass_own_is_refused(self):
        self.assertIn("not Keras's own", self.refusal_of_edited(lambda dense: dense.update(module="my_keras_layers")))
        function = {"module": "my_keras_tools", "class_name": "function", "config": "relu"}
        self.assertIn("relu", self.refusal_of_edited(lambda dense: dense["config"].update(activation=function)))

    def test_kerass_own_quantisation_is_refused(self):
        policy = {"class_name": "QuantizedFloat8DTypePolicy", "config": {"mode": "float8", "source_name": "float32"}}
        self.assertIn("quantize()", self.refusal_of_edited(lambda dense: dense["config"].update(dtype=policy)))


class CheckerTest(TerminalTest):
    """The checker of case folders can fail."""

    def outcome_of(self, source, change=dict, must_refuse=False):
        case = shutil.copytree(CASES / source, self.folder / "case")
        np.savez(case / "expected.npz", **change(arrays(case / "expected.npz")))
        if must_refuse:
            (case / "must_refuse.txt").write_text("it mixes events")
        outcome = check_case(case).outcome
        shutil.rmtree(case)
        return outcome

    def test_a_wrong_value_shape_or_name_is_silent(self):
        for change in [
            lambda y: y | {"open": y["open"] * 1.0003},
            lambda y: y | {"open": y["open"] * np.nan},
            lambda y: y | {"open": y["open"][:, None]},
            lambda y: {"other": y["open"], "given": y["given"]},
        ]:
            self.assertIs(self.outcome_of("keras3_fixed_batch", change), Outcome.SILENT)

    def test_building_what_must_be_refused_is_silent(self):
        self.assertIs(self.outcome_of("keras3_fixed_batch", must_refuse=True), Outcome.SILENT)

    def test_a_warning_explains_only_so_much(self):
        self.assertIs(self.outcome_of("keras3_half_precision", lambda y: {"y": -y["y"]}), Outcome.SILENT)
