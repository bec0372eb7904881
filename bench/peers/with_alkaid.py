"""alkaid's interpreter, on a program that is made once."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from alkaid.trace import FVariable, FVArray, FVArrayInput, trace
from alkaid.types import alir_interp_run

from bench.peers.steps import VALUE_BITS, WEIGHT_BITS, Array, Step, holding

# Its adder graphs are the shorter program only for narrow weights, and take too long to find for large matrices.
MOST_SOLVED_BITS = 8
MOST_SOLVED_WEIGHTS = 4096
TANH_TABLE = 1, 2, 9


def _is_wide(weights: Array) -> bool:
    return sum(holding(weights, WEIGHT_BITS)) >= MOST_SOLVED_BITS


def _times(x: Any, factors: Array) -> Any:
    """Its `*` takes up to a second to turn each wide constant into additions, which are also slower to run."""
    constants = np.frompyfunc(lambda factor: FVariable.from_const(float(factor), x.hwconf), 1, 1)(factors)
    return np.frompyfunc(FVariable._var_mul, 2, 1)(np.asarray(x), constants)


def _product(x: Any, matrix: Array) -> Any:
    rows = x.reshape(-1, len(matrix))
    if _is_wide(matrix):
        sums = _times(rows.reshape(*rows.shape, 1), matrix).sum(1)
    elif matrix.size > MOST_SOLVED_WEIGHTS:
        sums = np.asarray(rows) @ matrix
    elif len(rows) == 1:
        return x @ matrix
    else:
        one = FVArray.from_kif(*rows.kif.max(1))
        solved = trace(one, one @ matrix)
        sums = [solved(row, quantize=False) for row in np.asarray(rows)]
    return FVArray(np.array(sums)).reshape(*x.shape[:-1], -1)


def _traced(step: Step, x: Any, *others: Any) -> Any:
    if step.kind == "levels":
        return x.relu().quantize(0, *step.type, overflow_mode="SAT", round_mode="RND_CONV")
    if step.kind == "sign":
        return 2 * (x > 0) - 1
    if step.kind == "tanh":
        return np.tanh(x.quantize(*TANH_TABLE, overflow_mode="SAT")).quantize(1, 1, 12)
    weights, bias = (holding(numbers, WEIGHT_BITS).rounded(numbers) for numbers in (step.weights, step.bias))
    if step.kind in ("scale", "leaky_relu") and _is_wide(weights):
        scaled = FVArray(_times(x, weights))
        y: Any = scaled + bias if step.kind == "scale" else np.where(x < 0, scaled, x)
    else:
        y = replace(step, weights=weights, bias=bias).evaluate(x, *others, product=_product)
    return y.quantize(1, *step.type) if y.kif.sum(0).max() > VALUE_BITS and step.kind != "concatenate" else y


def start(steps: list[Step]) -> Callable[[Array, int], Array]:
    """From rows of all the inputs side by side, and a number of threads, to the values before any softmax."""
    ports = [step for step in steps if step.kind == "input"]
    sizes = [int(np.prod(port.shape)) for port in ports]
    inputs = FVArrayInput(sum(sizes))
    values = {
        port.name: inputs[end - size : end].quantize(1, *port.type).reshape(port.shape)
        for port, size, end in zip(ports, sizes, np.cumsum(sizes), strict=True)
    }
    for step in steps:
        if step.sources:
            values[step.name] = _traced(step, *(values[source.name] for source in step.sources))
    # Its optimiser would turn wide products into additions again.
    optimises = not any(_is_wide(step.weights) for step in steps)
    program = trace(inputs, values[steps[-1].name], optimize=optimises).to_bytecode()
    return lambda rows, threads: np.asarray(alir_interp_run(program, rows, threads))
