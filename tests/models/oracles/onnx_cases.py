"""Writes ONNX and QONNX models, and the outputs of ONNX Runtime and of qonnx."""

import numpy as np
import onnx
from onnx_graph import Graph
from saving import CASES, EVENTS, noise, random


def operators():
    g = Graph(17, "N", {"image": noise(EVENTS, 4, 5, 6), "line": noise(EVENTS, 4, 3), "flat": noise(EVENTS, 6)})
    g.add("Conv", "image", noise(4, 2, 2, 3), noise(4), group=2, auto_pad="SAME_LOWER", strides=[2, 1], result="conv")
    g.add("MaxPool", "image", kernel_shape=[2, 2], strides=[2, 2], ceil_mode=1, result="ceiling")
    g.add("AveragePool", "image", kernel_shape=[3, 3], pads=[1, 0, 1, 2], count_include_pad=1, result="counted")
    g.add("Resize", "image", "", [1.0, 1, 2, 1], mode="nearest", result="resized")
    g.add("Pad", "image", [0, 0, 1, 0, 0, 0, 0, 2], mode="reflect", result="reflected")
    g.add("Slice", "image", [4, 1], [0, 5], [2, 3], [-2, 2], result="sliced")
    g.add("ReduceMean", "image", axes=[1, 3], keepdims=0, result="mean")
    g.add("ReduceSum", "line", [1], result="sum")
    batch = g.add("Unsqueeze", g.add("Gather", g.add("Shape", "image"), 0), [0])
    flattened = g.add("Reshape", g.add("Transpose", "image", perm=[0, 2, 3, 1]), g.add("Concat", batch, [-1], axis=0))
    g.add("Gemm", flattened, noise(3, 120), noise(3), transB=1, alpha=0.5, beta=2.0, result="gemm")
    g.add("MatMul", noise(2, 4), "line", result="from_the_left")
    g.add("Clip", g.add("Div", g.add("Sub", 1.0, "flat"), np.abs(noise(6)) + 1), -0.5, 0.75, result="clipped")
    g.add("LogSoftmax", "line", axis=1, result="log_softmax")
    g.add("ArgMax", "flat", axis=1, result="arg_max")
    for function in ("Abs", "Erf", "HardSwish", "Selu", "Softsign"):
        g.add(function, "flat", result=function.lower())
    steps = g.add("Transpose", "line", perm=[1, 0, 2])
    states = g.add(
        "LSTM", steps, noise(2, 8, 3), noise(2, 8, 2), noise(2, 16), hidden_size=2, direction="bidirectional"
    )
    g.add("Transpose", states, perm=[2, 0, 1, 3], result="lstm")
    return g


def quantisers():
    g = Graph(13, 1, {"flat": noise(60, 6, step=2.0**-5)})
    for mode in ("ROUND", "FLOOR", "CEIL", "UP", "DOWN", "HALF_UP", "HALF_DOWN"):
        g.add("Quant", "flat", 0.25, 0.0, 4.0, signed=1, narrow=1, rounding_mode=mode, result=mode.lower())
    settings = {"signed": 0, "narrow": 0, "rounding_mode": "ROUND"}
    whole = g.add("Quant", "flat", 0.125, 3.0, 5.0, **settings, result="zero_point")
    g.add("Quant", "flat", 2.0 ** random.integers(-3, 0, (1, 6)), 0.0, 3.0, **settings, result="per_channel")
    g.add("Trunc", whole, 0.125, 0.0, 5.0, 3.0, rounding_mode="FLOOR", result="truncated")
    signs = g.add("BipolarQuant", "flat", 0.5, result="bipolar")
    g.add("MatMul", signs, g.add("BipolarQuant", noise(6, 3), 1.0), result="binary_dense")
    thresholds = np.sort(noise(6, 3, step=2.0**-5))
    g.add("MultiThreshold", "flat", thresholds, out_dtype="INT4", out_scale=2.0, out_bias=-3.0, result="thresholds")
    return g


def pitfalls():
    extremes = random.choice([-128.0, 127.0], (40, 8)).astype(np.float32)
    extremes[:2] = [[-128], [127]]
    g = Graph(13, 1, {"input": noise(40, 1, 3, 3, step=1, spread=20), "wire": extremes})
    convolved = g.add("Conv", "input", noise(2, 1, 2, 2, step=1, spread=3), result="a/b", is_output=False)
    rows = g.add("Reshape", convolved, [1, 8])
    g.add("MatMul", rows, noise(8, 3, step=1, spread=3), result="channel_order")
    weights = np.hstack([np.full((8, 1), -128.0), random.choice([-128.0, 127.0], (8, 2))])
    sums = g.add("MatMul", "wire", weights, result="a_b", is_output=False)
    thresholds = np.tile([-130048.0, -70000, -300, 0, 40000, 131072, 200000], (3, 1))
    g.add("MultiThreshold", sums, thresholds, out_dtype="UINT3", result="wide_thresholds")
    for name in ("1x", "module", 'say "it\'s" \\', "two\nlines */ $finish; <b>"):
        g.add("MatMul", "wire", noise(8, 1, step=1, spread=3), result=name)
    return g


def unsupported():
    g = Graph(17, "N", {"image": noise(1, 2, 4, 4)})
    g.add("Conv", g.add("Cos", "image", result="cosine", is_output=False), noise(1, 2, 2, 2), result="after")
    g.add("Conv", "image", noise(1, 2, 2, 2), flavour=3, result="odd_conv")
    g.add("Hardmax", "image", result="hardest")
    return g


operators().write("onnx_operators")
quantisers().write("qonnx_quantisers")
pitfalls().write("qonnx_pitfalls")
onnx.save(unsupported().model(), CASES / "unsupported.onnx")
