"""A design's float network as the plain layers that every peer has, with a fixed-point type for each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bench.peers.saved_network import Array, SavedLayer

VALUE_BITS = 28
WEIGHT_BITS = 24


class Fixed(NamedTuple):
    """Signed; `whole` leaves out the sign."""

    whole: int
    fraction: int

    def rounded(self, values: Array) -> Array:
        return np.asarray(np.round(np.float64(values) * 2.0**self.fraction) / 2.0**self.fraction)


def holding(values: Array, bits: int) -> Fixed:
    """The narrowest type that holds the values, or else the nearest of that many bits."""
    whole = math.frexp(1.001 * float(np.abs(values).max()))[1]
    tried = [Fixed(whole, fraction) for fraction in range(1 - whole, bits - whole)]
    for some in values.flat[::97], values:
        while len(tried) > 1 and (tried[0].rounded(some) != some).any():
            del tried[0]
    return tried[0]


@dataclass
class Step:
    """Images are height x width x channels. `levels` is a ReLU rounded to `type`, and `sign` gives 1 or -1."""

    kind: str
    name: str
    sources: list["Step"]
    shape: tuple[int, ...]
    weights: Array = field(default_factory=lambda: np.ones(1))
    bias: Array = field(default_factory=lambda: np.zeros(1))
    type: Fixed = field(default_factory=lambda: Fixed(0, 0))
    window: int = 1

    def evaluate(self, *given: Array) -> Array:
        """For one event or for several. A softmax is left out."""
        x = given[0]
        events = x.shape[: x.ndim - len(self.sources[0].shape)]
        if self.kind in ("conv", "pool"):
            stride, side = (self.window if self.kind == "pool" else 1), self.shape[0]
            spans = [slice(at, at + stride * side, stride) for at in range(self.window)]
            places = [x[..., rows, columns, :] for rows in spans for columns in spans]
            if self.kind == "pool":
                largest: Array = np.max(np.stack(places), axis=0)
                return largest
            x = np.concatenate(places, axis=-1)
        operations: dict[str, Callable[[], Array]] = {
            "conv": lambda: x @ self.weights + self.bias,
            "dense": lambda: x @ self.weights + self.bias,
            "scale": lambda: x * self.weights + self.bias,
            "leaky_relu": lambda: np.maximum(x, x * self.weights),
            "flatten": lambda: x.reshape(*events, -1),
            "concatenate": lambda: np.concatenate(given, axis=-1),
            "tanh": lambda: np.tanh(x),
            "sign": lambda: np.sign(x),
            "levels": lambda: np.clip(self.type.rounded(x), 0, 2**self.type.whole - 2.0**-self.type.fraction),
            "softmax": lambda: x,
        }
        return operations[self.kind]()


class _Reader:
    def __init__(self, layers: list[SavedLayer]) -> None:
        self.steps: list[Step] = []
        self.ends: list[Step] = []
        for layer in layers:
            self.ends.append(self.read(layer.record, layer.weights, layer.biases))

    def add(self, kind: str, *sources: Step, shape: tuple[int, ...] = (), **more: Any) -> Step:
        self.steps.append(Step(kind, f"{kind}{len(self.steps)}", list(sources), shape or sources[0].shape, **more))
        return self.steps[-1]

    def read(self, layer: dict[str, Any], weights: Array, bias: Array) -> Step:
        kind, rows, columns = layer["kind"], layer["rows"], layer["columns"]
        if kind == "input":
            shape = tuple(size for size in layer["host_shape"] or (rows, columns) if size > 1) or (1,)
            self.steps.append(Step(kind, layer["name"], [], shape))
            return self.steps[-1]
        sources: list[Step] = [self.ends[index] for index in layer["inputs"]]
        x, *others = sources
        if kind == "gather":
            return x if layer["sources"] else self.add("flatten", x, shape=(columns,))
        if kind == "concatenate":
            return self.add(kind, x, *others, shape=(columns,))
        if kind == "pool":
            side = math.isqrt(rows)
            return self.add(kind, x, shape=(side, side, columns), window=x.shape[0] // side)
        if kind == "quantise":
            fraction = -round(math.log2(weights[0]))
            return self.add("levels", x, type=Fixed(round(math.log2(layer["levels"]["high"] + 1)) - fraction, fraction))
        if kind == "scale" and x.kind == "dense" and (np.abs(weights) == 1).all():
            x.weights, x.bias = x.weights * weights, x.bias * weights + bias
            return x
        if kind == "scale":
            return self.add(kind, x, weights=weights, bias=bias)
        if kind == "threshold":
            # Halfway between two values that can occur, so that no sign is zero.
            if x.kind == "input":
                return self.add("sign", self.add("scale", x, bias=(0.5 - np.ceil(256 * weights[:1])) / 256))
            x.bias = x.bias + 0.5 - np.ceil(weights)
            return self.add("sign", x)
        if kind == "dense":
            weights = weights.reshape(-1, columns)
            is_conv = len(x.shape) == 3
            shape = (*[math.isqrt(rows)] * 2, columns) if is_conv else (*x.shape[:-1], columns)
            window = math.isqrt(len(weights) // x.shape[-1])
            x = self.add("conv" if is_conv else kind, x, shape=shape, weights=weights, bias=bias, window=window)
        curve = layer["activation"]
        return x if curve == "linear" else self.add(curve, x, weights=np.array([layer["slope"]]))


def read_steps(layers: list[SavedLayer], events: dict[str, Array]) -> list[Step]:
    """The types leave a bit of room above what the events reach."""
    steps = _Reader(layers).steps
    values: dict[str, Array] = {}
    for step in steps:
        given = [values[source.name] for source in step.sources]
        values[step.name] = step.evaluate(*given) if given else np.float64(events[step.name]).reshape(-1, *step.shape)
        if step.kind != "levels":
            whole, fraction = holding(values[step.name], VALUE_BITS - 1)
            step.type = Fixed(whole + (step.kind != "sign"), fraction)
    return steps
