"""Writes a chain of ONNX operators as a model file."""

import numpy as np
import onnx
from onnx import helper, numpy_helper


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
