"""The tutorial's project, with Headrace fetched from a local git URL as docs/install.md says."""

import json
import os
import shlex
import unittest

from outside import WITHOUT_PROGRAM_PACKAGES, OutsideTest, listings, transcript, write_files


class SubprojectTest(OutsideTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.environment |= {"CXXFLAGS": ""}
        repository = cls.repository()

        files = listings("tutorial.md") | listings("install.md")
        files["CMakeLists.txt"] = files["CMakeLists.txt"].replace("file:///path/to/headrace", repository.as_uri())
        write_files(cls.scratch / "project", files)
        options = ["-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *WITHOUT_PROGRAM_PACKAGES]
        cls.command("cmake", "-S", "project", "-B", "build", *options)
        cls.compiles = json.loads((cls.scratch / "build/compile_commands.json").read_text())

    def flags_by_target(self):
        flags = {}
        for entry in self.compiles:
            words = shlex.split(entry["command"])
            target = words[words.index("-o") + 1].split("CMakeFiles/")[1].split(".dir/")[0]
            flags[target] = [word for word in words if word.startswith("-") and word not in ("-o", "-c")]
        return flags

    def test_only_the_framework_is_built(self):
        layers = ("support", "lang", "kernels", "manager", "emulator", "rtl", "host")
        self.assertEqual(set(self.flags_by_target()), {"pulse"} | {f"headrace_{layer}" for layer in layers})

    def test_the_parent_gets_the_public_headers_and_the_standard_and_nothing_else(self):
        headers = self.scratch / "build/_deps/headrace-src/include"
        self.assertEqual(self.flags_by_target()["pulse"], [f"-I{headers}", "-std=gnu++20"])
        self.assertIn("\nCMAKE_BUILD_TYPE:STRING=\n", (self.scratch / "build/CMakeCache.txt").read_text())

    def test_the_parent_installs_nothing_of_ours(self):
        self.command("cmake", "--install", "build", "--prefix", self.scratch / "prefix")
        self.assertFalse((self.scratch / "prefix").exists())

    @unittest.skipUnless(os.environ.get("HEADRACE_LONG_TESTS"), "rebuilds the libraries; set HEADRACE_LONG_TESTS=1")
    def test_the_tutorials_kernel_builds_and_runs(self):
        self.command("cmake", "--build", "build", "--parallel", "1")
        self.assertEqual(self.command("build/pulse").splitlines(), transcript("tutorial.md")["build/pulse"])


if __name__ == "__main__":
    unittest.main()
