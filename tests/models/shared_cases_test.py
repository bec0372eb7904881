"""The small models in ../shared/cases that once gave wrong answers, against their frameworks' outputs."""

import unittest

from oracles.check_cases import Outcome, cases_in, check_case
from terminal import MODELS

SHARED_CASES = MODELS.parent / "cases"


@unittest.skipUnless(SHARED_CASES.is_dir(), "../shared/cases is not there")
class SharedCasesTest(unittest.TestCase):
    def check_all(self, folder, *allowed):
        cases = cases_in(SHARED_CASES / folder)
        self.assertTrue(cases)
        for case in cases:
            with self.subTest(case.name):
                outcome, detail = check_case(case)
                self.assertIn(outcome, allowed, detail)

    def test_import(self):
        self.check_all("import", Outcome.RIGHT)

    def test_right_or_refused(self):
        self.check_all("right_or_refused", Outcome.RIGHT, Outcome.REFUSED)
