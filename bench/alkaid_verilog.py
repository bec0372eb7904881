"""alkaid's logic for an HGQ2 model, and its Verilog at a given depth with each of its kinds of adder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from alkaid.codegen import RTLModel
from alkaid.converter import trace_model
from alkaid.trace import HWConfig, trace

from bench.hgq_model import load_hgq_model
from bench.synthesis import synthesise


def trace_hgq(case: Path, spare_levels: int) -> Any:
    """Each matrix may be that many levels deeper than its shallowest adder graph, or any number if it is -1."""
    # The other users of this module need alkaid alone.
    import keras
    from alkaid.converter.builtin.keras.layers.ops import ReplayReshape

    class ReshapeEachEvent(ReplayReshape):  # type: ignore[misc]
        """Defining it registers it. alkaid's own drops the event axis, which a later slice may need."""

        handles = (keras.layers.Reshape,)

        def call(self, inputs: Any) -> Any:
            return inputs.reshape(1, *self.op.target_shape)

    model = load_hgq_model(case)
    logic = trace(*trace_model(model, HWConfig(1, 1, -1), {"hard_dc": spare_levels}), optimize=True)
    events, (expected,) = (list(np.load(case / file).values()) for file in ("inputs.npz", "expected.npz"))
    if not np.array_equal(logic.predict(events).ravel(), expected.ravel()):
        raise SystemExit("alkaid and HGQ2 compute different functions")
    return logic


def synthesise_alkaid(logic: Any, latency: int, folder: Path) -> Iterator[tuple[str, tuple[int, int, int]]]:
    """Each variant's name and cells."""
    for fuses, name in (False, "alkaid"), (True, "alkaid, ternary adders"):
        # Its input register is a cycle more than its stages.
        RTLModel(logic, folder / f"alkaid{fuses}", "peer", n_stages=latency - 1, ternary_fuse=fuses).write()
        yield name, synthesise(folder / f"alkaid{fuses}" / "src", "peer")
