"""Draws a Brevitas model, exports it to QONNX or to QuantizeLinear nodes, and saves what its own forward() gives."""

import contextlib
import io
import random

import numpy as np
import onnx
import torch
from brevitas import nn as qnn
from brevitas import quant
from brevitas.core.function_wrapper import CeilSte, FloorSte, RoundSte, RoundToZeroSte
from brevitas.core.quant import BinaryQuant, ClampedBinaryQuant
from brevitas.export import export_onnx_qcdq, export_qonnx
from brevitas.inject.enum import FloatToIntImplType
from brevitas.quant.fixed_point import Int8WeightPerChannelFixedPoint
from random_case import EVENTS, INPUT_PRECISION, agree, chance, divisor, on_grid, pick, require, save, size
from random_torch import unoptimised_session
from torch import nn

torch.set_num_threads(1)
# No weight has an axis of this size, so a tensor that does holds events.
CANDIDATES = 61
# Where each kind of quantiser steps, as the distance of a value from there.
DISTANCES = {
    RoundSte: lambda x: (x - x.floor() - 0.5).abs(),
    **dict.fromkeys((FloorSte, CeilSte, RoundToZeroSte), lambda x: (x - x.round()).abs()),
    **dict.fromkeys((BinaryQuant, ClampedBinaryQuant), torch.abs),
}


def weight_options(is_dyadic):
    kinds = [quant.Int8WeightPerTensorFixedPoint, Int8WeightPerChannelFixedPoint]
    if not is_dyadic:
        kinds += [
            quant.Int8WeightPerTensorFloat,
            quant.Int8WeightPerChannelFloat,
            quant.ShiftedUint8WeightPerTensorFloat,
        ]
    if chance(0.12):
        return {
            "weight_quant": quant.SignedBinaryWeightPerTensorConst,
            "weight_scaling_const": 0.5 if is_dyadic else 0.3,
        }
    options = {"weight_bit_width": pick(2, 3, 4, 6, 8), "weight_narrow_range": chance(0.6)}
    return {"weight_quant": random.choice(kinds), **options}


def activation(is_dyadic, kinds):
    kind = random.choice(kinds)
    options = {"bit_width": pick(2, 3, 4, 6, 8), "return_quant_tensor": True}
    is_signed = kind in (qnn.QuantIdentity, qnn.QuantTanh)
    if kind is qnn.QuantIdentity and chance(0.1):
        return kind(act_quant=quant.SignedBinaryActPerTensorConst, return_quant_tensor=True)
    if is_dyadic:
        options["act_quant"] = quant.Int8ActPerTensorFixedPoint if is_signed else quant.Uint8ActPerTensorFixedPoint
    elif kind is qnn.QuantIdentity and chance(0.3):
        options["act_quant"] = quant.ShiftedUint8ActPerTensorFloat
    if chance(0.25):
        rounding = pick(FloatToIntImplType.FLOOR, FloatToIntImplType.CEIL, FloatToIntImplType.ROUND_TO_ZERO)
        options["float_to_int_impl_type"] = rounding
    return kind(narrow_range=chance(0.3), **options)


def weighted_layer(x, is_dyadic):
    options = weight_options(is_dyadic) | {"bias": chance(0.7), "return_quant_tensor": chance(0.3)}
    if options["bias"] and chance(0.5):
        options["bias_quant"] = pick(quant.Int8Bias, quant.Int16Bias, quant.Int32Bias)
    if x.dim() == 2 or chance(0.15):
        return qnn.QuantLinear(x.shape[-1], pick(2, 3, 4, 5), **options)
    kind, groups = qnn.QuantConv1d if x.dim() == 3 else qnn.QuantConv2d, pick(1, divisor(x.shape[1]))
    window = pick(*range(1, min(*x.shape[2:], 3) + 1))
    return kind(x.shape[1], groups * pick(1, 2, 3), window, pick(1, 1, 2), pick(0, 1), groups=groups, **options)


class Residual(nn.Module):
    def __init__(self, width, is_dyadic):
        super().__init__()
        self.side = qnn.QuantLinear(width, width, bias=False, **weight_options(is_dyadic))
        self.shared = activation(is_dyadic, [qnn.QuantIdentity])

    def forward(self, x):
        return self.shared(x) + self.shared(self.side(x))


def between_layers(x):
    if x.dim() == 2:
        return nn.Dropout(0.2)
    window = min(*x.shape[2:], 2)
    if x.dim() == 3:
        return pick(nn.MaxPool1d(window), nn.Flatten())
    truncating = qnn.TruncAvgPool2d(window, bit_width=pick(3, 4, 6), float_to_int_impl_type=pick("floor", "round"))
    return pick(nn.MaxPool2d(window), nn.AvgPool2d(window), truncating, nn.Flatten())


def draw(numbers, x, is_dyadic):
    """Each layer is run in training mode as it is added, which sets its scales."""
    model = nn.Sequential()

    def add(layer):
        nonlocal x
        for name, values in layer.named_parameters():
            if name.endswith(("weight", "bias")):
                values.copy_(torch.tensor(on_grid(numbers, values.shape, 2.0**-6, 0.5)))
        x = layer(x)
        model.append(layer)

    add(activation(is_dyadic, [qnn.QuantIdentity]))
    depth = pick(1, 2, 2, 3)
    for block in range(depth):
        add(Residual(x.shape[-1], is_dyadic) if chance(0.12) else weighted_layer(x, is_dyadic))
        if block == depth - 1 and chance(0.5):
            break
        if chance(0.25):
            add((nn.BatchNorm2d if x.dim() == 4 else nn.BatchNorm1d)(x.shape[1], momentum=1.0))
        add(activation(is_dyadic, [qnn.QuantReLU] * 5 + [qnn.QuantIdentity] * 3 + [qnn.QuantTanh, qnn.QuantSigmoid]))
        if chance(0.6):
            add(between_layers(x))
            if isinstance(model[-1], nn.AvgPool2d) and not isinstance(model[-1], qnn.TruncAvgPool2d):
                add(activation(is_dyadic, [qnn.QuantIdentity]))
    return model.eval()


def clear_of_steps(model, x, is_dyadic):
    """Which events have no value so near a quantiser's step that float32's rounding decides its side.

    A value right on a step stays in where all scales are powers of two, since it is then exact. So does zero.
    """
    clear = torch.ones(CANDIDATES, dtype=torch.bool)

    def watch(module, arguments):
        values = arguments[0]
        if values.dim() > 1 and values.shape[0] == CANDIDATES:
            distance = DISTANCES[type(module)](values)
            is_exact = (distance == 0) & (is_dyadic or (values == 0) & (type(module) is not ClampedBinaryQuant))
            clear.logical_and_(((distance > 2e-3) | is_exact).flatten(1).all(1))

    hooks = [module.register_forward_pre_hook(watch) for module in model.modules() if type(module) in DISTANCES]
    model(x)
    for hook in hooks:
        hook.remove()
    return clear


def onnx_runtime_gives(path, name, events, batch):
    session = unoptimised_session(path)
    return np.concatenate([session.run(None, {name: part})[0] for part in np.split(events, len(events) // batch)])


def write(folder, numbers):
    is_dyadic, batch = chance(0.5), pick(1, 1, 2, 4)
    shape = [size() for _ in range(pick(1, 1, 2, 3, 3))]
    x = torch.tensor(on_grid(numbers, (CANDIDATES, *shape)))
    with torch.no_grad():
        model = draw(numbers, x, is_dyadic)
        x = x[clear_of_steps(model, x, is_dyadic)][:EVENTS]
        require(len(x) == EVENTS, "too many events lie beside a quantiser's step")
        y = model(x)
    path, options = str(folder / "model.onnx"), {}
    if chance(0.4):
        options = {"input_names": ["hits"], "output_names": ["score"]}
        options |= {"dynamic_axes": {"hits": {0: "batch"}}} if chance(0.4) else {}
    export = pick(export_qonnx, export_qonnx, export_onnx_qcdq)
    with contextlib.redirect_stdout(io.StringIO()):
        export(model, x[:batch], export_path=path, dynamo=False, **options)
    graph = onnx.load(path).graph
    recipe = [f"batch {batch}, scales {'dyadic' if is_dyadic else 'free'}", *(type(m).__name__ for m in model)]
    expected = {graph.output[0].name: np.asarray(getattr(y, "value", y))}
    if export is export_onnx_qcdq:
        # That form cannot express every rounding mode, and the exporter does not say so.
        got = onnx_runtime_gives(path, graph.input[0].name, x.numpy(), batch)
        require(agree(list(expected.values()), [got], 1e-5), "the exported file is not the model")
    save(folder, {graph.input[0].name: x.numpy()}, expected, recipe, INPUT_PRECISION)
