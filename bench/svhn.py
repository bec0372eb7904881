"""The SVHN network of hls4ml's CNN paper, simulated and synthesised at the paper's 200 MHz.

Estimates are in brackets. Logic is mapped only for the small device, the one on which it could fail to fit.
"""

import tempfile
from pathlib import Path

import numpy as np

from bench.program import MODELS, headrace, print_heading, print_row

ON_A_ZYNQ = ["keras_model.h5", "--input-precision", "ufixed<8,0>", "--device", "xc7z020", "--interval", "4096"]
DESIGNS = [
    ["keras_model.keras", "--precision", "fixed<14,6>", "--interval", "1030"],
    ["keras_model.keras", "--precision", "fixed<14,6>", "--interval", "520"],
    ON_A_ZYNQ,
    [*ON_A_ZYNQ, "--latency", "2661"],
]


def main() -> None:
    print_heading("model and options", "latency", "interval", "DSP", "LUT", "FF", "BRAM36", "fits")
    for model, *options in DESIGNS:
        with tempfile.TemporaryDirectory() as scratch:
            design, images = Path(scratch, "design"), Path(scratch, "images.npy")
            np.save(images, np.load(MODELS / "data" / "cifar10_test_200_jpeg.npz")["x"][:8] / 256)
            built = headrace("build", MODELS / "svhn_cnn" / model, *options, "--clock", 200, "-o", design)
            simulated = headrace("verify", design, images)
            synthesised = headrace("synth", design, *([] if "--device" in options else ["--dsp-only"]))
        cycles = simulated["latency_cycles"], simulated["interval_cycles"]
        used = (f"{synthesised.get(key, '-')} ({built[key]})" for key in ("dsp", "lut", "ff", "bram36"))
        print_row(f"`{model} {' '.join(options)}`", *cycles, *used, synthesised.get("fits", "-"))


if __name__ == "__main__":
    main()
