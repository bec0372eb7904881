"""Each check of verify can fail."""

import shutil

import numpy as np
from small_onnx import write_chain
from terminal import TerminalTest

WEIGHTS = np.float32([[1, -2], [0.5, 3], [-1, 0.25]])
EVENTS = np.random.default_rng(1).integers(-64, 64, (20, 3)) / 16
LEVELS = {"signed": 1, "narrow": 0}


class VerifyTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        np.save(cls.folder / "x.npy", EVENTS)
        for name, weights in {"design": WEIGHTS, "other": WEIGHTS + np.eye(3, 2) / 4096}.items():
            write_chain(cls.folder / "model.onnx", [3], ["Quant", 2**-4, 0, 8, LEVELS], ["MatMul", weights])
            cls.ask("build", "model.onnx", "-o", name, "--input-precision", "fixed<8,4>")

    def verify(self, *options, design="design", status=0):
        return self.ask("verify", design, "x.npy", "--rtl-events", 4, *options, status=status)

    def test_without_expected_outputs_it_says_what_it_cannot_check(self):
        found = self.verify()
        self.assertEqual((found["import_checked"], found["exactness"]), (False, {"failed": [], "unchecked": []}))

    def test_expected_outputs(self):
        expected = EVENTS @ WEIGHTS
        np.save(self.folder / "y.npy", expected)
        self.assertTrue(self.verify("--expect", "y.npy", "--tolerance", 0)["expected"]["passed"])
        for wrong in (expected[17, 1] + 0.01, np.nan):
            spoilt = expected.copy()
            spoilt[17, 1] = wrong
            np.savez(self.folder / "y.npz", matmul1=spoilt)
            found = self.verify("--expect", "y.npz", status=1)
            self.assertEqual((found["mismatches"], found["expected"]["outputs"]["matmul1"]["events_beyond"]), (0, 1))
            self.verify("--expect", "y.npz", "--events", 17)
            self.verify("--expect", "y.npz", "--tolerance", 0.01, status=1 if np.isnan(wrong) else 0)

    def test_expected_outputs_that_do_not_suit(self):
        for cause, values in {"19 events": np.zeros((19, 2)), "shape": np.zeros((20, 3))}.items():
            np.save(self.folder / "y.npy", values)
            self.assertIn(cause, self.refusal("verify", "design", "x.npy", "--expect", "y.npy"))

    def test_a_layer_that_is_not_as_exact_as_build_said(self):
        shutil.copytree(self.folder / "design", self.folder / "mixed")
        shutil.copytree(self.folder / "other/network", self.folder / "mixed/network", dirs_exist_ok=True)
        found = self.verify(design="mixed", status=1)
        self.assertEqual((found["mismatches"], found["exactness"]["failed"]), (0, ["matmul1"]))

    def test_damaged_float_weights(self):
        shutil.copytree(self.folder / "design", self.folder / "damaged")
        shutil.copy(self.folder / "other/network/weights.bin", self.folder / "damaged/network")
        message = self.refusal("run", "damaged", "x.npy", "-o", "none.npy", "--engine", "float")
        self.assertIn("network/weights.bin is damaged", message)
