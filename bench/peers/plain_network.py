"""An HGQ2 model as a plain float network: its stored weights and its pruning, without its quantisers.

Nothing rounds or wraps. A quantiser that saturates leaves a clip, since the network has learnt it as an activation.
Scales, offsets and masks are folded into weights wherever they can be.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from bench.peers.checks import NoFairRace
from bench.peers.saved_network import Array, SavedLayer

WRAP = 0
ZERO_SOURCE = -1
# A table stands for an exponential if no entry is further from it than this.
TABLE_TOLERANCE = 0.02


@dataclass(eq=False)
class Node:
    """It gives a matrix for each event. The numbers of an `affine` have one row, or one for each of the matrix's."""

    operation: str
    sources: list["Node"]
    shape: tuple[int, int]
    weights: Array = field(default_factory=lambda: np.ones((1, 1)))
    bias: Array = field(default_factory=lambda: np.zeros((1, 1)))
    # A clip has one of each, or one for each value.
    bounds: tuple[Array, ...] = ()
    port: str = ""

    @property
    def is_column_affine(self) -> bool:
        return self.operation == "affine" and len(self.weights) == len(self.bias) == 1


def _spread(numbers: Array, shape: tuple[int, int]) -> Array:
    """Repeated to fill a matrix, or only one row if all would be alike."""
    full = np.resize(numbers, shape).astype(float)
    return full[:1] if (full == full[0]).all() else full


def _affine(x: Node, weights: Array, bias: Array) -> Node:
    y = Node("affine", [x], x.shape, _spread(weights, x.shape), _spread(bias, x.shape))
    if (y.weights == 1).all() and not y.bias.any():
        return x
    if x.operation == "affine" or (x.operation == "dense" and y.is_column_affine):
        return replace(x, weights=x.weights * y.weights, bias=x.bias * y.weights + y.bias)
    return y


def _dense(x: Node, weights: Array, bias: Array) -> Node:
    if x.is_column_affine:
        x, weights, bias = x.sources[0], x.weights.T * weights, bias + x.bias @ weights
    return Node("dense", [x], (x.shape[0], weights.shape[1]), weights, bias.reshape(1, -1))


def _sum_rows(x: Node) -> Node:
    if x.is_column_affine:
        return _affine(_sum_rows(x.sources[0]), x.weights, x.bias * x.shape[0])
    return Node("sum_rows", [x], (1, x.shape[1]))


def _places(shape: tuple[int, int]) -> Array:
    return np.arange(shape[0] * shape[1]).reshape(shape)


def _takes(gather: SavedLayer, places: Array) -> bool:
    return gather.kind == "gather" and np.array_equal(gather.sources, places.ravel())


class _Reader:
    def __init__(self, layers: list[SavedLayer], as_matrices: bool) -> None:
        self.layers, self.as_matrices = layers, as_matrices
        self.node = cache(self.read)
        # Several quantisers may follow one layer, and each repeats its bias and ReLU.
        self.activated = cache(self.activate)

    def source(self, layer: SavedLayer, position: int = 0) -> SavedLayer:
        return self.layers[int(layer.record["inputs"][position])]

    def operand(self, layer: SavedLayer, position: int = 0) -> Node:
        return self.node(layer.record["inputs"][position])

    def read(self, index: int) -> Node:
        layer = self.layers[index]
        readers = {
            "input": lambda own: Node("input", [], own.shape, port=own.record["name"]),
            "scale": lambda own: _affine(self.operand(own), own.weights, own.biases),
            "fixed_cast": self.cast,
            "dense": self.dense,
            "gather": self.gather,
            "pool": self.pool,
            "combine": self.combine,
            "product": self.product,
            "look_up": self.exponential,
        }
        node = readers[layer.kind](layer) if layer.kind in readers and layer.record["activation"] == "linear" else None
        if node is None:
            raise NoFairRace(f"layer {layer.record['name']!r} has no plain float form here")
        return node

    def activate(self, x: Node, offsets: tuple[float, ...], rectifies: bool) -> Node:
        x = _affine(x, np.ones(1), np.array(offsets))
        return Node("relu", [x], x.shape) if rectifies else x

    def cast(self, layer: SavedLayer) -> Node:
        numbers = layer.record["numbers"]
        is_signed, width, whole = layer.sources.reshape(-1, 3).T
        saturates, rectifies = numbers["overflow"] != WRAP, bool(numbers["rectifies"])
        x = self.activated(self.operand(layer), tuple(layer.doubles), rectifies and not saturates)
        if saturates:
            span = 2.0 ** (whole - is_signed) * (width > 0)
            bounds = -span * is_signed * (not rectifies), np.maximum(span - 2.0 ** (whole - width), 0)
            shape = x.shape if len(width) > 1 else ()
            return Node("clip", [x], x.shape, bounds=tuple(np.resize(bound, shape) for bound in bounds))
        # A pruned value has no bits, or only a sign.
        mask, zero = width > is_signed, np.zeros(1)
        users = sum(layer.record["inputs"][0] in other.record["inputs"] for other in self.layers)
        if x.operation == "relu" and users == 1:
            return replace(x, sources=[_affine(x.sources[0], mask, zero)])
        return _affine(x, mask, zero)

    def dense(self, layer: SavedLayer) -> Node | None:
        weights, windows = layer.weights.reshape(-1, layer.shape[1]), self.source(layer)
        if windows.kind != "gather" or layer.shape[0] == 1:
            return _dense(self.operand(layer), weights, layer.biases)
        # Only a centred convolution with one filter is known.
        x = self.operand(windows)
        rows, columns = x.shape
        taps = len(weights) // columns
        padded = np.pad(_places(x.shape), ((taps // 2, taps // 2), (0, 0)), constant_values=ZERO_SOURCE)
        if layer.shape != (rows, 1) or not _takes(windows, np.array([padded[at : at + taps] for at in range(rows)])):
            return None
        if not self.as_matrices:
            return Node("convolution", [x], (1, rows), weights.reshape(taps, columns), layer.biases)
        banded = (windows.sources.reshape(rows, -1) == np.arange(rows * columns)[:, None, None]) @ weights[:, 0]
        return _dense(Node("flatten", [x], (1, rows * columns)), banded, np.resize(layer.biases, rows))

    def gather(self, layer: SavedLayer) -> Node | None:
        x, (rows, columns), places = self.operand(layer), layer.shape, layer.sources
        if rows == 1 and not len(places):
            return x if x.shape == layer.shape else Node("flatten", [x], layer.shape)
        if rows == 1 and x.operation == "dense" and x.shape[0] == 1 and places.min() >= 0:
            return replace(x, shape=layer.shape, weights=x.weights[:, places], bias=x.bias[:, places])
        # Whatever takes a repeated row or column will broadcast it.
        may_repeat = x.shape in ((1, columns), (rows, 1))
        return x if may_repeat and _takes(layer, np.broadcast_to(_places(x.shape), layer.shape)) else None

    def pool(self, layer: SavedLayer) -> Node | None:
        windows, operation = self.source(layer), layer.record["operation"]
        x = self.operand(windows)
        if operation == "add" and layer.shape == (1, x.shape[1]) and _takes(windows, _places(x.shape).T):
            return _sum_rows(x)
        if operation == "max" and layer.shape == (1, x.shape[0]) and _takes(windows, np.empty(0)):
            return Node("max_columns", [x], (x.shape[0], 1))
        return None

    def combine(self, layer: SavedLayer) -> Node | None:
        operation, second = layer.record["operation"], self.source(layer, 1)
        if operation in ("add", "subtract"):
            return Node(operation, [self.operand(layer, 0), self.operand(layer, 1)], layer.shape)
        # Training can prune a softmax's divisor to a table of one entry.
        table = self.source(second) if second.kind == "gather" else second
        if operation == "multiply" and table.kind == "look_up" and len(table.weights) == 1:
            return _affine(self.operand(layer), table.weights, np.zeros(1))
        return None

    def product(self, layer: SavedLayer) -> Node | None:
        left, right = self.source(layer, 0), self.source(layer, 1)
        a, b, (rows, columns) = self.operand(left), self.operand(right), layer.shape
        for operation, places in ("times", _places(b.shape).T), ("times_transposed", _places(b.shape)):
            if _takes(left, np.tile(_places(a.shape), columns)) and _takes(right, np.tile(places.ravel(), rows)):
                return Node(operation, [a, b], layer.shape)
        return None

    def exponential(self, layer: SavedLayer) -> Node:
        """A softmax's table, of exp(-rate * x) for x from 0 up."""
        cast, (_, is_signed, width, whole, *other_tables) = self.source(layer), layer.sources.tolist()
        entries = layer.weights[: 2 ** (width - is_signed)]
        if not other_tables and entries[0] == 1:
            x = np.arange(len(entries)) * 2.0 ** (whole - width)
            half = np.abs(entries - 0.5).argmin()
            rate = -np.log(entries[half]) / x[half]
            if np.abs(np.exp(-rate * x) - entries).max() <= TABLE_TOLERANCE:
                return Node("exp", [_affine(self.operand(cast), np.array([-rate]), np.zeros(1))], layer.shape)
        raise NoFairRace("its layers are trained tables, which mean nothing without their quantisers")


def read_plain(layers: list[SavedLayer], as_matrices: bool) -> list[Node]:
    """In order, with the output last. `as_matrices` turns small convolutions into banded matrices."""
    reader = _Reader(layers, as_matrices)
    for index, layer in enumerate(layers):
        # Tables are the usual reason for a refusal, so they are asked first.
        if layer.kind == "look_up" and len(layer.weights) > 1:
            reader.node(index)
    ordered: dict[Node, None] = {}

    def visit(node: Node) -> None:
        for source in node.sources:
            if source not in ordered:
                visit(source)
        ordered[node] = None

    visit(reader.node(len(layers) - 1))
    return list(ordered)
