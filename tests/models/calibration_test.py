"""Precision auto keeps its tolerance or says that it does not, and copes with poor calibration events."""

import json
import re

import numpy as np
from small_onnx import write_chain
from terminal import CASES, TerminalTest, arrays

random = np.random.default_rng(5)
FIRST, SECOND = random.normal(size=(4, 6)), random.normal(size=(6, 3))
EVENTS = random.normal(size=(600, 4)).astype(np.float32)
EXPECTED = np.maximum(EVENTS @ FIRST, 0) @ SECOND
TOLERANCE = 1e-3


def error_of(got, expected):
    return np.abs(got - expected).max(-1).mean() / np.abs(expected).max(-1).mean()


def spoilt(*changes):
    events = EVENTS.copy()
    for event, column, value in changes:
        events[event, column] = value
    return events


class CalibrationTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        write_chain(cls.folder / "mlp.onnx", [4], ["Gemm", FIRST], ["Relu"], ["Gemm", SECOND])

    def calibrated(self, events, *options, model="mlp.onnx"):
        """What build wrote on standard error."""
        np.save(self.folder / "calibration.npy", events)
        result = self.attempt("build", model, "--calibrate", "calibration.npy", *options, "-o", "design")
        self.assertEqual(result.returncode, 0, result.stdout)
        self.built = json.loads(result.stdout)
        return result.stderr

    def results(self, events):
        np.save(self.folder / "events.npy", events)
        (got,) = self.outputs("design", "events.npy", engine="interpreter").values()
        return got

    def test_good_events_keep_the_tolerance_in_silence(self):
        for tolerance in 0.1, 0.01, 1e-3, 1e-4:
            self.assertNotIn("warning", self.calibrated(EVENTS, "--tolerance", tolerance))
            self.assertLessEqual(error_of(self.results(EVENTS), EXPECTED), tolerance)

    def test_a_tolerance_out_of_reach_is_reported_with_the_true_error(self):
        warning = self.calibrated(EVENTS, "--tolerance", 1e-7)
        reported = float(re.search(r"misses its tolerance of 1e-07: .* is (\S+) of", warning)[1])
        self.assertAlmostEqual(reported / error_of(self.results(EVENTS), EXPECTED), 1, delta=0.1)

    def test_rounded_weights_count(self):
        """The outputs are small differences of large products."""
        weights = np.float32([[1.0], [-1.0]]) * 1234.567 + [[0.003], [0]]
        write_chain(self.folder / "near.onnx", [2], ["Gemm", weights])
        events = np.repeat(EVENTS[:, :1], 2, 1)
        self.assertIn("misses its tolerance", self.calibrated(events, model="near.onnx"))

    def test_outliers_are_named_and_do_no_harm(self):
        for changes in (
            [(2, 1, 1e9)],
            [(7, 0, -999)],
            [(599, 3, 3e38)],
            [(0, 2, 1e30), (40, 0, -1e12), (41, 3, 1e6)],
            [(event, 2, 1e30) for event in range(5, 600, 4)],
            [(event, 1, -999) for event in range(5, 600, 4)],
        ):
            with self.subTest(changes=changes[:3]):
                warning = self.calibrated(spoilt(*changes))
                self.assertIn(f"{len(changes)} of 600 events", warning)
                for event, column, value in changes if len(changes) < 5 else []:
                    self.assertIn(f"event {event}: input 'x' has {value:g} at position {column}", warning)
                self.assertLess(error_of(self.results(EVENTS), EXPECTED), 1.5 * TOLERANCE)

    def test_a_sentinel_that_fits_is_computed_rightly(self):
        events = spoilt((7, 0, -999))
        self.assertIn("make room", self.calibrated(events))
        self.assertLess(error_of(self.results(events[7:8]), np.maximum(events[7:8] @ FIRST, 0) @ SECOND), TOLERANCE)

    def test_an_outlier_that_shows_only_in_a_later_layer(self):
        write_chain(self.folder / "steep.onnx", [4], ["Exp"], ["Gemm", FIRST])
        self.assertRegex(self.calibrated(spoilt((9, 2, 30)), model="steep.onnx"), "event 9: .* 30 .*layer 'exp0'")
        self.assertLess(error_of(self.results(EVENTS), np.exp(EVENTS) @ FIRST), 1.5 * TOLERANCE)

    def test_heavy_tails_and_empty_events_are_no_outliers(self):
        heavy = EVENTS * np.random.default_rng(1).lognormal(0, 1, (600, 1))
        self.assertNotIn("outlier", self.calibrated(heavy))
        self.assertNotIn("outlier", self.calibrated(EVENTS * (np.arange(600) % 3 == 0)[:, None]))

    def test_the_input_type_of_a_quantised_model_ignores_an_outlier(self):
        write_chain(self.folder / "quantised.onnx", [4], ["Quant", 0.125, 0, 8, {"signed": 1, "narrow": 0}])
        self.assertIn("event 2: input 'x' has 1e+09", self.calibrated(spoilt((2, 1, 1e9)), model="quantised.onnx"))
        self.assert_same(self.results(EVENTS), np.round(EVENTS * 8) / 8)

    def test_poor_events_are_reported(self):
        self.assertIn("too few events to calibrate on: 3.", self.calibrated(EVENTS[:3]))
        self.assertIn("1 different among 600", self.calibrated(EVENTS[[0] * 600]))
        self.assertIn("input 'x' is zero in every event", self.calibrated(0 * EVENTS))
        self.assertNotIn("warning", self.calibrated(EVENTS[:100]))

    def test_a_recurrent_network_keeps_the_tolerance(self):
        inputs = CASES / "keras3_sequences.inputs.npz"
        result = self.attempt("build", CASES / "keras3_sequences.keras", "--calibrate", inputs, "-o", "design")
        self.assertNotIn("misses", result.stderr)
        got = self.outputs("design", inputs, engine="interpreter")
        for name, expected in arrays(CASES / "keras3_sequences.outputs.npz").items():
            self.assertLess(error_of(got[name].reshape(expected.shape), expected), TOLERANCE, name)
