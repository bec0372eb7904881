"""A quantised network's steps as a graph of ONNX Runtime's 8-bit operators. What does not fit 8 bits stays float."""

import math
from typing import NamedTuple

import numpy as np

from bench.peers.onnx_float import FloatGraph
from bench.peers.saved_network import Array
from bench.peers.steps import WEIGHT_BITS, Step, holding

ZERO, SIGNED_ZERO = np.uint8(0), np.int8(0)


class Bytes(NamedTuple):
    """An unsigned byte q stands for scale * q + offset."""

    name: str
    scale: float
    offset: float = 0
    # The clip that is still owed. An image has fewer values to clip once it has been pooled.
    highest: int = 255


def _weight_bytes(step: Step) -> tuple[Array, float] | None:
    """The weights as signed bytes and the worth of one, if they fit."""
    unit = 2.0 ** -holding(step.weights, WEIGHT_BITS).fraction
    whole = step.weights / unit
    return (whole.astype(np.int8), unit) if np.array_equal(whole, np.clip(np.round(whole), -128, 127)) else None


class _Int8Graph(FloatGraph):
    def __init__(self, input_fraction: int | None, requantises: bool) -> None:
        super().__init__()
        self.input_fraction, self.requantises = input_fraction, requantises

    def quantised(self, x: str, scale: float) -> str:
        return self.node("QuantizeLinear", x, scale, ZERO)

    def clipped(self, x: Bytes) -> str:
        return x.name if x.highest == 255 else self.node("Clip", x.name, ZERO, np.uint8(x.highest))

    def floats(self, x: Bytes | str) -> str:
        if isinstance(x, str):
            return x
        scaled = self.node("DequantizeLinear", self.clipped(x), x.scale, ZERO)
        return self.node("Add", scaled, x.offset) if x.offset else scaled

    def sums(self, step: Step, x: Bytes, weights: Array, unit: float, after: Step | None) -> Bytes | str:
        """It gives bytes if it has also done the quantiser `after`."""
        bias = step.bias + x.offset * step.weights.sum(0)
        operands = self.clipped(x), x.scale, ZERO
        if after is None or after.kind not in ("levels", "sign") or not (self.requantises or step.kind == "conv"):
            scales = x.scale, unit, ZERO, SIGNED_ZERO
            return self.node("MatMulIntegerToFloat", operands[0], weights, *scales, bias, domain="com.microsoft")
        # For a sign, the bias is rounded up and the step is so small that every positive sum saturates at 255.
        whole_bias = np.ceil(bias / (x.scale * unit)).astype(np.int32)
        result = _levels(after) if after.kind == "levels" else Bytes("", 2 / 255, -1)
        step_size = result.scale if after.kind == "levels" else x.scale * unit / 256
        if step.kind == "conv":
            filters = weights.reshape(step.window, step.window, -1, step.shape[2]).transpose(3, 2, 0, 1)
            name = self.node("QLinearConv", *operands, filters, unit, SIGNED_ZERO, step_size, ZERO, whole_bias)
        else:
            rest = weights, unit, SIGNED_ZERO, whole_bias, step_size, ZERO
            name = self.node("QGemm", *operands, *rest, domain="com.microsoft")
        return result._replace(name=name)

    def pooled(self, step: Step, x: str) -> str:
        return self.node("MaxPool", x, kernel_shape=[step.window] * 2, strides=[step.window] * 2)

    def float_step(self, step: Step, x: str, after: Step | None) -> Bytes | str:
        match step.kind:
            case "levels":
                # An image is quantised once it has been pooled.
                if after and after.kind == "pool":
                    return x
                return _levels(step)._replace(name=self.quantised(x, _levels(step).scale))
            case "pool":
                # Scaling apart keeps its optimiser from quantising first, which leaves a very slow kind of pool.
                levels = _levels(step.sources[0])
                return levels._replace(
                    name=self.quantised(self.node("Mul", self.pooled(step, x), 1 / levels.scale), 1.0)
                )
            case "sign":
                # No value before a sign is near zero, so each saturates at 0 or 255.
                return Bytes(self.quantised(x, 2.0**-20), 2 / 255, -1)
        return self.step(step, x)

    def byte_step(self, step: Step, x: Bytes | str, after: Step | None) -> Bytes | str:
        if step.kind == "input" and self.input_fraction is not None:
            scale = 2.0**-self.input_fraction
            return Bytes(self.step(step, self.quantised(step.name, scale)), scale)
        if isinstance(x, str):
            return self.float_step(step, x, after)
        if step.kind in ("dense", "conv") and (fitting := _weight_bytes(step)):
            return self.sums(step, x, *fitting, after)
        if step.kind == "scale" and after and after.kind == "sign" and step.bias.size == 1 and step.weights == 1:
            # A clip to the two bytes on either side of the threshold compares them with it.
            below = math.floor((-step.bias[0] - x.offset) / x.scale)
            return Bytes(self.node("Clip", x.name, np.uint8(below), np.uint8(below + 1)), 2.0, -1 - 2 * below)
        if step.kind == "pool":
            return x._replace(name=self.pooled(step, x.name))
        if step.kind == "flatten":
            return x._replace(name=self.step(step, x.name))
        # The step before a quantiser has done it, if it gave bytes.
        return x if step.kind in ("levels", "sign") else self.step(step, self.floats(x))


def _levels(step: Step) -> Bytes:
    return Bytes("", 2.0**-step.type.fraction, highest=2 ** sum(step.type) - 1)


def int8_model(steps: list[Step], input_fraction: int | None, requantises: bool) -> bytes:
    """For a chain of steps. `input_fraction` is given if the inputs are to be taken as unsigned bytes.

    If it `requantises`, dense layers go from bytes to bytes, and else through floats.
    """
    graph = _Int8Graph(input_fraction, requantises)
    x: Bytes | str = steps[0].name
    for step, after in zip(steps, [*steps[1:], None], strict=True):
        x = graph.byte_step(step, x, after)
    return graph.model({steps[0].name: steps[0].shape}, graph.floats(x), steps[-1].shape)
