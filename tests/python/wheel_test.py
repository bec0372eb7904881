"""pip installs the package outside the checkout, and docs/python.md and the ROOT example then work. It needs PyPI."""

import shutil
import sys
import unittest

import h5py
import numpy as np
from outside import SOURCE, OutsideTest, code_blocks
from terminal import IS_LONG

WRITE_TREE = """
import numpy, uproot
jets = dict(numpy.load("jets.npz"))
with uproot.recreate("jets.root") as file:
    file.mktree("jets", {name: (values.dtype, values.shape[1:]) for name, values in jets.items()}).extend(jets)
"""


@unittest.skipUnless(IS_LONG, "builds everything twice; set HEADRACE_LONG_TESTS=1")
class WheelTest(OutsideTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        del cls.environment["PYTHONPATH"]
        cls.source = cls.repository()
        cls.command(sys.executable, "-m", "venv", "venv")
        cls.work = cls.scratch / "work"
        cls.work.mkdir()
        shutil.copy(SOURCE / "datasets/synthetic_llp_weights.h5", cls.work / "weights.h5")

    def installed(self, program, *words):
        return self.command(self.scratch / "venv/bin" / program, *words, cwd=self.work)

    def check_installed(self):
        self.installed("headrace", "jets", "-o", "jets.npz", "--events", "300")
        self.installed("headrace", "build", "llp", "--weights", "weights.h5", "-o", "plain")
        self.installed("headrace", "run", "plain", "jets.npz", "-o", "expected.h5")
        self.installed("python", "-c", WRITE_TREE)
        self.installed("python", SOURCE / "examples/tag_root_file.py", "plain", "jets.root:jets", "scores.npy")
        with h5py.File(self.work / "expected.h5") as expected:
            np.testing.assert_array_equal(np.load(self.work / "scores.npy"), expected["scores"])
        self.assertIn("py.typed", self.installed("pip", "show", "--files", "headrace"))

    def test_from_a_wheel(self):
        self.installed("pip", "wheel", "--no-deps", self.source)
        (wheel,) = self.work.glob("headrace-*.whl")
        self.installed("pip", "install", f"{wheel}[dask]", "uproot")
        self.addCleanup(self.installed, "pip", "uninstall", "--yes", "headrace")
        self.check_installed()
        first = next(text for language, text in code_blocks("python.md") if language == "python")
        self.assertEqual(self.installed("python", "-c", first).split(), ["(300,", "5)", "True"])

    def test_from_a_git_url(self):
        self.installed("pip", "install", f"git+{self.source.as_uri()}", "uproot")
        self.addCleanup(self.installed, "pip", "uninstall", "--yes", "headrace")
        self.check_installed()
