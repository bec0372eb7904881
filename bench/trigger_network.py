"""The small convolutional networks of the trigger-rate paper, as ONNX files."""

import json
from pathlib import Path

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

Array = NDArray[np.float32]
CLASSES = 10
# The paper's 6.8 and 2.8 bits.
PRECISIONS = {
    "default": "ap_fixed<14,6>",
    "weight": "ap_fixed<10,2,AP_RND,AP_SAT>",
    "bias": "ap_fixed<10,2,AP_RND,AP_SAT>",
}


def random_parameters(layers: str, side: int, seed: int = 1) -> list[Array]:
    """Weights and biases in turn. Layers are written as in '2x2x4 pool 25', and a dense layer of ten follows."""
    generator = np.random.default_rng(seed)
    parameters = []
    channels = 1
    for layer in [*layers.split(), str(CLASSES)]:
        if layer == "pool":
            side = (side + 1) // 2
            continue
        *window, filters = map(int, layer.split("x"))
        shape = (filters, channels, *window) if window else (filters, channels * side * side)
        side, channels = side - window[0] + 1 if window else 1, filters
        spread = min(np.sqrt(2 * filters / np.prod(shape)), 0.6)
        parameters += [generator.normal(0, spread, shape), generator.normal(0, 0.05, filters)]
    return [values.astype(np.float32) for values in parameters]


def write_model(folder: Path, layers: str, side: int, parameters: list[Array]) -> list[object]:
    """Returns the arguments with which `headrace build` takes it at the paper's precision."""
    nodes: list[onnx.NodeProto] = []
    tensors = [numpy_helper.from_array(values, f"p{i}") for i, values in enumerate(parameters)]
    names = iter(tensor.name for tensor in tensors)

    def add(operator: str, *weights: str, **attributes: int | list[int]) -> None:
        name = f"{operator.lower()}{len(nodes)}"
        nodes.append(helper.make_node(operator, [nodes[-1].name if nodes else "image", *weights], [name], name))
        nodes[-1].attribute.extend(helper.make_attribute(*item) for item in attributes.items())

    for layer in [*layers.split(), str(CLASSES)]:
        if layer == "pool":
            add("MaxPool", kernel_shape=[2, 2], strides=[2, 2], ceil_mode=1)
            continue
        if "x" in layer:
            add("Conv", next(names), next(names))
        else:
            add("Flatten")
            add("Gemm", next(names), next(names), transB=1)
        add("Relu")
    nodes.pop()
    image = helper.make_tensor_value_info("image", onnx.TensorProto.FLOAT, ["N", 1, side, side])
    scores = helper.make_tensor_value_info(nodes[-1].name, onnx.TensorProto.FLOAT, ["N", CLASSES])
    graph = helper.make_graph(nodes, "trigger", [image], [scores], tensors)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)]), str(folder / "trigger.onnx"))
    (folder / "precision.json").write_text(json.dumps({"Model": {"Precision": PRECISIONS}}))
    return [folder / "trigger.onnx", "--config", folder / "precision.json"]
