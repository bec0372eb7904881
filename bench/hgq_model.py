"""Loads a public HGQ2 model. It imports Keras only when called, as most benchmarks need none."""

from pathlib import Path
from typing import Any


def load_hgq_model(case: Path) -> Any:
    import keras
    from hgq.layers import QDenseT

    return keras.models.load_model(case / "model.keras", {"hgq2>QDenseT": QDenseT}, compile=False)
