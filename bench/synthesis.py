"""The one Yosys script through which Headrace's Verilog and its peers' go."""

import json
import subprocess
from pathlib import Path


def synthesise(sources: Path, top: str) -> tuple[int, int, int]:
    """LUTs, shift registers among them; flip-flops; DSPs. Tables may not hide in block RAM."""
    files = " ".join(str(file.relative_to(sources)) for file in sources.rglob("*.v") if file.parent.name != "test")
    options = "-family xcup -flatten -nobram -noiopad -noclkbuf"
    script = f"read_verilog -defer -sv {files}; hierarchy -top {top}; setattr -unset rom_style; synth_xilinx {options}"
    subprocess.run(["yosys", "-q", "-q", "-p", f"{script}; tee -o cells.json stat -json"], cwd=sources, check=True)
    cells = json.loads((sources / "cells.json").read_text())["design"]["num_cells_by_type"]

    def count(*kinds: str) -> int:
        return sum(number for name, number in cells.items() if name.startswith(kinds))

    return count("LUT", "SRL", "INV"), count("FD"), count("DSP")
