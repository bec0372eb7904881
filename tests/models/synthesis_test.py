"""The build's estimates against Yosys."""

import unittest

from terminal import CASES, IS_LONG, TerminalTest


@unittest.skipUnless(IS_LONG, "a long test")
class SynthesisTest(TerminalTest):
    def check(self, clock_mhz):
        options = "--input-precision", "fixed<16,4>", "--clock", clock_mhz
        built = self.ask("build", CASES / "qkeras_pitfalls.h5", "-o", "design", *options)
        counted = self.ask("synth", "design")
        for resource, tolerance in {"dsp": 0.02, "lut": 0.25, "ff": 0.25, "bram36": 0.25}.items():
            with self.subTest(resource):
                self.assertAlmostEqual(built[resource], counted[resource], delta=tolerance * counted[resource])
        self.assertTrue(counted["dsp"] and counted["lut"] and counted["ff"])
        return counted

    def test_cascades_and_tables_in_luts(self):
        self.assertEqual(self.check(250)["bram36"], 0)

    def test_tables_in_block_ram(self):
        self.assertGreater(self.check(500)["bram36"], 0)
