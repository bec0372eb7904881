"""alkaid's interpreter, on a program that is made once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from alkaid.trace import FVArrayInput, trace
from alkaid.types import alir_interp_run

from bench.peers.steps import VALUE_BITS, WEIGHT_BITS, Array, Step, holding

# Its adder graphs are the shorter program only for narrow weights, and take too long to find for large matrices.
MOST_SOLVED_BITS = 8
MOST_SOLVED_WEIGHTS = 4096
TANH_TABLE = 1, 2, 9


def _multiplies(matrix: Array, _: object) -> Array:
    is_solved = matrix.size <= MOST_SOLVED_WEIGHTS and sum(holding(matrix, WEIGHT_BITS)) < MOST_SOLVED_BITS
    return np.full(matrix.shape, not is_solved)


def _traced(step: Step, x: Any, *others: Any) -> Any:
    if step.kind == "levels":
        return x.relu().quantize(0, *step.type, overflow_mode="SAT", round_mode="RND_CONV")
    if step.kind == "sign":
        return 2 * (x > 0) - 1
    if step.kind == "tanh":
        return np.tanh(x.quantize(*TANH_TABLE, overflow_mode="SAT")).quantize(1, 1, 12)
    weights, bias = (holding(numbers, WEIGHT_BITS).rounded(numbers) for numbers in (step.weights, step.bias))
    y: Any = Step(**vars(step) | {"weights": weights, "bias": bias}).evaluate(x, *others)
    return y.quantize(1, *step.type) if y.kif.sum(0).max() > VALUE_BITS and step.kind != "concatenate" else y


def start(steps: list[Step]) -> Callable[[Array, int], Array]:
    """From rows of all the inputs side by side, and a number of threads, to the values before any softmax."""
    ports = [step for step in steps if step.kind == "input"]
    sizes = [int(np.prod(port.shape)) for port in ports]
    inputs = FVArrayInput(sum(sizes), solver_options={"offload_fn": _multiplies, "binary_lut": False})
    values = {
        port.name: inputs[end - size : end].quantize(1, *port.type).reshape(port.shape)
        for port, size, end in zip(ports, sizes, np.cumsum(sizes), strict=True)
    }
    for step in steps:
        if step.sources:
            values[step.name] = _traced(step, *(values[source.name] for source in step.sources))
    program = trace(inputs, values[steps[-1].name]).to_bytecode()
    return lambda rows, threads: np.asarray(alir_interp_run(program, rows, threads))
