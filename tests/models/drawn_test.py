"""Models that the random generator drew, chosen to cover its steps, against their frameworks' outputs."""

import shutil

from oracles.check_cases import Outcome, cases_in, check_case, flags_of
from terminal import CASES, IS_LONG, TerminalTest

RATES = [["--interval", 1], ["--interval", 30], ["--copies", 2]]


class DrawnModelsTest(TerminalTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        shutil.unpack_archive(CASES / "drawn.tar.xz", cls.folder / "drawn")
        cls.cases = cases_in(cls.folder / "drawn")

    def build(self, case, *options):
        return self.attempt("build", min(case.glob("model.*")), "-o", "design", *flags_of(case), *options)

    def test_each_is_right(self):
        self.assertTrue(self.cases)
        for case in self.cases:
            with self.subTest(case.name):
                self.assertEqual(check_case(case), (Outcome.RIGHT, ""))

    def test_exact_ones_stay_so_at_any_rate(self):
        exact = [case for case in self.cases if (case / "must_equal.txt").exists()]
        for turn, case in enumerate(exact):
            with self.subTest(case.name):
                self.assertEqual(check_case(case, RATES[turn % len(RATES)]), (Outcome.RIGHT, ""))

    def test_the_emulator_and_the_verilog_agree(self):
        for turn, case in enumerate(self.cases if IS_LONG else self.cases[::12]):
            with self.subTest(case.name):
                is_exact = (case / "must_equal.txt").exists()
                built = self.build(case, *(RATES[turn % len(RATES)] if is_exact else []))
                self.assertEqual(built.returncode, 0, built.stderr)
                self.assertEqual(self.ask("verify", "design", case / "inputs.npz")["mismatches"], 0)
