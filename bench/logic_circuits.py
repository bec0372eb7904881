"""The logic engine on public circuits, with each scheme; and on a binarised network, beside streaming builds of it."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from bench.program import MODELS, headrace, print_heading, print_row

UNITS = 16
NETWORK = [MODELS / "mnist_tfc_qonnx" / "TFC_1W1A.onnx", "--input-precision", "ufixed<8,0>", "--interval", 64]
SAMPLED_IMAGES = 7000
RESOURCES = ("dsp", "lut", "ff", "bram36")


def compare_schemes(folder: Path) -> None:
    print_heading(
        "circuit", "gates", "levels", "steps", "values", "cycles a round", "simulated", "paper's model", "best units"
    )
    for path in sorted((MODELS / "circuits").glob("*.blif")):
        built = headrace("logic", path, "--dsp", UNITS, "-o", folder / "design")
        np.save(folder / "rows.npy", np.random.default_rng(1).integers(0, 2, (4 * 384, built["inputs"])))
        simulated = headrace("verify", folder / "design", folder / "rows.npy", "--rtl-events", 4 * 384)
        levels, packed = built["schemes"]["levels"], built["schemes"]["packed"]
        print_row(
            path.stem,
            built["gates"],
            built["levels"],
            *(f"{packed[key]:,} ({levels[key]:,})" for key in ("steps", "values")),
            *(round(384 * figures["interval_cycles"]) for figures in (built, simulated)),
            built["paper_model"]["cycles"],
            headrace("logic", path, "-o", folder / "design")["units"],
        )


def compare_builds(folder: Path) -> None:
    mnist = np.load(MODELS / "data" / "mnist_test.npz")
    images, labels = np.float32(mnist["x"] / 255).reshape(-1, 1, 28, 28), mnist["label"][SAMPLED_IMAGES:]
    np.save(folder / "sampled.npy", images[:SAMPLED_IMAGES])
    np.save(folder / "others.npy", images[SAMPLED_IMAGES:])
    print_heading("hidden layers as", "accuracy", "gates", "latency", "interval", "DSP", "LUT", "FF", "BRAM36")
    for name, command, *options in [
        ("MACs", "build"),
        ("XNOR and popcount", "build", "--xnor"),
        ("logic, exact", "logic", "--dsp", 32),
        ("logic, sampled", "logic", "--dsp", 32, "--calibrate", folder / "sampled.npy"),
    ]:
        built = headrace(command, *NETWORK, *options, "-o", folder / "design")
        job = [folder / "design", folder / "others.npy"]
        headrace("run", *job, "-o", folder / "scores.npy")
        accuracy = (np.load(folder / "scores.npy").argmax(1) == labels).mean()
        simulated = headrace("verify", *job, "--events", 768, "--rtl-events", 768 if command == "logic" else 20)
        cycles = simulated["latency_cycles"], f"{simulated['interval_cycles']:.3g}"
        print_row(name, f"{accuracy:.2%}", built.get("gates", "-"), *cycles, *(built[key] for key in RESOURCES))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["circuits", "network"])
    with tempfile.TemporaryDirectory() as scratch:
        (compare_schemes if parser.parse_args().table == "circuits" else compare_builds)(Path(scratch))
