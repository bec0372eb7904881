"""A rebuild, a signal or a size limit loses no file, and leaves nothing half done."""

import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
from small_onnx import write_chain
from terminal import CASES, TerminalTest

USERS_FILES = ["notes.txt", "rtl/vivado/routed.dcp", "rtl/wrapper.v", "rtl/test/mine.mem", "network/a/b", "report/c"]
# Starts a process of its own, as a compiler driver does, and says which two are running.
SLOW_COMPILER = """#!/bin/sh
case "$*" in *.cpp*) ;; *) exec c++ "$@" ;; esac
sleep 600 &
echo $$ $! > "$0.starting" && mv "$0.starting" "$0.running"
wait
"""


def tree(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


class NothingLostTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        for name in ("first", "second"):
            write_chain(cls.folder / f"{name}.onnx", [3], ["MatMul", np.ones((3, 2))], ["Relu"])
            cls.ask("build", f"{name}.onnx", "-o", name)
        np.save(cls.folder / "x.npy", np.ones((20_000, 3)))

    def check_rebuild(self, design):
        for name in USERS_FILES:
            (design / name).parent.mkdir(parents=True, exist_ok=True)
            (design / name).write_text(name)
        (design / "rtl/link").symlink_to("nowhere")
        (design / "empty").mkdir()
        self.ask("build", "second.onnx", "-o", design)
        self.assertEqual(tree(design), tree(self.folder / "second") | {*USERS_FILES, "rtl/link"})
        self.assertEqual([(design / name).read_text() for name in USERS_FILES], USERS_FILES)
        self.assertTrue((design / "empty").is_dir())

    def test_a_rebuild_keeps_what_it_did_not_write_and_nothing_stale(self):
        self.check_rebuild(shutil.copytree(self.folder / "first", self.folder / "rebuilt"))

    def test_so_does_one_over_directories_of_earlier_releases(self):
        for archive, names in {"stored_version_2": ["design"], "stored_programs_1": ["logic", "overlay"]}.items():
            shutil.unpack_archive(CASES / f"{archive}.tar.xz", self.folder / archive)
            for name in names:
                with self.subTest(name):
                    self.check_rebuild(self.folder / archive / name)

    def test_a_users_file_with_a_name_that_the_design_needs(self):
        design = shutil.copytree(self.folder / "first", self.folder / "crowded")
        (design / "rtl/second_top.v").write_text("mine")
        self.assertIn("second_top.v: is not Headrace's", self.refusal("build", "second.onnx", "-o", design))
        self.assertEqual((design / "rtl/second_top.v").read_text(), "mine")

    def test_a_signal_leaves_no_file_and_no_compiler(self):
        compiler = self.folder / "compiler"
        compiler.write_text(SLOW_COMPILER)
        compiler.chmod(0o755)
        running = compiler.with_suffix(".running")
        environment = {**os.environ, "HEADRACE_CXX": str(compiler), "HEADRACE_CACHE": str(self.folder / "cache")}
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            command = [os.environ["HEADRACE"], "run", "first", "x.npy", "-o", "interrupted/y.npz"]
            with (
                self.subTest(number.name),
                subprocess.Popen(
                    command,
                    cwd=self.folder,
                    env=environment,
                    preexec_fn=lambda n=number: signal.signal(n, signal.SIG_DFL),
                ) as process,
            ):
                while not running.exists() and process.poll() is None:
                    time.sleep(0.02)
                process.send_signal(number)
                self.assertEqual(process.wait(), -number)
                self.assertEqual([pid for pid in running.read_text().split() if Path("/proc", pid).exists()], [])
                self.assertEqual([*(self.folder / "interrupted").iterdir(), *(self.folder / "cache").iterdir()], [])
                running.unlink()

    def test_a_size_limit_is_an_error_that_leaves_no_file(self):
        running = ["run", "first", "x.npy", "--engine", "float", "-o"]
        outputs = ([*running, f"limited/y.{kind}"] for kind in ("npy", "npz", "h5"))
        for arguments in (*outputs, ["build", "first.onnx", "-o", "limited/design"]):
            with self.subTest(arguments[-1]):
                result = subprocess.run(
                    [os.environ["HEADRACE"], *arguments],
                    cwd=self.folder,
                    capture_output=True,
                    text=True,
                    check=False,
                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)),
                )
                self.assertEqual(result.returncode, 2, result.stderr)
                self.assertIn("limited/", result.stderr)
                self.assertEqual(list((self.folder / "limited").iterdir()), [])
