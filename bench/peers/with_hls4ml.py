"""hls4ml's C simulation, built for this processor and called from a loop in C++."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from hls4ml.model import ModelGraph

from bench.peers.checks import same_classes
from bench.peers.event_loop import EventLoop, compile_loop
from bench.peers.field import Field
from bench.peers.steps import VALUE_BITS, WEIGHT_BITS, Fixed, Step, holding


def _ap(fixed: Fixed) -> str:
    return f"ap_fixed<{1 + fixed.whole + fixed.fraction},{1 + fixed.whole}>"


def _window(step: Step, prefix: str, stride: int) -> dict[str, Any]:
    sides = {"in": step.sources[0].shape[0], "out": step.shape[0], prefix: step.window, "stride": stride, "dilation": 1}
    attributes: dict[str, Any] = {f"{key}_{axis}": size for key, size in sides.items() for axis in ("height", "width")}
    attributes |= {f"pad_{edge}": 0 for edge in ("top", "bottom", "left", "right")}
    return attributes | {"n_chan": step.sources[0].shape[2], "n_filt": step.shape[2], "data_format": "channels_last"}


def _layer(step: Step) -> dict[str, Any]:
    weights, bias = (holding(numbers, WEIGHT_BITS).rounded(numbers) for numbers in (step.weights, step.bias))
    match step.kind:
        case "input":
            return {"class_name": "InputLayer", "input_shape": list(step.shape)}
        case "dense":
            sizes = {"n_in": len(weights), "n_out": step.shape[-1]}
            return {"class_name": "Dense", "weight_data": weights, "bias_data": bias} | sizes
        case "conv":
            weights = weights.reshape(step.window, step.window, -1, step.shape[2])
            return {"class_name": "Conv2D", "weight_data": weights, "bias_data": bias} | _window(step, "filt", 1)
        case "pool":
            return {"class_name": "MaxPooling2D", "count_pad": False} | _window(step, "pool", step.window)
        case "scale":
            ones = np.ones(step.shape[-1])
            moments = {"mean_data": 0 * ones, "variance_data": ones, "epsilon": 0.0}
            sizes = {"n_in": math.prod(step.shape), "n_filt": step.shape[-1]}
            return (
                {"class_name": "BatchNormalization", "gamma_data": weights * ones, "beta_data": bias * ones}
                | moments
                | sizes
            )
        case "flatten":
            return {"class_name": "Reshape", "target_shape": list(step.shape)}
        case "leaky_relu":
            return {"class_name": "LeakyReLU", "activation": "leakyrelu", "activ_param": float(weights[0])}
    return {
        "class_name": "Activation",
        "activation": {"levels": "relu", "sign": "binary_tanh"}.get(step.kind, step.kind),
    }


def _precision(step: Step) -> dict[str, str]:
    if step.kind == "input":
        # It rounds a threshold to its input's type, and ours lie halfway between two values.
        return {"result": _ap(Fixed(step.type.whole, step.type.fraction + 1))}
    if step.kind == "levels":
        return {"result": f"ap_ufixed<{sum(step.type)},{step.type.whole},AP_RND_CONV,AP_SAT>"}
    weights, bias = (holding(numbers, WEIGHT_BITS) for numbers in (step.weights, step.bias))
    exact = step.sources[0].type.fraction + weights.fraction if step.sources else 0
    sums = Fixed(step.type.whole, max(step.type.fraction, min(exact, VALUE_BITS - 1 - step.type.whole)))
    types = {"result": step.type, "weight": weights, "scale": weights, "param": weights, "bias": bias}
    return {key: _ap(fixed) for key, fixed in (types | {"accum": sums, "table": Fixed(1, 14)}).items()}


def _write(steps: list[Step], folder: Path, strategy: str) -> None:
    """The project gives the values before any softmax."""
    layers, settings = [], {}
    for step in (step for step in steps if step.kind != "softmax"):
        sources = [f"layer_{source.name}" for source in step.sources]
        name = f"layer_{step.name}"
        # It joins two arrays at a time.
        while step.kind == "concatenate" and len(sources) > 1:
            joined = name if len(sources) == 2 else f"{name}_{len(sources)}"
            layers.append(
                {"class_name": "Concatenate", "op": "concatenate1d", "axis": -1, "name": joined, "inputs": sources[:2]}
            )
            settings[joined] = {"Precision": _precision(step)}
            sources[:2] = [joined]
        if step.kind != "concatenate":
            layers.append(_layer(step) | {"name": name} | ({"inputs": sources} if sources else {}))
            settings[name] = {"Precision": _precision(step)}
    # Parallel convolutions are written out pixel by pixel, which is too much for the compiler.
    streams = any(step.kind == "conv" for step in steps)
    config = {
        "OutputDir": str(folder),
        "ProjectName": "peer",
        "Backend": "Vivado",
        "IOType": "io_stream" if streams else "io_parallel",
        "WriterConfig": {"Namespace": None, "WriteWeightsTxt": True, "WriteTar": False, "TBOutputStream": "both"},
        "HLSConfig": {
            "Model": {"Precision": "ap_fixed<16,6>", "ReuseFactor": 1, "Strategy": strategy},
            "LayerName": settings,
        },
    }
    inputs = [f"layer_{step.name}" for step in steps if step.kind == "input"]
    ModelGraph.from_layer_list(config, layers, inputs, [layers[-1]["name"]]).write()


def _compile(steps: list[Step], folder: Path) -> EventLoop:
    sizes = [math.prod(step.shape) for step in steps if step.kind == "input"]
    arguments = ", ".join(f"x[{index}] + event * {size}" for index, size in enumerate(sizes))
    return compile_loop(
        folder,
        ["peer_bridge.cpp", "firmware/peer.cpp"],
        f"peer_float({arguments}, y + event * {steps[-1].shape[0]});",
        [
            "-O3",
            "-DNDEBUG",
            "-Ifirmware/ap_types",
            "-fno-semantic-interposition",
            f'-DWEIGHTS_DIR="{folder}/firmware/weights"',
        ],
    )


def enter(field: Field) -> None:
    folders = {strategy: field.folder / strategy for strategy in ("Latency", "Resource")}
    for strategy, folder in folders.items():
        _write(field.steps, folder, strategy)
    with ThreadPoolExecutor() as compilers:
        loops = list(compilers.map(partial(_compile, field.steps), folders.values()))
    for loop in loops:
        field.add_loop("hls4ml", loop, partial(same_classes, expected=field.logits), checked=300)
