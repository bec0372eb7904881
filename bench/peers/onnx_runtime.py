"""ONNX Runtime in float32, on a graph written to suit it."""

import math
from typing import Any

import numpy as np
import onnx
import onnxruntime

from bench.peers.steps import Array, Step

# The best depends on what fits the caches, so each is raced.
BATCH_SIZES = 2, 8, 32, 128, 512, 2048


class _Graph:
    """Images are channels first inside it, and particles are rows of one matrix."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def node(self, operator: str, *operands: str | Array | float, **attributes: Any) -> str:
        names = [each if isinstance(each, str) else self.constant(np.asarray(each)) for each in operands]
        self.nodes.append(onnx.helper.make_node(operator, names, [f"node{len(self.nodes)}"], **attributes))
        return f"node{len(self.nodes) - 1}"

    def constant(self, values: Array) -> str:
        name = f"constant{len(self.constants)}"
        typed = values.astype(np.float32) if values.dtype.kind == "f" else values
        self.constants.append(onnx.numpy_helper.from_array(typed, name))
        return name

    def rows(self, x: str, size: int) -> str:
        return self.node("Reshape", x, np.array([-1, size]))

    def rounded(self, x: str, fraction: int) -> str:
        """Much faster than its Round."""
        shifter = 1.5 * 2.0 ** (23 - fraction)
        return self.node("Sub", self.node("Add", x, shifter), shifter)

    def step(self, step: Step, x: str, *others: str) -> str:
        square = [step.window] * 2
        match step.kind:
            case "input":
                is_image = len(step.shape) == 3
                return self.node("Transpose", x, perm=[0, 3, 1, 2]) if is_image else self.rows(x, step.shape[-1])
            case "dense":
                return self.node("Gemm", x, step.weights, step.bias)
            case "conv":
                return self.node(
                    "Conv", x, step.weights.reshape(*square, -1, step.shape[2]).transpose(3, 2, 0, 1), step.bias
                )
            case "pool":
                largest = self.node("MaxPool", x, kernel_shape=square, strides=square)
                return self.rounded(largest, step.sources[0].type.fraction)
            case "levels":
                clipped = self.node("Clip", x, 0.0, 2**step.type.whole - 2.0**-step.type.fraction)
                # An image is rounded once it has been pooled.
                return clipped if len(step.shape) == 3 else self.rounded(clipped, step.type.fraction)
            case "flatten":
                is_image = len(step.sources[0].shape) == 3
                return self.rows(self.node("Transpose", x, perm=[0, 2, 3, 1]) if is_image else x, math.prod(step.shape))
            case "scale":
                return self.node(
                    "Add", x if (step.weights == 1).all() else self.node("Mul", x, step.weights), step.bias
                )
            case "concatenate":
                return self.node("Concat", x, *others, axis=1)
            case "leaky_relu":
                return self.node("LeakyRelu", x, alpha=float(step.weights[0]))
        return self.node(step.kind.capitalize(), x)


def start(steps: list[Step], threads: int) -> Any:
    """Its inference session."""
    graph, names = _Graph(), dict[str, str]()
    for step in steps:
        names[step.name] = graph.step(step, *([names[source.name] for source in step.sources] or [step.name]))

    def port(name: str, step: Step) -> Any:
        return onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["events", *step.shape])

    inputs = [port(step.name, step) for step in steps if step.kind == "input"]
    whole = onnx.helper.make_graph(
        graph.nodes, "peer", inputs, [port(names[steps[-1].name], steps[-1])], graph.constants
    )
    model = onnx.helper.make_model(whole, opset_imports=[onnx.helper.make_opsetid("", 17)], ir_version=8)
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_ALL
    options.intra_op_num_threads = threads
    # Idle threads that spin would slow whoever runs next.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])


class BoundRun:
    """Runs all the events in batches whose memory is bound beforehand, so that a call converts and copies nothing."""

    def __init__(self, session: Any, events: dict[str, Array], batch_size: int) -> None:
        self.session = session
        self.events = {name: np.ascontiguousarray(values) for name, values in events.items()}
        (output,) = session.get_outputs()
        count = len(next(iter(events.values())))
        self.results: Array = np.empty((count, *output.shape[1:]), np.float32)
        self.bindings = []
        for at in range(0, count, batch_size):
            binding = session.io_binding()
            for name, values in self.events.items():
                binding.bind_cpu_input(name, values[at : at + batch_size])
            part = self.results[at : at + batch_size]
            binding.bind_output(output.name, "cpu", 0, np.float32, part.shape, part.ctypes.data)
            self.bindings.append(binding)

    def __call__(self) -> Array:
        for binding in self.bindings:
            self.session.run_with_iobinding(binding)
        return self.results
