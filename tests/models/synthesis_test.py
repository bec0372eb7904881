"""The build's estimates against Yosys."""

import unittest

from terminal import CASES, IS_LONG, TerminalTest


@unittest.skipUnless(IS_LONG, "a long test")
class SynthesisTest(TerminalTest):
    def test_cascades_and_block_rams(self):
        built = self.ask("build", CASES / "qkeras_pitfalls.h5", "-o", "design", "--input-precision", "fixed<16,4>")
        counted = self.ask("synth", "design")
        for resource, tolerance in {"dsp": 0.02, "lut": 0.25, "ff": 0.25, "bram36": 0.25}.items():
            with self.subTest(resource):
                self.assertGreater(counted[resource], 0)
                self.assertAlmostEqual(built[resource], counted[resource], delta=tolerance * counted[resource])
