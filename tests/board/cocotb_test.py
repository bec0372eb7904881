"""Designs behind an interconnect of cocotbext-axi's models, at a base address that is not zero, with random pauses."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from jobs import BASE, LLP, BoardTest
from terminal import IS_LONG

PYTHON = Path(os.environ["COCOTB_PYTHON"])


@unittest.skipUnless(PYTHON.exists(), "cocotb is not installed; scripts/test-board installs it")
class CocotbTest(BoardTest):
    def play(self, job, stream_bytes=8, design_period=None, runs=2):
        """With a period for the design's own clock, the wrapper crosses to it from one of 10 ns."""
        place = Path(tempfile.mkdtemp(dir=self.folder))
        described = vars(job) | {
            "interface": job.interface,
            "sources": job.sources,
            "base": BASE,
            "runs": runs,
            "design_period": design_period or 10,
            "parameters": {"STREAM_BYTES": stream_bytes, "CLOCK_CROSSING": int(design_period is not None)},
        }
        (place / "job.json").write_text(json.dumps(described, default=str))
        bench = Path(__file__).with_name("cocotb_bench.py")
        environment = os.environ | {"BOARD_JOB": str(place / "job.json"), "PYTHONDONTWRITEBYTECODE": "1"}
        played = subprocess.run(
            [PYTHON, bench], cwd=place, env=environment, capture_output=True, text=True, check=False
        )
        self.assertEqual(played.returncode, 0, played.stdout[-6000:] + played.stderr[-2000:])

    def test_jacobi(self):
        job = self.jacobi()
        self.play(job, runs=1)
        if IS_LONG:
            self.play(job, design_period=6)

    def test_a_reloaded_network(self):
        self.play(self.reloaded_network(), stream_bytes=4, design_period=14)

    def test_copies_take_packets_of_many_events(self):
        job = self.copied_network()
        self.play(job, stream_bytes=64, design_period=4)
        self.play(job, stream_bytes=1)

    def test_packets_and_a_scalar_output(self):
        self.play(self.peak_finder())

    def test_a_scalar_and_events_of_any_size(self):
        self.play(self.zero_suppression(), stream_bytes=2)

    @unittest.skipUnless(LLP.is_dir(), "../shared/llp is not there")
    @unittest.skipUnless(IS_LONG, "a long test")
    def test_the_tagger(self):
        self.play(self.tagger(), stream_bytes=16, runs=1)
