"""Many jobs at once, as a batch system starts and kills them."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
from small_onnx import write_chain
from terminal import TerminalTest

DYING_COMPILER = """#!/bin/sh
if [ "$1" != --version ] && rm "$0.dies" 2>/dev/null; then echo half > emulator.so; kill -9 $PPID; exit; fi
exec c++ "$@" -O0
"""


class BatchJobsTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        write_chain(cls.folder / "net.onnx", [2], ("MatMul", [[1], [2]]))
        cls.ask("build", "net.onnx", "-o", "design")
        x = np.arange(46).reshape(-1, 2)
        np.save(cls.folder / "a.npy", x[:10])
        np.save(cls.folder / "b.npy", x[10:])
        cls.expected = x @ [[1], [2]]

    def use_cache(self, name, **more):
        self.enterContext(mock.patch.dict(os.environ, HEADRACE_CACHE=str(self.folder / name), **more))
        return self.folder / name

    def shard(self, index, count):
        self.ask("run", "design", "a.npy", "b.npy", "--shard", f"{index}/{count}", "-o", f"{index}.npy")
        return np.load(self.folder / f"{index}.npy")

    def test_shards_race_for_one_cache_and_cover_each_event_once(self):
        cache = self.use_cache("shared")
        with ThreadPoolExecutor(3) as pool:
            parts = list(pool.map(self.shard, range(3), [3] * 3))
        self.assertEqual([len(part) for part in parts], [7, 8, 8])
        np.testing.assert_array_equal(np.concatenate(parts), self.expected)
        self.assertEqual(len(list(cache.iterdir())), 1)
        self.assertEqual(self.shard(0, 24).shape, (0, 1))
        for text in "3/3", "1", "1/", "-1/2", "0/0", "0/2x":
            self.assertIn("expected I/N", self.refusal("run", "design", "a.npy", f"--shard={text}", "-o", "no.npy"))

    def test_a_job_killed_in_mid_write_leaves_nothing_that_is_loaded(self):
        compiler = self.folder / "compiler"
        compiler.write_text(DYING_COMPILER)
        compiler.chmod(0o700)
        compiler.with_suffix(".dies").touch()
        cache = self.use_cache("killed", HEADRACE_CXX=str(compiler))
        self.assertEqual(self.attempt("run", "design", "a.npy", "-o", "no.npy").returncode, -signal.SIGKILL)
        (left,) = cache.iterdir()
        self.assertEqual((left / "emulator.so").read_text(), "half\n")
        os.utime(left, (0, 0))
        np.testing.assert_array_equal(self.shard(0, 1), self.expected)
        self.assertFalse(left.exists())

        compiler.write_text(DYING_COMPILER + "# upgraded\n")
        self.shard(0, 1)
        self.assertEqual(len(list(cache.iterdir())), 2)

    def test_a_cache_that_another_user_could_swap_is_not_used(self):
        (self.folder / "open").mkdir()
        (self.folder / "open").chmod(0o777)
        cache = self.use_cache("open/cache", TMPDIR=str(self.folder))
        self.assertIn("others can write", self.attempt("run", "design", "a.npy", "-o", "out.npy").stderr)
        np.testing.assert_array_equal(np.load(self.folder / "out.npy"), self.expected[:10])
        self.assertEqual(list(cache.iterdir()), [])
