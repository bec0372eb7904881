"""Fits the UltraScale+ delays to paths that Vivado routed, and gives the errors of the fit and the built-in table.

A path is a register, levels of LUTs, entries into carry chains, further blocks of those chains, and fan-out. Other
cells, such as DSPs, count as measured.
"""

import csv
import json
import math
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.program import MODELS, ROOT, headrace, print_heading, print_row

PATHS = MODELS.parent / "timing" / "vu13p_routed_paths.csv"
TERMS = ["flop", "lut", "carry_entry", "carry_bit", "fan_out"]
BITS_A_BLOCK = 8
Numbers = NDArray[np.float64]


def pieces(steps: str) -> list[tuple[Numbers, float]]:
    """Each cell with the net after it: how much it has of each term, and its nanoseconds."""
    cells: list[tuple[str, float, float]] = []
    for step in steps.split():
        name, nanoseconds = step.split(":")
        if name.startswith("net/"):
            kind, spread, so_far = cells.pop()
            cells.append((kind, spread + math.sqrt(max(int(name[4:]), 1)) - 1, so_far + float(nanoseconds)))
        else:
            cells.append((name, 0, float(nanoseconds)))
    found: list[tuple[Numbers, float]] = []
    before = ""
    for kind, spread, time in cells:
        amounts = np.array([kind.startswith("FD"), kind.startswith("LUT"), 0, 0, spread], dtype=float)
        if kind == "CARRY8":
            amounts[2:4] = before != kind, BITS_A_BLOCK if before == kind else BITS_A_BLOCK / 2
        # The LUT before a chain is part of the entry, and a wide multiplexer is part of its LUT.
        joins = kind.startswith("MUXF") or (kind == "CARRY8" and before.startswith("LUT"))
        if joins and found:
            earlier, earlier_time = found.pop()
            amounts, time = amounts + earlier - [0, kind == "CARRY8", 0, 0, 0], time + earlier_time
        found.append((amounts if amounts[:4].any() else np.zeros(len(TERMS)), time))
        before = kind
    return found


def built_in_delays() -> Numbers:
    with tempfile.TemporaryDirectory() as scratch:
        design = Path(scratch) / "design"
        headrace("build", ROOT / "examples" / "candidate_scorer.onnx", "--device", "vu13p", "-o", design)
        delays = json.loads((design / "design.json").read_text())["device"]["delays"]
    delays["carry_entry"] += delays["carry_route"]
    return np.array([delays[term] for term in TERMS])


def main() -> None:
    with PATHS.open() as file:
        rows = list(csv.DictReader(file))
    paths = [pieces(row["steps"]) for row in rows]
    measured = np.array([float(row["path_ns"]) for row in rows])
    # A router stops improving a path once it has slack, so only those near their limit show what can be reached.
    is_pressed = measured > 0.9 * np.array([float(row["asked_ns"]) for row in rows])
    amounts, times = zip(*(piece for path in paths for piece in path if piece[0].any()), strict=True)
    fitted = np.linalg.lstsq(np.array(amounts), np.array(times), rcond=None)[0]
    print_heading("delays, ns", *TERMS, "paths", "mean error", "mean absolute error", "paths that are slower")
    for name, delays in ("least squares", fitted), ("built in", built_in_delays()):
        predicted = np.array([sum(own @ delays if own.any() else time for own, time in path) for path in paths])
        for chosen in np.ones_like(is_pressed), is_pressed:
            errors = (predicted / measured - 1)[chosen]
            figures = len(errors), f"{errors.mean():+.0%}", f"{np.abs(errors).mean():.0%}", int((errors < 0).sum())
            print_row(name, *(f"{delay:.3f}" for delay in delays), *figures)


if __name__ == "__main__":
    main()
