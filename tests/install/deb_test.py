"""The Debian package from CPack."""

import shutil
import unittest

from outside import BUILD, SOURCE, OutsideTest, files_under


@unittest.skipUnless(shutil.which("dpkg-deb"), "this is not Debian")
class DebTest(OutsideTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.command("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", cls.scratch)
        (cls.package,) = cls.scratch.glob("headrace_*.deb")
        cls.command("dpkg-deb", "--extract", cls.package, "root")

    def field(self, name):
        return self.command("dpkg-deb", "--field", self.package, name).strip()

    def related_packages(self, relation):
        return {entry.split()[0] for entry in self.field(relation).split(",")}

    def test_it_holds_these_files_and_no_others(self):
        (library,) = (self.scratch / "root").rglob("libheadrace_lang.a")
        libraries = library.parent.relative_to(self.scratch / "root")
        expected = {"usr/bin/headrace", "usr/share/headrace/synthetic_llp_weights.h5"}
        expected |= {f"usr/include/{name}" for name in files_under(SOURCE / "include")}
        framework = "support", "lang", "kernels", "manager", "emulator", "rtl", "host"
        for layer in *framework, "datasets", "layers", "import", "engines", "jobs":
            expected.add(f"{libraries}/libheadrace_{layer}.a")
        for part in ("config", "config-version", "targets", "network-targets"):
            expected.add(f"{libraries}/cmake/headrace/headrace-{part}.cmake")
        for folder in ("docs", "examples"):
            expected |= {f"usr/share/doc/headrace/{folder}/{name}" for name in files_under(SOURCE / folder)}
        expected |= {f"usr/share/doc/headrace/{page.name}" for page in SOURCE.glob("README.md")}

        held = files_under(self.scratch / "root")
        self.assertLessEqual(expected, held)
        for_network, for_framework = sorted(held - expected)  # Each names the build type.
        self.assertRegex(for_network, r"/cmake/headrace/headrace-network-targets-\w+\.cmake$")
        self.assertRegex(for_framework, r"/cmake/headrace/headrace-targets-\w+\.cmake$")

    def test_it_depends_on_its_libraries_and_tools(self):
        depends = self.related_packages("Depends")
        self.assertLessEqual({"g++", "libfmt-dev", "libtbb-dev", "libc6", "libstdc++6"}, depends)
        for library in ("libhdf5", "libzip", "libprotobuf"):
            self.assertTrue(any(name.startswith(library) for name in depends), f"{library} is not in {depends}")
        self.assertEqual(self.related_packages("Recommends"), {"verilator", "yosys"})

    def test_its_program_has_its_version(self):
        version = self.field("Version").removesuffix("+native")
        self.assertEqual(self.command("root/usr/bin/headrace", "--version"), f"headrace {version}\n")


if __name__ == "__main__":
    unittest.main()
