"""Design directories in the earlier versions of every format. They must never be regenerated."""

import shutil

import numpy as np
from terminal import CASES, IS_LONG, TerminalTest, arrays


class StoredFormatsTest(TerminalTest):
    def test_version_1_opens_whole(self):
        shutil.unpack_archive(CASES / "stored_version_1.tar.xz", self.folder)
        for engine, expected, tolerance in ("emulator", "interpreter.npy", 0), ("float", "float.npy", 1e-6):
            scores = self.outputs("design", "events.npz", engine=engine)["scores"]
            self.assert_same(scores, np.load(self.folder / expected), tolerance)
        verified = self.ask("verify", "design", "events.npz")
        self.assertEqual((verified["mismatches"], verified["agreement"]), (0, 1))
        self.assertIn("features1", [layer["name"] for layer in verified["layers"]])

    def test_version_2_opens_whole(self):
        shutil.unpack_archive(CASES / "stored_version_2.tar.xz", self.folder / "second")
        for engine in "interpreter", "float":
            (got,) = self.outputs("second/design", "second/events.npz", engine=engine).values()
            self.assert_same(got, np.load(self.folder / "second/interpreter.npy"))

    def test_a_reloadable_lstm_of_version_4_opens_whole(self):
        shutil.unpack_archive(CASES / "stored_version_4.tar.xz", self.folder / "fourth")
        self.ask("reload", "fourth/design", "fourth/model.h5", "-o", "reloaded")
        images = [(self.folder / design / "driver/image.bin").read_bytes() for design in ("fourth/design", "reloaded")]
        self.assertEqual(*images)
        for engine, stored in [("interpreter",) * 2, ("float",) * 2, *[("verilator", "interpreter")] * IS_LONG]:
            got = self.outputs("fourth/design", "fourth/events.npz", engine=engine)
            for name, values in arrays(self.folder / f"fourth/{stored}.npz").items():
                self.assert_same(got[name], values, 1e-6 if engine == "float" else 0)

    def test_designs_with_a_fixed_latency_keep_their_bits_and_cycles(self):
        """They were pipelined more deeply than a new build is, and firmware around them counts on that."""
        shutil.unpack_archive(CASES / "stored_fixed_latency.tar.xz", self.folder)
        for design, cycles in ("unrolled", (30, 1)), ("folded", (36, 6)):
            (got,) = self.outputs(design, "events.npy", engine="interpreter").values()
            self.assert_same(got, np.load(self.folder / f"{design}.npy"))
            verified = self.ask("verify", design, "events.npy", "--rtl-events", 12)
            self.assertEqual((verified["latency_cycles"], verified["interval_cycles"]), cycles)
            self.assertEqual(verified["mismatches"], 0)

    def test_programs_of_version_1_open_whole(self):
        shutil.unpack_archive(CASES / "stored_programs_1.tar.xz", self.folder)
        rows = np.indices((2, 2, 2)).reshape(3, -1).T
        np.save(self.folder / "rows.npy", rows)
        adder = np.stack([rows.sum(1) % 2, rows.sum(1) // 2], axis=1)
        for design, expected in ("logic", adder), ("overlay", np.maximum(rows @ [[1, -2], [0.5, 3], [-1, 0.25]], 0)):
            for engine in "interpreter", "float", *["verilator"] * IS_LONG:
                (got,) = self.outputs(design, "rows.npy", engine=engine).values()
                self.assert_same(got, expected)
