"""A design directory written by the release with version 1 of every format. It must never be regenerated."""

import shutil

import numpy as np
from terminal import CASES, TerminalTest


class StoredFormatsTest(TerminalTest):
    def test_version_1_opens_whole(self):
        shutil.unpack_archive(CASES / "stored_version_1.tar.xz", self.folder)
        for engine, expected, tolerance in ("emulator", "interpreter.npy", 0), ("float", "float.npy", 1e-6):
            scores = self.outputs("design", "events.npz", engine=engine)["scores"]
            self.assert_same(scores, np.load(self.folder / expected), tolerance)
        verified = self.ask("verify", "design", "events.npz")
        self.assertEqual((verified["mismatches"], verified["agreement"]), (0, 1))
        self.assertIn("features1", [layer["name"] for layer in verified["layers"]])
