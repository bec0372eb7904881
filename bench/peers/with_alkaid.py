"""alkaid's optimised logic, in its interpreter and as its generated C++.

It is spared any last scale and softmax, and the conversion of its inputs to doubles.
"""

import importlib.metadata
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from alkaid.codegen import HLSModel
from alkaid.types import alir_interp_run

from bench.alkaid_verilog import trace_hgq
from bench.peers.alkaid_steps import trace_steps
from bench.peers.checks import NoFairRace, equal, near
from bench.peers.event_loop import compile_loop
from bench.peers.events import side_by_side
from bench.peers.field import Field
from bench.peers.race import Contestant
from bench.peers.saved_network import Array
from bench.peers.steps import Fixed
from bench.peers.workloads import Family

ANY_DEPTH = -1
# Each call loads the program, which takes as long as 200 to 400 events.
LEAST_EVENTS = 16_384
# Each operation has a type of its own, and the compiler takes about 40 ms for it.
MOST_COMPILED_OPERATIONS = 1500


def _trace_layers(field: Field) -> tuple[Any, Callable[[Array], str]]:
    """The logic, and the check of its outputs."""
    port = re.fullmatch(r"(u?)fixed<(\d+),(-?\d+)>", field.design.inputs[0].type)
    if port is None:
        raise NoFairRace("it has no floats")
    is_signed, width, whole = not port[1], int(port[2]), int(port[3])
    steps = [step for step in field.steps if step.kind != "softmax"]
    scale = steps.pop() if steps[-1].kind == "scale" else None
    logic = trace_steps(steps, Fixed(whole - is_signed, width - whole), is_signed)
    if scale is None:
        return logic, partial(equal, expected=field.logits)
    return logic, lambda got: near(scale.evaluate(got), field.logits)


def _add_interpreter(field: Field, logic: Any, check: Callable[[Array], str]) -> None:
    program, rows = logic.to_bytecode(), side_by_side(field.events).astype(float)
    field.checks["alkaid, interpreter"] = check(alir_interp_run(program, rows, 1))
    repeated = np.resize(rows, (max(len(rows), LEAST_EVENTS), rows.shape[1]))
    for cores in 1, 2:
        run = partial(alir_interp_run, program, repeated, cores)
        field.contestants.append(Contestant("alkaid, interpreter", cores, len(repeated), run))
    if "manylinux" in (importlib.metadata.distribution("alkaid").read_text("WHEEL") or ""):
        field.without_ratio.add("alkaid, interpreter")
        field.notes.append("No ratio for alkaid's interpreter: it is PyPI's generic build, not one for this processor.")


def _add_generated(field: Field, logic: Any, check: Callable[[Array], str]) -> None:
    folder = field.folder / "alkaid"
    HLSModel(logic, folder, "peer").write()
    inputs, outputs = logic.shape
    call = f"inference_f32(x[0] + event * {inputs}, y + event * {outputs}, 1, 1);"
    flags = ["-O3", "-DNDEBUG", "-fno-semantic-interposition", "-Isrc", "-Isrc/static/ap_types"]
    loop = compile_loop(folder, ["sim/peer_bridge.cc"], call, flags)
    field.add_slow("alkaid, generated C++", lambda events: loop([side_by_side(events)], outputs), check, checked=2000)


def enter(field: Field) -> None:
    check: Callable[[Array], str]
    if field.workload.family is Family.HGQ2:
        logic = trace_hgq(Path(field.workload.model).parent, spare_levels=ANY_DEPTH)
        check = partial(equal, expected=field.scores)
    else:
        logic, check = _trace_layers(field)
    _add_interpreter(field, logic, check)
    if len(logic.ops) > MOST_COMPILED_OPERATIONS:
        field.notes.append(f"No ratio for alkaid's C++: {len(logic.ops):,} operations take over a minute to compile.")
    else:
        _add_generated(field, logic, check)
