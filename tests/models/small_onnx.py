"""Writes small ONNX models, and checks what the program makes of them."""

from typing import NamedTuple

import numpy as np
import onnx
from onnx import helper, numpy_helper
from terminal import TerminalTest


def write_chain(path, shape, *steps):
    """A step is an operator, its constant operands, and perhaps a dictionary of attributes."""
    nodes, constants = [], []
    for operator, *operands in steps:
        attributes = operands.pop() if operands and isinstance(operands[-1], dict) else {}
        names = [f"constant{len(constants) + i}" for i in range(len(operands))]
        constants += [numpy_helper.from_array(np.float32(x), name) for x, name in zip(operands, names, strict=True)]
        name = f"{operator.lower()}{len(nodes)}"
        domain = "qonnx.custom_op.general" if operator.endswith("Quant") else None
        source = nodes[-1].name if nodes else "x"
        nodes.append(helper.make_node(operator, [source, *names], [name], name, domain=domain, **attributes))
    inputs = [helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, [1, *shape])]
    graph = helper.make_graph(nodes, "chain", inputs, [helper.make_empty_tensor_value_info(nodes[-1].name)], constants)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)]), str(path))


class Node(NamedTuple):
    operator: str
    operands: list
    results: list
    attributes: dict


def node(operator, operands, results, **attributes):
    """An operand is a name, or else a constant."""
    return Node(operator, operands, [results] if isinstance(results, str) else results, attributes)


def write_graph(path, nodes, shapes, types=None, opset=13):
    """`shapes` and `types` are the inputs', by name. The output is y."""
    made, constants = [], []
    for operator, operands, results, attributes in nodes:
        names = []
        for operand in operands:
            if not isinstance(operand, str):
                constants.append(numpy_helper.from_array(np.asarray(operand), f"constant{len(constants)}"))
            names.append(operand if isinstance(operand, str) else constants[-1].name)
        made.append(helper.make_node(operator, names, results, results[0], **attributes))
    inputs = []
    for name, shape in shapes.items():
        element = numpy_helper.from_array(np.zeros(1, (types or {}).get(name, np.float32))).data_type
        inputs.append(helper.make_tensor_value_info(name, element, shape))
    graph = helper.make_graph(made, "graph", inputs, [helper.make_empty_tensor_value_info("y")], constants)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)]), str(path))


class GraphTest(TerminalTest):
    def check(self, nodes, shapes, events, expected, *options, tolerance=1e-5, opset=13):
        """Returns the build's warnings."""
        write_graph(self.folder / "graph.onnx", nodes, shapes, {name: x.dtype for name, x in events.items()}, opset)
        built = self.attempt("build", "graph.onnx", "-o", "design", *options)
        self.assertEqual(built.returncode, 0, built.stderr)
        np.savez(self.folder / "events.npz", **events)
        for engine in ("interpreter", "float"):
            got = self.outputs("design", "events.npz", engine=engine)["y"]
            self.assertEqual(got.shape, expected.shape)
            self.assert_same(got, expected.astype(float), tolerance)
        return built.stderr

    def refusal_of(self, nodes, shapes, *options):
        write_graph(self.folder / "graph.onnx", nodes, shapes)
        return self.refusal("build", "graph.onnx", "-o", "none", *options)
