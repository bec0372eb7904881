"""HGQ2 models at one event a cycle, against alkaid's Verilog for the same files at the same depth.

usage: python3 -m bench.hgq_luts [MODEL...]
"""

import sys
import tempfile
from pathlib import Path

from bench.alkaid_verilog import synthesise_alkaid, trace_hgq
from bench.program import TRIGGER_MODELS, headrace, print_heading, print_row
from bench.synthesis import synthesise

NAMES = ["hgq2_jsc_mlp", "hgq2_lut_jsc", "hgq2_jedi_linear"]
CLOCK_MHZ = 200


def compare(name: str, folder: Path) -> None:
    case = TRIGGER_MODELS / name
    rate = ["--interval", 1, "--fixed-latency", "--clock", CLOCK_MHZ]
    latency = headrace("build", case / "model.keras", *rate, "-o", folder / "ours")["latency_cycles"]
    headrace("verify", folder / "ours", case / "inputs.npz", "--expect", case / "expected.npz", "--tolerance", 0)
    print_row(name, "Headrace", latency, *synthesise(folder / "ours" / "rtl", "model_top"))

    for tool, cells in synthesise_alkaid(trace_hgq(case, spare_levels=5), latency, folder):
        print_row(name, tool, latency, *cells)


if __name__ == "__main__":
    print_heading("model", "tool", "latency", "LUT", "FF", "DSP")
    for each in sys.argv[1:] or NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            compare(each, Path(scratch))
