"""The quantised jet classifier at one event a cycle, against alkaid; and the time to compile a large matrix."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from alkaid.trace import FVArrayInput, trace

from bench.alkaid_verilog import synthesise_alkaid
from bench.program import MODELS, headrace, print_heading, print_row
from bench.synthesis import synthesise

FOLDER = MODELS / "jet_mlp_qkeras"
WEIGHTS = FOLDER / "qkeras_3layer_weights.h5"
RATE = ["--interval", 1, "--fixed-latency", "--input-precision", "fixed<16,6>"]
CLOCK_MHZ = 200


def build_ours(folder: Path) -> int:
    """Up to the softmax. Returns the latency."""
    model = json.loads((FOLDER / "qkeras_3layer.json").read_text())
    model["config"]["layers"].pop()
    (folder / "jet.json").write_text(json.dumps(model))
    built = headrace(
        "build", folder / "jet.json", "--weights", WEIGHTS, *RATE, "--clock", CLOCK_MHZ, "-o", folder / "jet"
    )
    return int(built["latency_cycles"])


def trace_in_alkaid() -> Any:
    inputs = FVArrayInput(16)
    values = inputs.quantize(1, 5, 10)
    with h5py.File(WEIGHTS) as file:
        for layer in ("fc1", "fc2", "fc3", "output"):
            kernel, bias = (file[layer][layer][name][()] for name in ("kernel:0", "bias:0"))
            kernel, bias = (np.clip(np.round(32 * real), -32, 31) / 32 for real in (kernel, bias))
            values = values @ kernel + bias
            if layer != "output":
                values = values.relu().quantize(0, 0, 6, overflow_mode="SAT", round_mode="RND_CONV")
    return trace(inputs, values)


def compare(folder: Path) -> None:
    latency = build_ours(folder)
    events = np.round(np.random.default_rng(1).normal(0, 1.5, (2000, 16)) * 1024) / 1024
    np.save(folder / "events.npy", events)
    headrace("verify", folder / "jet", folder / "events.npy")
    headrace("run", folder / "jet", folder / "events.npy", "-o", folder / "logits.npy")
    logic = trace_in_alkaid()
    if not np.array_equal(logic.predict(events), np.load(folder / "logits.npy")):
        raise SystemExit("alkaid and Headrace compute different functions")
    print_heading("", "latency", "LUT", "FF", "DSP")
    print_row("Headrace", latency, *synthesise(folder / "jet" / "rtl", "jet_top"))
    for tool, cells in synthesise_alkaid(logic, latency, folder):
        print_row(tool, latency, *cells)


def time_large_matrix(folder: Path) -> None:
    quantiser = "quantized_bits(8,0,alpha=1)"
    layer = {"name": "wide", "batch_input_shape": [None, 347], "units": 200, "use_bias": False}
    layers = [{"class_name": "QDense", "config": layer | {"kernel_quantizer": quantiser}}]
    (folder / "wide.json").write_text(json.dumps({"class_name": "Sequential", "config": {"layers": layers}}))
    with h5py.File(folder / "wide.h5", "w") as file:
        file["wide/wide/kernel:0"] = np.random.default_rng(2).uniform(-1, 1, (347, 200))
        file.attrs["layer_names"], file["wide"].attrs["weight_names"] = ["wide"], ["wide/kernel:0"]
    (folder / "device.json").write_text(json.dumps({"base": "vu13p", "lut": 10**7, "ff": 10**7}))
    model = [folder / "wide.json", "--weights", folder / "wide.h5", "--device", folder / "device.json"]
    start = time.monotonic()
    built = headrace("build", *model, *RATE, "-o", folder / "wide")
    seconds = time.monotonic() - start
    print(f"347 x 200 weights of 8 bits: {seconds:.0f} s, {built['dsp']} DSP, an estimated {built['lut']:,} LUT")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        time_large_matrix(Path(scratch))
        compare(Path(scratch))
