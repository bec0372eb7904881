"""`cmake --install`, used as the docs say."""

import os
import re
import shlex
import shutil
import unittest

from outside import (
    BUILD,
    SOURCE,
    WITHOUT_PROGRAM_PACKAGES,
    OutsideTest,
    code_blocks,
    files_under,
    listings,
    transcript,
    write_files,
)


class InstallTest(OutsideTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.command("cmake", "--install", BUILD, "--prefix", cls.scratch / "first")
        cls.prefix = (cls.scratch / "first").rename(cls.scratch / "moved prefix")
        cls.environment["CMAKE_PREFIX_PATH"] = str(cls.prefix)
        cls.environment["PATH"] = f"{cls.prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"

    def test_only_public_headers_are_installed(self):
        self.assertEqual(files_under(self.prefix / "include"), files_under(SOURCE / "include"))

    def test_the_cmake_package_does_not_point_into_the_checkout(self):
        package = list(self.prefix.rglob("*.cmake"))
        self.assertIn("headrace-targets.cmake", [file.name for file in package])
        for file in package:
            for tree in (SOURCE, BUILD):
                self.assertNotIn(f"{tree}/", file.read_text())

    def test_the_tutorial(self):
        project = self.scratch / "tutorial"
        write_files(project, listings("tutorial.md"))
        shutil.copytree(self.prefix / "share/doc/headrace/examples", project / "examples")
        steps = transcript("tutorial.md")
        self.assertTrue(any(command.startswith("headrace verify") for command in steps))
        for command, shown in steps.items():
            printed = self.command(*shlex.split(command), cwd=project).splitlines()
            for line in shown:
                self.assertIn(line, printed)
        self.assertIn(f"headrace_DIR:PATH={self.prefix}/", (project / "build/CMakeCache.txt").read_text())

    def test_the_tutorials_excerpts_are_the_examples(self):
        example = [line.strip() for line in (SOURCE / "examples/candidate_trigger.cpp").read_text().splitlines()]
        whole_files = listings("tutorial.md").values()
        excerpts = [
            text for language, text in code_blocks("tutorial.md") if language == "cpp" and text not in whole_files
        ]
        self.assertTrue(excerpts)
        for line in "".join(excerpts).splitlines():
            self.assertIn(line.strip(), example)

    def test_a_missing_package_of_the_network_component_is_named(self):
        project = "cmake_minimum_required(VERSION 3.25)\nproject(p CXX)\nfind_package(headrace REQUIRED network)\n"
        write_files(self.scratch / "needy", {"CMakeLists.txt": project})
        with self.assertRaisesRegex(AssertionError, r"were not found:\s+ONNX\."):
            self.command("cmake", "-S", "needy", "-B", "needy/build", "-DCMAKE_DISABLE_FIND_PACKAGE_ONNX=ON")

    def test_the_installed_examples_build_without_the_programs_packages(self):
        examples = self.prefix / "share/doc/headrace/examples"
        without_json = "-DCMAKE_DISABLE_FIND_PACKAGE_nlohmann_json=ON"
        self.command("cmake", "-S", examples, "-B", "examples", without_json, *WITHOUT_PROGRAM_PACKAGES)
        self.command("cmake", "--build", "examples")
        self.command("examples/save_example", "stencil", "stencil")
        self.assertIn("rtl/stencil_top.v", files_under(self.scratch / "stencil"))

    def traced(self, *arguments):
        """Runs the installed program, and checks that neither it nor a child names a file of the checkout."""
        log = self.scratch / "files.log"
        # LeakSanitizer cannot work in a traced process.
        strace = ["strace", "--follow-forks", "--seccomp-bpf", "--trace=%file", "--env=ASAN_OPTIONS=detect_leaks=0"]
        own_cache = f"--env=HEADRACE_CACHE={self.scratch / 'cache'}"
        self.command(*strace, own_cache, f"--output={log}", self.prefix / "bin/headrace", *arguments)
        paths = re.findall(r'"(/[^"]*)"', log.read_text())
        self.assertIn(str(self.prefix / "bin/headrace"), paths)
        self.assertEqual([path for path in paths if f"{path}/".startswith((f"{SOURCE}/", f"{BUILD}/"))], [])

    def test_the_program_runs_the_tagger_without_the_checkout(self):
        weights = self.prefix / "share/headrace/synthetic_llp_weights.h5"
        self.traced("jets", "-o", "jets.h5", "--events", "50")
        self.traced("build", "llp", "--weights", weights, "--calibrate", "jets.h5", "-o", "llp")
        for engine in ("emulator", "interpreter"):
            self.traced("run", "llp", "jets.h5", "--events", "2", "--engine", engine, "-o", f"{engine}.npy")
        self.assertEqual((self.scratch / "emulator.npy").read_bytes(), (self.scratch / "interpreter.npy").read_bytes())


if __name__ == "__main__":
    unittest.main()
