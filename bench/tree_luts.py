"""conifer models at one event a cycle, against conifer's VHDL through `ghdl --synth`, at the same depth.

conifer compiles C++, for which XILINX_AP_INCLUDE must name a folder with ap_fixed.h.
"""

import contextlib
import json
import math
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from conifer.backends.vhdl.writer import VHDLModel

from bench.program import TRIGGER_MODELS, headrace, print_heading, print_row
from bench.synthesis import synthesise

NAMES = ["bdt_cms_track_quality", "bdt_cms_egamma_barrel"]
VHDL_UNITS = ["Constants", "Types", "Arrays0", "Split", "AddReduce", "Tree", "BDT", "BDTTop"]
CLOCKS_MHZ = range(800, 99, -20)


def precision(model: Any, kind: str) -> str:
    config = model.get("config") or model["Config"]
    return str(config.get(f"{kind}_precision") or config["Precision"])


def levels(tree: Any, node: int = 0) -> int:
    children = (tree["children_left"][node], tree["children_right"][node])
    return 0 if children[0] == -1 else 1 + max(levels(tree, child) for child in children)


def load(case: Path) -> Any:
    """conifer's VHDL writer never ends if a file understates its depth."""
    model = json.loads((case / "model.json").read_text())
    return model | {"max_depth": max(levels(tree) for (tree,) in model["trees"])}


def write_conifer(model: Any, folder: Path) -> None:
    """Its VHDL has one type for all. That is the scores' here, and the inputs are then narrowed to their own."""
    config = {"Backend": "vhdl", "ProjectName": "peer", "OutputDir": str(folder), "XilinxPart": "xcvu9p"}
    defaults = {"library": "unknown", "splitting_convention": "<=", "feature_map": {}}
    for (tree,) in model["trees"]:
        tree.setdefault("weight", [[int(i == each) for i in range(model["n_features"])] for each in tree["feature"]])
    with contextlib.chdir(folder):
        VHDLModel(defaults | model, config | {"Precision": precision(model, "score")}).write()
    input_bits = int(re.findall(r"\d+", precision(model, "input"))[0])
    constants = folder / "firmware" / "Constants.vhd"
    constants.write_text(re.sub(r"(tx is signed\()\d+", rf"\g<1>{input_bits - 1}", constants.read_text()))


def conifer_verilog(model: Any, folder: Path) -> Path:
    folder.mkdir()
    write_conifer(model, folder)
    command = ["ghdl", "--synth", "--std=08", "--out=verilog", *(f"{unit}.vhd" for unit in VHDL_UNITS), "-e", "BDTTop"]
    (folder / "verilog").mkdir()
    # GHDL leaves a signal undriven where the VHDL relies on its initial zeros.
    verilog = subprocess.check_output(command, cwd=folder / "firmware").replace(b"'bZ", b"'b0")
    (folder / "verilog" / "peer.v").write_bytes(verilog)
    return folder / "verilog"


def conifer_latency(model: Any) -> int:
    """The comparisons, each level, the leaves, the adder tree and the normalisation each have registers."""
    return int(model["max_depth"] + 3 + math.ceil(math.log2(model["n_trees"] + 1)) + 1)


def compare(name: str, folder: Path) -> None:
    case = TRIGGER_MODELS / name
    model = load(case)
    depth = conifer_latency(model)
    # The clock sets our depth.
    for clock in CLOCKS_MHZ:
        rate = ["--interval", 1, "--fixed-latency", "--clock", clock]
        latency = headrace("build", case / "model.json", *rate, "-o", folder / "ours")["latency_cycles"]
        if latency <= depth:
            break
    headrace("verify", folder / "ours", case / "inputs.npz", "--expect", case / "expected.npz", "--tolerance", 0)
    print_row(name, f"Headrace, {clock} MHz", latency, *synthesise(folder / "ours" / "rtl", "ours_top"))
    print_row(name, "conifer", depth, *synthesise(conifer_verilog(model, folder / "conifer"), "BDTTop"))


if __name__ == "__main__":
    print_heading("model", "tool", "latency", "LUT", "FF", "DSP")
    for each in NAMES:
        with tempfile.TemporaryDirectory() as scratch:
            compare(each, Path(scratch))
