"""Reads the layers that a design directory keeps, each with its numbers."""

import json
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# In the order of weights.bin, and named as network.json counts them.
STORED_TYPES = {"weights": "<f4", "biases": "<f4", "sources": "<i4", "divisors": "<f4", "doubles": "<f8"}


class SavedLayer(NamedTuple):
    """What the arrays mean is up to the kind's file in network/layers/."""

    record: dict[str, Any]
    weights: Array
    biases: Array
    sources: Array
    divisors: Array
    doubles: Array

    @property
    def kind(self) -> str:
        return str(self.record["kind"])

    @property
    def shape(self) -> tuple[int, int]:
        return self.record["rows"], self.record["columns"]


def read_layers(design: Path) -> list[SavedLayer]:
    layers = []
    with (design / "network" / "weights.bin").open("rb") as numbers:
        for record in json.loads((design / "network" / "network.json").read_text())["layers"]:
            arrays = [np.fromfile(numbers, stored, record.get(name, 0)) for name, stored in STORED_TYPES.items()]
            layers.append(
                SavedLayer(record, *(each.astype(float if each.dtype.kind == "f" else int) for each in arrays))
            )
    return layers
