"""A quantised network's steps as alkaid's logic, at Headrace's widths: all sums are exact."""

from typing import Any

import numpy as np
from alkaid.trace import FVArrayInput, HWConfig, trace

from bench.peers.checks import NoFairRace
from bench.peers.steps import Fixed, Step

# The time to find an adder graph grows faster than its matrix, so a taller one is solved in parts.
MOST_SOLVED_ROWS = 196
# Adders are fewer than its tables, and depth costs nothing in software.
SOLVER_OPTIONS = {"hard_dc": -1, "binary_lut": False}


def _dense(step: Step, x: Any) -> Any:
    weights, bias = step.weights, step.bias
    if _is_signs(step.sources[0]):
        weights, bias = 2 * weights, bias - weights.sum(0)
    parts = [slice(at, at + MOST_SOLVED_ROWS) for at in range(0, len(weights), MOST_SOLVED_ROWS)]
    return sum(x[part] @ weights[part] for part in parts) + bias


def _is_signs(step: Step) -> bool:
    return step.kind == "sign" or (step.kind == "flatten" and _is_signs(step.sources[0]))


def _traced(step: Step, x: Any) -> Any:
    match step.kind:
        case "dense":
            return _dense(step, x)
        case "levels":
            return x.relu().quantize(0, *step.type, overflow_mode="SAT", round_mode="RND_CONV")
        case "sign":
            # One bit, which the next dense layer's weights make up for.
            return x >= 0
        case "flatten":
            return x
        case "scale" if (step.weights == 1).all():
            return x + step.bias
    raise NoFairRace(f"a step of kind {step.kind} is not traced")


def trace_steps(steps: list[Step], input_type: Fixed, is_signed: bool) -> Any:
    """For a chain of steps that starts with the input."""
    inputs = FVArrayInput(int(np.prod(steps[0].shape)), HWConfig(1, 1, -1), SOLVER_OPTIONS)
    x = inputs.quantize(int(is_signed), *input_type)
    for step in steps[1:]:
        x = _traced(step, x)
    return trace(inputs, x, optimize=True)
