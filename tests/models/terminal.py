"""Runs the program on model files, as a user does."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from urllib.parse import unquote

import numpy as np

CASES = Path(__file__).resolve().parent / "cases"
MODELS = Path(__file__).resolve().parents[3] / "shared" / "models"
IS_LONG = "HEADRACE_LONG_TESTS" in os.environ
needs_shared = unittest.skipUnless(MODELS.is_dir(), "../shared/models is not there")


def arrays(path):
    with np.load(path) as file:
        return {unquote(name): values for name, values in file.items()}


class TerminalTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))

    @classmethod
    def attempt(cls, *arguments):
        command = [os.environ["HEADRACE"], *map(str, arguments), "--json"]
        return subprocess.run(command, cwd=cls.folder, capture_output=True, text=True, errors="replace", check=False)

    @classmethod
    def ask(cls, *arguments, status=0):
        result = cls.attempt(*arguments)
        assert result.returncode == status, f"{arguments}: {result.returncode}\n{result.stdout}{result.stderr}"
        return json.loads(result.stdout)

    @classmethod
    def outputs(cls, design, *data, engine="emulator", options=()):
        cls.ask("run", design, *data, "-o", "outputs.npz", "--engine", engine, *options)
        return arrays(cls.folder / "outputs.npz")

    def refusal(self, *arguments):
        before = set(self.folder.iterdir())
        message = self.ask(*arguments, status=2)["error"]
        self.assertEqual(set(self.folder.iterdir()), before)
        return message

    def assert_same(self, got, expected, tolerance=0.0):
        """The tolerance is a share of the largest expected value."""
        self.assertEqual(got.size, expected.size)
        error = np.abs(got.ravel().astype(float) - expected.ravel()).max()
        self.assertLessEqual(error, tolerance * np.abs(expected).max())

    def assert_matches_case(self, got, case, tolerance=0.0, inexact=()):
        expected = arrays(CASES / f"{case}.outputs.npz")
        self.assertEqual(list(got), list(expected))
        for name, values in expected.items():
            with self.subTest(case=case, output=name):
                self.assert_same(got[name], values, 1e-4 if name in inexact else tolerance)
