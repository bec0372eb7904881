"""Writes an ONNX graph a node at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx

from bench.peers.saved_network import Array

OPERATOR_SETS = {"": 17, "ai.onnx.ml": 3, "com.microsoft": 1}


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def node(self, operator: str, *operands: str | Array | np.generic | float, **attributes: Any) -> str:
        """Its result's name. An operand is a name or a constant."""
        names = [each if isinstance(each, str) else self.constant(np.asarray(each)) for each in operands]
        self.nodes.append(onnx.helper.make_node(operator, names, [f"node{len(self.nodes)}"], **attributes))
        return f"node{len(self.nodes) - 1}"

    def constant(self, values: Array) -> str:
        name = f"constant{len(self.constants)}"
        typed = values.astype(np.float32) if values.dtype.kind == "f" else values
        self.constants.append(onnx.numpy_helper.from_array(typed, name))
        return name

    def rows(self, x: str, *shape: int) -> str:
        return self.node("Reshape", x, np.array([-1, *shape]))

    def model(self, inputs: Mapping[str, tuple[int, ...]], output: str, output_shape: tuple[int, ...]) -> bytes:
        """The shapes are one event's."""

        def port(name: str, shape: tuple[int, ...]) -> Any:
            return onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["events", *shape])

        ports = [port(name, shape) for name, shape in inputs.items()]
        whole = onnx.helper.make_graph(self.nodes, "peer", ports, [port(output, output_shape)], self.constants)
        domains = sorted({""} | {node.domain for node in self.nodes})
        sets = [onnx.helper.make_opsetid(domain, OPERATOR_SETS[domain]) for domain in domains]
        return bytes(onnx.helper.make_model(whole, opset_imports=sets, ir_version=8).SerializeToString())
