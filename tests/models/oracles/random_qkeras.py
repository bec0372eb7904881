"""Draws a QKeras model, and saves it with its own outputs."""

import keras
import numpy as np
import qkeras
from keras import layers
from keras_steps import each_axis, own_axis, rank
from random_case import EVENTS, INPUT_PRECISION, chance, on_grid, pick, require, save, size
from random_keras import Draft, randomise, results, store
from tensorflow.python.ops import array_ops, array_ops_stack
from tensorflow.python.util import nest

# QKeras's recurrent layers use two names that TensorFlow has dropped.
nest.is_sequence, array_ops.unstack = nest.is_nested, array_ops_stack.unstack

CANDIDATES = 64
# What float32's rounding, or a layer that Headrace declares inexact, may move a value by.
MARGIN = 1e-4


def call_text(name, *positional, **named):
    """A quantiser as QKeras's text, with some of the named arguments."""
    chosen = [f"{key}={value!r}" for key, value in named.items() if value is not None and chance(0.5)]
    return f"{name}({','.join([*map(repr, positional), *chosen])})"


def power_of_two():
    # The root of 0.5 is a tie that TensorFlow breaks one way in a vector register, and the other way at an array's end.
    squares = chance(0.5)
    options = {"max_value": pick(0.25 if squares else 0.5, 1, 2, 3, 4), "quadratic_approximation": squares}
    options["log2_rounding"] = pick("rnd", "floor")
    if chance(0.5):
        return call_text("quantized_po2", pick(2, 3, 4, 5), **options)
    return call_text("quantized_relu_po2", pick(2, 3, 4), negative_slope=pick(0, 0.25, 0.5), **options)


def fixed_point(*scales):
    options = {"symmetric": pick(0, 1), "keep_negative": chance(0.7), "use_stochastic_rounding": chance(0.3)}
    return call_text("quantized_bits", pick(1, 2, 3, 4, 4, 6, 6, 8), pick(0, 0, 1, 2), alpha=pick(*scales), **options)


def few_levels(*scales):
    scale = pick(*scales)
    threshold = None if isinstance(scale, str) else pick(0.25, 0.6, 0)
    return pick(
        call_text("binary", use_01=chance(0.5), alpha=scale),
        call_text("ternary", alpha=scale, threshold=threshold, number_of_unrolls=pick(1, 2, 5)),
        call_text(pick("stochastic_binary", "stochastic_ternary"), alpha=scale),
    )


def rectifier(in_text):
    """QKeras saves `is_quantized_clip` only where a QActivation is given text."""
    options = {"use_sigmoid": pick(0, 0, 1), "negative_slope": pick(0.0, 0.5, 0.125, 2.0**-6)}
    options |= {"relu_upper_bound": pick(0.75, 1.5), "is_quantized_clip": False} if in_text else {}
    return call_text("quantized_relu", pick(2, 3, 4, 6), pick(0, 1, 2), **options)


def curve():
    if chance(0.5):
        return call_text("quantized_tanh", pick(2, 4, 6), symmetric=chance(0.5), use_real_tanh=chance(0.5))
    return call_text("quantized_sigmoid", pick(2, 4, 6), symmetric=chance(0.5), use_real_sigmoid=chance(0.5))


def for_weights():
    scales = 1, 1, 0.5, "auto", "auto_po2"
    usual = [fixed_point(*scales), fixed_point(*scales), fixed_point(1), few_levels(*scales), power_of_two()]
    return pick(*usual, *usual, *usual, rectifier(False), curve(), None)


def for_values(in_text=False):
    usual = [rectifier(in_text), rectifier(in_text), fixed_point(1, 0.5), few_levels(1, 0.5), power_of_two(), curve()]
    return pick(*usual, *usual, pick("hard_sigmoid", "smooth_sigmoid", "hard_tanh", "binary_tanh", "relu"))


def common_options():
    return {"bias_quantizer": for_weights(), "use_bias": chance(0.8), "activation": pick(None, for_values())}


def dense(d, x):
    return qkeras.QDense(size(), kernel_quantizer=for_weights(), **common_options())(x)


def convolution(d, x):
    require(rank(x) in (3, 4))
    options = {"kernel_size": each_axis(x, 1, 2, 3), "padding": pick("valid", "same")} | common_options()
    options[pick("strides", "dilation_rate")] = pick(1, 1, 2)
    whole = {"filters": size(), "kernel_quantizer": for_weights()}
    by_channel = {"depth_multiplier": pick(1, 2), "depthwise_quantizer": for_weights()}
    separable = by_channel | {"filters": size(), "pointwise_quantizer": for_weights()}
    kinds = [(qkeras.QConv1D, whole), (qkeras.QSeparableConv1D, separable)]
    if rank(x) == 4:
        folded = {"epsilon": pick(1e-3, 0.1), "scale": chance(0.8)}
        kinds = [(qkeras.QConv2D, whole), (qkeras.QSeparableConv2D, separable), (qkeras.QDepthwiseConv2D, by_channel)]
        kinds += [(qkeras.QConv2DBatchnorm, whole | folded), (qkeras.QDepthwiseConv2DBatchnorm, by_channel | folded)]
    kind, own = pick(*kinds)
    return kind(**options, **own)(x)


def activation(d, x):
    return qkeras.QActivation(pick(for_values(True), qkeras.get_quantizer(for_values())))(x)


def batch_norm(d, x):
    if chance(0.4):
        return layers.BatchNormalization()(x)
    own = {f"{role}_quantizer": for_weights() for role in ("beta", "gamma", "mean") if chance(0.4)}
    return qkeras.QBatchNormalization(own_axis(x), center=chance(0.8), scale=chance(0.8), **own)(x)


def pooling(d, x):
    require(rank(x) == 4)
    options = {"average_quantizer": pick(None, "quantized_bits(6,0,1)", "quantized_po2(4)")}
    options["activation"] = pick(None, for_values())
    window = each_axis(x, 1, 2, 3), pick(None, 1), pick("valid", "same")
    return pick(
        lambda: qkeras.QAveragePooling2D(*window, **options),
        lambda: qkeras.QGlobalAveragePooling2D(**options),
        lambda: layers.MaxPooling2D(*window),
    )()(x)


def recurrence(d, x):
    """The state is on a grid, as then the sums of every step are exact."""
    require(rank(x) == 3)
    kind = pick(qkeras.QLSTM, qkeras.QGRU, qkeras.QSimpleRNN)
    options = {f"{role}_quantizer": fixed_point(1) for role in ("kernel", "recurrent", "bias")}
    options |= {"state_quantizer": pick(None, "quantized_bits(6,1,alpha=1)"), "activation": "quantized_tanh(4)"}
    options |= {"use_bias": chance(0.8), "return_sequences": chance(0.5), "go_backwards": chance(0.3)}
    options |= (
        {} if kind is qkeras.QSimpleRNN else {"recurrent_activation": pick("hard_sigmoid", "quantized_sigmoid(4)")}
    )
    options |= {"reset_after": chance(0.5)} if kind is qkeras.QGRU else {}
    layer = kind(pick(1, 2, 3), **options)
    on_a_grid = qkeras.QActivation("quantized_bits(5,1,alpha=1)")(x)
    return (qkeras.QBidirectional(layer) if chance(0.2) else layer)(on_a_grid)


def merging(d, x):
    side = d.chain(x, 1, [activation, dense])
    return pick(layers.Add, layers.Subtract, layers.Multiply, layers.Maximum, layers.Concatenate)()([x, side])


def flattening(d, x):
    return layers.Flatten()(x)


STEPS = [dense, dense, convolution, convolution, convolution, activation, activation]
STEPS += [batch_norm, pooling, pooling, merging, flattening, recurrence, recurrence]


def watch_steps(model, clear):
    """Makes the model strike off the events with a value so near a quantiser's step that rounding decides its side.

    A short binary fraction stays in, even right on a step, since the arithmetic that led to it was exact.
    """

    def watched(quantiser):
        def call(x):
            margin = MARGIN * np.maximum(np.abs(x), 1)
            jumps = np.abs(quantiser(x + margin) - quantiser(x - margin)) > 2.5 * margin
            is_short = np.asarray(x) * 2**14 % 1 == 0
            np.logical_and(clear, (is_short | ~jumps).reshape(CANDIDATES, -1).all(1), out=clear)
            return quantiser(x)

        return call

    for layer in model.layers:
        role = "quantizer" if isinstance(layer, qkeras.QActivation) else "activation"
        if getattr(layer, role, None) is not None and not isinstance(layer, layers.RNN | layers.Bidirectional):
            setattr(layer, role, watched(getattr(layer, role)))


def write(folder, numbers):
    keras.backend.clear_session()
    d = Draft(numbers, None, pick("h5", "h5", "h5", "json", "keras"))
    start = keras.Input([size() for _ in range(pick(1, 1, 2, 3, 3))], name="hits")
    x = d.chain(d.chain(start, 1, [dense, convolution, activation]), 1, STEPS)
    model = keras.Model(start, [d.chain(x, pick(1, 2), STEPS) for _ in range(pick(1, 1, 2))])
    # QKeras gives x + (quantised - x), which is the quantised value itself only for an x of few bits.
    randomise(model, numbers, 2.0**-10)
    flags = store(model, folder, d.container)
    events, clear = on_grid(numbers, (CANDIDATES, *start.shape[1:])), np.ones(CANDIDATES, bool)
    watch_steps(model, clear)
    outputs = results(model, model.output_names, {"hits": events})
    require(clear.sum() >= EVENTS, "too many events lie beside a quantiser's step")
    expected = {name: values[clear][:EVENTS] for name, values in zip(model.output_names, outputs, strict=True)}
    save(folder, {"hits": events[clear][:EVENTS]}, expected, d.recipe, flags + INPUT_PRECISION)
