"""Where the cases go, and the numbers that they are made of."""

from pathlib import Path

import numpy as np

CASES = Path(__file__).resolve().parent.parent / "cases"
EVENTS = 6
random = np.random.default_rng(5)


def noise(*shape, step=2.0**-8, spread=1.0):
    return (np.round(random.normal(0, spread, shape) / step) * step).astype(np.float32)


def save_case(name, inputs, outputs):
    np.savez_compressed(CASES / f"{name}.inputs.npz", **inputs)
    np.savez_compressed(CASES / f"{name}.outputs.npz", **{key: np.asarray(value) for key, value in outputs.items()})
