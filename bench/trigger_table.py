"""Builds each network of the trigger-rate paper's Table 1, then simulates and synthesises it."""

import argparse
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.program import headrace, print_heading, print_row
from bench.trigger_network import random_parameters, write_model

BUNCH_CROSSING_MHZ = 40


class Row(NamedTuple):
    name: str
    side: int
    layers: str
    cycles: int
    paper_dsp: int
    paper_latency: int


TABLE = [
    Row("A1", 7, "2x2x1 pool 10", 16, 43, 56),
    Row("A2", 14, "2x2x1 pool 7", 14, 108, 60),
    Row("A3", 7, "2x2x3 pool 16", 14, 118, 57),
    Row("A4", 14, "2x2x2 pool 17", 13, 317, 63),
    Row("A5", 14, "2x2x4 pool 25", 13, 625, 68),
    Row("A6", 14, "3x3x4 pool 50", 11, 1310, 68),
    Row("B1", 14, "2x2x4 pool 2x2x4 25", 12, 909, 76),
    Row("B1", 14, "2x2x4 pool 2x2x4 25", 16, 713, 87),
    Row("B3", 14, "2x2x6 pool 2x2x4 25", 11, 1305, 79),
    Row("B2", 14, "3x3x6 pool 3x3x6 25", 10, 1825, 84),
    Row("B3", 14, "2x2x6 pool 2x2x4 25", 16, 861, 93),
    Row("C1", 14, "3x3x6 pool 2x2x8 50 25", 8, 3222, 93),
    Row("D5", 14, "2x2x4 2x2x2 2x2x2 50 25", 9, 3128, 86),
]


def measure(row: Row, folder: Path, predicts: bool, flags: list[str]) -> None:
    model = write_model(folder, row.layers, row.side, random_parameters(row.layers, row.side))
    design = folder / "design"
    rate = ["--interval", row.cycles, "--clock", BUNCH_CROSSING_MHZ * row.cycles, "--fixed-latency", *flags]
    request = ["build", *model, *rate, "--dsp", row.paper_dsp, "-o", design, "--latency"]
    try:
        built = headrace(*request, row.paper_latency)
    except SystemExit as refusal:
        nearest = re.search(r"nearest is --latency (\d+)", str(refusal))
        if nearest is None:
            raise
        built = headrace(*request, nearest[1])
    timing = resources = built
    if not predicts:
        np.save(folder / "images.npy", np.random.default_rng(2).random((40, 1, row.side, row.side)))
        timing = headrace("verify", design, folder / "images.npy")
        resources = headrace("synth", design, "--dsp-only")
    ours = resources["dsp"], timing["latency_cycles"], timing["interval_cycles"]
    limits = row.paper_dsp, row.paper_latency, row.cycles
    verdict = "met" if all(figure <= limit for figure, limit in zip(ours, limits, strict=True)) else "MISSED"
    pairs = (figure for pair in zip(ours, limits, strict=True) for figure in pair)
    units = [f"{each['row_units']}{'i' * each['irregular']}" for each in built["layers"] if "row_units" in each]
    print_row(row.name, row.layers, *pairs, built["lut"], ", ".join(units) or "-", verdict)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, help="counted from 1; all if left out")
    parser.add_argument("--predict", action="store_true", help="give the build's predictions, in seconds")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the last design")
    parser.add_argument("--row-units", action="store_true", help="build every convolution as the paper does")
    options = parser.parse_args()
    flags = ["--row-units"] if options.row_units else []
    print_heading(
        "row", "layers", "DSP", "paper", "latency", "paper", "interval", "C", "estimated LUT", "row units", ""
    )
    for number in options.rows or range(1, len(TABLE) + 1):
        with tempfile.TemporaryDirectory() as scratch:
            measure(TABLE[number - 1], options.keep or Path(scratch), options.predict, flags)


if __name__ == "__main__":
    main()
