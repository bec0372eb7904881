"""The one Yosys script through which Headrace's Verilog and its peers' go."""

import json
import subprocess
from pathlib import Path


def synthesise(sources: Path, top: str) -> tuple[int, int, int, int]:
    """LUTs, shift registers among them; flip-flops; DSPs; block RAMs of either size."""
    files = " ".join(str(file.relative_to(sources)) for file in sources.rglob("*.v") if file.parent.name != "test")
    script = f"read_verilog -defer -sv {files}; synth_xilinx -family xcup -flatten -noiopad -noclkbuf -top {top}"
    subprocess.run(["yosys", "-q", "-q", "-p", f"{script}; tee -o cells.json stat -json"], cwd=sources, check=True)
    cells = json.loads((sources / "cells.json").read_text())["design"]["num_cells_by_type"]

    def count(*kinds: str) -> int:
        return sum(number for name, number in cells.items() if name.startswith(kinds))

    return count("LUT", "SRL", "INV"), count("FD"), count("DSP"), count("RAMB")
