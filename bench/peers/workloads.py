"""The networks that are raced, and their events."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from bench.peers.steps import Array
from bench.program import MODELS

LLP = MODELS.parent / "llp"


class Workload(NamedTuple):
    model: str | Path
    options: dict[str, Any]
    events: Callable[[], list[Array] | dict[str, Array]]
    # Other builds of it that the emulator runs too.
    variants: dict[str, dict[str, Any]]


def _jets() -> dict[str, Array]:
    with h5py.File(LLP / "batch1.h5") as first, h5py.File(LLP / "batch2.h5") as second:
        return {
            name: np.concatenate([first[name], second[name]] * 4) for name in ("cpf", "npf", "sv", "globalvars", "gen")
        }


WORKLOADS = {
    "tagger": Workload(
        "llp",
        {"weights": LLP / "model_epoch_class.hdf5", "calibrate": LLP / "batch1.h5"},
        _jets,
        {"`--interval 50`": {"interval": 50}, "`float32`": {"precision": "float32"}},
    ),
    "jet": Workload(
        MODELS / "jet_mlp_qkeras" / "qkeras_3layer.json",
        {"weights": MODELS / "jet_mlp_qkeras" / "qkeras_3layer_weights.h5", "input_precision": "fixed<16,6>"},
        lambda: [np.round(np.random.default_rng(1).normal(0, 1.5, (40_000, 16)) * 1024) / 1024],
        {},
    ),
    "SVHN": Workload(
        MODELS / "svhn_cnn" / "keras_model.h5",
        {"input_precision": "ufixed<8,0>"},
        lambda: [np.tile(np.load(MODELS / "data" / "cifar10_test_200_jpeg.npz")["x"] / 256, (4, 1, 1, 1))],
        {},
    ),
    "TFC": Workload(
        MODELS / "mnist_tfc_qonnx" / "TFC_1W1A.onnx",
        {"input_precision": "ufixed<8,0>"},
        lambda: [np.load(MODELS / "data" / "mnist_test.npz")["x"] / 256],
        {},
    ),
}
