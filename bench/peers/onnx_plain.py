"""An HGQ2 model's plain float network as an ONNX graph."""

import numpy as np

from bench.peers.dead_neurons import drop_dead_neurons
from bench.peers.onnx_graph import Graph
from bench.peers.plain_network import Node, read_plain
from bench.peers.saved_network import SavedLayer


def _event_shape(node: Node) -> tuple[int, ...]:
    return node.shape[1:] if node.shape[0] == 1 else node.shape


class _PlainGraph(Graph):
    def __init__(self, as_matrices: bool) -> None:
        super().__init__()
        self.as_matrices = as_matrices
        self.names: dict[Node, str] = {}
        # Results that have all events' rows in one matrix, where Gemm takes in a bias and a ReLU.
        self.stacked: set[str] = set()

    def by_event(self, node: Node) -> str:
        return self.rows(self.names[node], *node.shape) if self.names[node] in self.stacked else self.names[node]

    def dense(self, node: Node, x: str) -> str:
        if node.shape[0] == 1:
            return self.node("Gemm", x, node.weights, node.bias[0])
        if not self.as_matrices:
            return self.node("Add", self.node("MatMul", x, node.weights), node.bias[0])
        y = self.node("Gemm", x if x in self.stacked else self.rows(x, len(node.weights)), node.weights, node.bias[0])
        self.stacked.add(y)
        return y

    def write(self, node: Node) -> str:
        if node.operation == "input":
            return node.port
        if node.operation == "dense":
            return self.dense(node, self.names[node.sources[0]])
        if node.operation == "relu":
            y = self.node("Relu", self.names[node.sources[0]])
            if self.names[node.sources[0]] in self.stacked:
                self.stacked.add(y)
            return y
        x, *others = given = [self.by_event(source) for source in node.sources]
        match node.operation:
            case "affine":
                scaled = x if (node.weights == 1).all() else self.node("Mul", x, node.weights)
                return self.node("Add", scaled, node.bias) if node.bias.any() else scaled
            case "add" | "subtract":
                for at, source in enumerate(node.sources):
                    if source.shape[0] < node.shape[0]:
                        given[at] = self.node("Unsqueeze", given[at], np.array([1]))
                return self.node("Add" if node.operation == "add" else "Sub", *given)
            case "convolution":
                channels_first, margins = self.node("Transpose", x, perm=[0, 2, 1]), [len(node.weights) // 2] * 2
                return self.node(
                    "Flatten", self.node("Conv", channels_first, node.weights.T[None], node.bias, pads=margins)
                )
            case "clip":
                low, high = node.bounds
                return self.node("Min", self.node("Max", x, low), high) if low.ndim else self.node("Clip", x, low, high)
            case "sum_rows":
                if self.as_matrices:
                    return self.node("MatMul", np.ones(node.sources[0].shape[0]), x)
                return self.node("ReduceSum", x, np.array([1]), keepdims=0)
            case "max_columns":
                return self.node("ReduceMax", x, axes=[2])
            case "times":
                return self.node("MatMul", x, *others)
            case "times_transposed":
                return self.node("MatMul", x, self.node("Transpose", *others, perm=[0, 2, 1]))
        return self.node(node.operation.capitalize(), x)


def plain_model(layers: list[SavedLayer], as_matrices: bool) -> bytes:
    """`as_matrices` writes all that it can as products of two matrices, which often suits ONNX Runtime."""
    nodes = read_plain(layers, as_matrices)
    drop_dead_neurons(nodes)
    graph = _PlainGraph(as_matrices)
    for node in nodes:
        graph.names[node] = graph.write(node)
    inputs = {node.port: _event_shape(node) for node in nodes if node.operation == "input"}
    return graph.model(inputs, graph.by_event(nodes[-1]), _event_shape(nodes[-1]))
