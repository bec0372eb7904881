"""Runs a module of unittest tests for CTest, so that a skipped test does not pass for one that ran."""

import os
import sys
import unittest

ALL_SKIPPED = 77

# Dask starts its workers by importing this file again.
if __name__ == "__main__":
    sys.path.insert(0, os.getcwd())
    result = unittest.main(module=sys.argv[1], argv=[sys.argv[0], "--verbose"], exit=False).result
    if log := os.environ.get("HEADRACE_SKIP_LOG"):
        with open(log, "a") as file:
            file.writelines(f"{test.id()}: {reason}\n" for test, reason in result.skipped)
    if not result.wasSuccessful() or result.testsRun == 0:
        sys.exit(1)
    sys.exit(ALL_SKIPPED if len(result.skipped) >= result.testsRun else 0)
