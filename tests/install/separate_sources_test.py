"""The scripts make unity builds, which hide a missing #include. A plain CMake build compiles each file alone."""

import json
import os
import shlex
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from outside import SOURCE, OutsideTest


@unittest.skipUnless(os.environ.get("HEADRACE_LONG_TESTS"), "parses every file; set HEADRACE_LONG_TESTS=1")
class SeparateSourcesTest(OutsideTest):
    def test_each_source_compiles_alone(self):
        self.command("cmake", "-S", SOURCE, "-B", "build", "-DHEADRACE_WARNINGS_AS_ERRORS=ON")
        entries = json.loads((self.scratch / "build/compile_commands.json").read_text())
        # The sources that hold embedded files do not exist before a build.
        entries = [entry for entry in entries if Path(entry["file"]).exists()]
        self.assertIn(str(SOURCE / "network/compile.cpp"), [entry["file"] for entry in entries])

        def parse(entry):
            self.command(*shlex.split(entry["command"]), "-fsyntax-only", cwd=entry["directory"])

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            results = {entry["file"]: pool.submit(parse, entry) for entry in entries}
        for file, result in results.items():
            with self.subTest(file):
                result.result()


if __name__ == "__main__":
    unittest.main()
