"""A network's steps as a float32 graph, with its quantisers, written to suit ONNX Runtime."""

import math

from bench.peers.onnx_graph import Graph
from bench.peers.steps import Step


class FloatGraph(Graph):
    """Images are channels first inside it, and particles are rows of one matrix."""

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


def float_model(steps: list[Step]) -> bytes:
    graph, names = FloatGraph(), dict[str, str]()
    for step in steps:
        names[step.name] = graph.step(step, *([names[source.name] for source in step.sources] or [step.name]))
    inputs = {step.name: step.shape for step in steps if step.kind == "input"}
    return graph.model(inputs, names[steps[-1].name], steps[-1].shape)
