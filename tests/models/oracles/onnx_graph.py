"""Writes an ONNX graph node by node, and runs it in ONNX Runtime or qonnx."""

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper
from qonnx.core.modelwrapper import ModelWrapper
from qonnx.core.onnx_exec import execute_onnx
from qonnx.transformation.infer_shapes import InferShapes
from saving import CASES, save_case

QONNX = "qonnx.custom_op.general"


class Graph:
    def __init__(self, opset, batch, inputs):
        self.opset, self.batch, self.inputs = opset, batch, inputs
        self.nodes, self.constants, self.outputs = [], [], []

    def add(self, operator, *operands, result=None, is_output=True, **attributes):
        """An operand that is not a name becomes a constant. A named result is an output."""
        names = []
        for operand in operands:
            if not isinstance(operand, str):
                values = np.asarray(operand)
                values = values.astype(np.float32) if values.dtype.kind == "f" else values
                self.constants.append(numpy_helper.from_array(values, f"constant{len(self.constants)}"))
            names.append(operand if isinstance(operand, str) else self.constants[-1].name)
        name = result or f"value{len(self.nodes)}"
        domain = QONNX if operator in ("Quant", "BipolarQuant", "Trunc", "MultiThreshold") else None
        self.nodes.append(helper.make_node(operator, names, [name], name, domain=domain, **attributes))
        self.outputs += [name] if result and is_output else []
        return name

    def model(self):
        float32 = onnx.TensorProto.FLOAT
        inputs = [helper.make_tensor_value_info(n, float32, [self.batch, *x.shape[1:]]) for n, x in self.inputs.items()]
        outputs = [helper.make_empty_tensor_value_info(name) for name in self.outputs]
        opsets = [helper.make_opsetid("", self.opset), helper.make_opsetid(QONNX, 1)]
        graph = helper.make_graph(self.nodes, "case", inputs, outputs, self.constants)
        return helper.make_model(graph, opset_imports=opsets, ir_version=8)

    def write(self, name):
        model = self.model()
        onnx.save(model, CASES / f"{name}.onnx")
        if self.batch == 1:
            # qonnx needs the shape of every output, and works out only those of inner values.
            del model.graph.output[:]
            wrapped = ModelWrapper(model).transform(InferShapes())
            for value in [value for value in wrapped.graph.value_info if value.name in self.outputs]:
                wrapped.graph.output.append(value)
                wrapped.graph.value_info.remove(value)
            events = range(len(next(iter(self.inputs.values()))))
            rows = [execute_onnx(wrapped, {n: x[i : i + 1] for n, x in self.inputs.items()}) for i in events]
            outputs = [np.concatenate([row[output] for row in rows]) for output in self.outputs]
        else:
            outputs = onnxruntime.InferenceSession(model.SerializeToString()).run(None, self.inputs)
        save_case(name, self.inputs, dict(zip(self.outputs, outputs, strict=True)))
