"""Compares generated code with the copies in expected/, so that any change to it shows in review.

After a change that is meant, HEADRACE_UPDATE_GOLDEN=1 rewrites the copies.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
from small_onnx import write_chain
from terminal import TerminalTest

EXPECTED = Path(__file__).resolve().parent / "expected"
# Copied from rtl/verilog/parts, and not generated.
GENERIC_PARTS = tuple(f"_{part.name}" for part in (EXPECTED.parents[2] / "rtl/verilog/parts").iterdir())


def eighths(*shape):
    """Weights that depend on no random generator."""
    return ((np.arange(np.prod(shape)) * 7 + 3) % 13 - 6).reshape(shape) / 8


def generated_text(design):
    files = [*design.glob("rtl/*.v"), *design.glob("rtl/*.mem"), *design.glob("network/*.json")]
    files += design.glob("rtl/interface.json")
    texts = {path.name: path.read_text() for path in files if not path.name.endswith(GENERIC_PARTS)}
    # The runtime is copied in above this line, and the namespace is named after a hash that includes it.
    emulator = (design / "emulator/emulator.cpp").read_text()
    emulator = emulator[emulator.index("alignas(64) const I64* const kInitialParameters") :]
    return texts | {"emulator.cpp.txt": re.sub(r"version_[0-9a-f]+", "version", emulator)}


class GoldenTest(TerminalTest):
    maxDiff = None

    def compare(self, name, only=""):
        texts = {file: text for file, text in generated_text(self.folder / name).items() if file.endswith(only)}
        if "HEADRACE_UPDATE_GOLDEN" in os.environ:
            shutil.rmtree(EXPECTED / name, ignore_errors=True)
            (EXPECTED / name).mkdir(parents=True)
            for file, text in texts.items():
                (EXPECTED / name / file).write_text(text)
        self.assertEqual(sorted(texts), sorted(path.name for path in (EXPECTED / name).iterdir()))
        for file, text in texts.items():
            with self.subTest(file):
                self.assertEqual(text, (EXPECTED / name / file).read_text())

    def compare_example(self, name):
        subprocess.run([os.environ["SAVE_EXAMPLE"], name, name], cwd=self.folder, check=True)
        self.compare(name)

    def compare_network(self, name, shape, steps, *options):
        write_chain(self.folder / f"{name}.onnx", shape, *steps)
        self.ask("build", f"{name}.onnx", "-o", name, *options)
        self.compare(name)

    def test_kernel_with_a_ram(self):
        self.compare_example("histogram")

    def test_kernel_whose_rate_depends_on_data(self):
        self.compare_example("zero_suppression")

    def test_kernel_whose_events_are_packets(self):
        self.compare_example("peak_finder")

    def test_kernel_between_off_chip_streams(self):
        subprocess.run([os.environ["SAVE_EXAMPLE"], "jacobi_small", "jacobi"], cwd=self.folder, check=True)
        self.compare("jacobi", only=("_top.v", "_memory.v", "_registers.v", ".json"))

    def test_dense_layers_at_a_fixed_latency(self):
        steps = [("Gemm", eighths(3, 2), eighths(2)), ("Relu",), ("Gemm", eighths(2, 2), eighths(2))]
        self.compare_network("dense", [3], steps, "--precision", "fixed<8,3>", "--interval", 1, "--fixed-latency")

    def test_folded_convolution_in_two_copies(self):
        steps = [("Conv", eighths(2, 1, 2), {"pads": [1, 0]}), ("MaxPool", {"kernel_shape": [2], "strides": [2]})]
        self.compare_network("convolution", [1, 4], steps, "--precision", "fixed<6,3>", "--interval", 12, "--copies", 2)

    def test_quantised_model(self):
        quantiser = ("Quant", 0.25, 0, 3, {"signed": 1, "narrow": 0})
        steps = [quantiser, ("MatMul", eighths(2, 2)), ("Mul", [0.3, 0.7]), quantiser]
        self.compare_network("quantised", [2], steps, "--input-precision", "fixed<6,2>")

    def test_bit_sliced_layer(self):
        quantiser = ("Quant", 0.25, 0, 2, {"signed": 1, "narrow": 0})
        write_chain(self.folder / "sliced.onnx", [4], quantiser, ("MatMul", eighths(4, 2)), quantiser)
        with mock.patch.dict(os.environ, HEADRACE_SLICES="always"):
            self.ask("build", "sliced.onnx", "-o", "sliced", "--input-precision", "fixed<4,2>")
        self.compare("sliced", only=".cpp.txt")
