"""alkaid's Verilog at a given depth, with each of its kinds of adder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from alkaid.codegen import RTLModel

from bench.synthesis import synthesise


def synthesise_alkaid(logic: Any, latency: int, folder: Path) -> Iterator[tuple[str, tuple[int, int, int]]]:
    """Each variant's name and cells."""
    for fuses, name in (False, "alkaid"), (True, "alkaid, ternary adders"):
        # Its input register is a cycle more than its stages.
        RTLModel(logic, folder / f"alkaid{fuses}", "peer", n_stages=latency - 1, ternary_fuse=fuses).write()
        yield name, synthesise(folder / f"alkaid{fuses}" / "src", "peer")
