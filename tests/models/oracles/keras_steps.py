"""The steps that random Keras 2 and Keras 3 models are made of. Each takes the draft and a tensor, and returns one."""

import math
import random

import keras
import numpy as np
from keras import layers
from random_case import chance, divisor, either_sign, factors, on_grid, pick, require, size

IS_KERAS_3 = keras.__version__.startswith("3")
if IS_KERAS_3:
    from keras import ops

    concat, total, mean, largest = ops.concatenate, ops.sum, ops.mean, ops.max
    relu, FUNCTIONS = ops.relu, [ops.gelu, ops.leaky_relu, ops.elu, ops.hard_sigmoid, ops.silu, ops.log_softmax]
else:
    import tensorflow as ops

    concat, total, mean, largest = ops.concat, ops.reduce_sum, ops.reduce_mean, ops.reduce_max
    relu, FUNCTIONS = ops.nn.relu, [ops.nn.gelu, ops.nn.leaky_relu, ops.nn.elu, ops.nn.silu, ops.nn.relu6]

ACTIVATIONS = ["relu", "relu6", "leaky_relu", "elu", "selu", "tanh", "sigmoid", "hard_sigmoid", "softplus", "softsign"]
ACTIVATIONS += ["swish", "gelu", "mish", "exponential", "softmax", "log_softmax"]
ACTIVATIONS += ["hard_silu", "hard_tanh"] if IS_KERAS_3 else []


def rank(x):
    return len(x.shape)


def own_axis(x):
    require(rank(x) > 1)
    return either_sign(random.randrange(1, rank(x)), rank(x))


def own_axes(x):
    require(rank(x) > 1)
    return [either_sign(a, rank(x)) for a in random.sample(range(1, rank(x)), random.randrange(1, rank(x)))]


def spatial(name, x):
    """The class Conv1D, Conv2D or the like that suits the tensor."""
    require(hasattr(layers, f"{name}{rank(x) - 2}D"))
    return getattr(layers, f"{name}{rank(x) - 2}D")


def each_axis(x, *options):
    return tuple(pick(*options) for _ in x.shape[2:])


def channel_order(on_any_processor=False):
    """TensorFlow has few channels-first kernels for a CPU."""
    return {"data_format": "channels_first"} if (IS_KERAS_3 or on_any_processor) and chance(0.3) else {}


def any_activation(d):
    """An HDF5 file keeps only a function's name, which need not say which function it was."""
    if chance(0.2) and (d.container == "h5") != IS_KERAS_3:
        return random.choice(FUNCTIONS)
    return pick(None, *random.sample(ACTIVATIONS, 2))


def dense(d, x):
    layer = layers.Dense(pick(size(), x.shape[-1]), any_activation(d), use_bias=chance(0.8))
    d.reusable.append((layer, x.shape[-1:]))
    return layers.TimeDistributed(layer)(x) if rank(x) > 2 and chance(0.3) else layer(x)


def window_options(x):
    spacing = {pick("strides", "dilation_rate"): pick(each_axis(x, 1, 2, 3), pick(1, 2))}
    return {"kernel_size": each_axis(x, 1, 2, 3), "padding": pick("valid", "same", "same"), **spacing}


def convolution(d, x):
    options = window_options(x) | channel_order() | {"use_bias": chance(0.8), "activation": any_activation(d)}
    if chance(0.25):
        return spatial("DepthwiseConv", x)(depth_multiplier=pick(1, 2), **options)(x)
    if chance(0.3):
        return spatial("SeparableConv", x)(size(), depth_multiplier=pick(1, 2), **options)(x)
    groups = pick(1, divisor(x.shape[1 if "data_format" in options else -1]))
    options |= {"padding": "causal"} if rank(x) == 3 and chance(0.3) else {}
    return spatial("Conv", x)(groups * pick(1, 2, 3), groups=groups, **options)(x)


def transposed_convolution(d, x):
    options = window_options(x) | channel_order() | {"use_bias": chance(0.8), "activation": any_activation(d)}
    options |= {"output_padding": each_axis(x, 0, 1)} if chance(0.3) else {}
    return getattr(layers, f"Conv{rank(x) - 2}DTranspose")(size(), **options)(x)


def pooling(d, x):
    kind = pick("MaxPooling", "AveragePooling")
    if chance(0.3):
        return spatial("Global" + kind, x)(keepdims=chance(0.5), **channel_order(True))(x)
    strides = pick(None, each_axis(x, 1, 2, 3))
    return spatial(kind, x)(each_axis(x, 1, 2, 3), strides, pick("valid", "same"), **channel_order())(x)


def batch_norm(d, x):
    axis = own_axis(x) if IS_KERAS_3 or chance(0.7) else sorted(a % rank(x) for a in own_axes(x))
    layer = layers.BatchNormalization(axis, epsilon=pick(1e-3, 0.2), center=chance(0.8), scale=chance(0.8))
    return layer(x, **pick({}, {"training": False}))


def layer_norm(d, x):
    axes = sorted(a % rank(x) for a in own_axes(x))
    return layers.LayerNormalization(pick(-1, axes), pick(1e-3, 0.2), chance(0.8), chance(0.8))(x)


def slicing(d, x):
    def part(n):
        return pick(slice(None), random.randrange(-n, n), slice(pick(None, 1, -2), pick(None, -1, 3), pick(1, 2, -1)))

    parts = [part(n) for n in x.shape[1:]]
    forms = [(slice(None), *parts), (slice(None), parts[0]), (..., parts[-1]), (slice(None), None, *parts)]
    y = x[random.choice(forms)]
    require(rank(y) > 1)
    return y


def normalisation(d, x):
    axis = pick(None, -1, own_axis(x), own_axes(x))
    kept = [x.shape[a] for a in sorted(a % rank(x) for a in np.atleast_1d([] if axis is None else axis))]
    if chance(0.5):
        layer = layers.Normalization(axis, invert=chance(0.2))
        layer.build(x.shape)
        return layer(x)
    centres = on_grid(d.numbers, pick(kept, kept, kept[-1:], []))
    return layers.Normalization(axis, centres.tolist(), (np.abs(centres) + 0.5).tolist(), invert=chance(0.2))(x)


def rescaling(d, x):
    return layers.Rescaling(pick(0.3, -2, on_grid(d.numbers, x.shape[-1:]).tolist()), pick(0.0, -0.7))(x)


def activation(d, x):
    require(rank(x) > 1)
    shared_axes = pick(None, [a % rank(x) for a in own_axes(x)])
    # Keras 3's back ends disagree about a slope above 1.
    slope = pick(0.3, 0.01, 0.9 if IS_KERAS_3 else 1.5)
    return pick(
        lambda: layers.Activation(any_activation(d) or "linear"),
        lambda: layers.ReLU(pick(None, 0.7, 6.0), pick(0.0, 0.2), pick(0.0, 0.0, 0.3)),
        lambda: layers.LeakyReLU(slope),
        lambda: layers.ELU(pick(1.0, 0.3)),
        lambda: layers.PReLU(shared_axes=shared_axes),
        lambda: layers.Softmax(pick(own_axis(x), tuple(own_axes(x)))),
    )()(x)


def no_effect(d, x):
    return pick(layers.Dropout, layers.GaussianNoise, layers.GaussianDropout)(0.3)(x)


def moving(d, x):
    sizes = factors(math.prod(x.shape[1:]), pick(1, 2, 3))
    if chance(0.4):
        sizes[random.randrange(len(sizes))] = -1
    return pick(
        lambda: layers.Flatten(**channel_order(True)),
        lambda: layers.Reshape(sizes),
        lambda: layers.Permute(random.sample(range(1, rank(x)), rank(x) - 1)),
        lambda: layers.RepeatVector(size()),
    )()(x)


def border(d, x):
    order = channel_order(True) if rank(x) > 3 else {}
    if chance(0.3):
        return spatial("UpSampling", x)(each_axis(x, 1, 2, 3) if rank(x) > 3 else pick(2, 3), **order)(x)
    pairs = each_axis(x, (0, 1), (1, 0), (2, 1), (0, 0))
    amounts = pick(1, pairs[0]) if rank(x) == 3 else pick(1, pairs, each_axis(x, 0, 1, 2))
    return spatial(pick("ZeroPadding", "Cropping"), x)(amounts, **order)(x)


def recurrence(d, x):
    require(rank(x) == 3)
    units, sequences, backwards = size(), chance(0.5), chance(0.3)

    kind = pick(layers.LSTM, layers.GRU, layers.GRU, layers.SimpleRNN)

    def made(goes_backwards, **options):
        curves = [pick("tanh", "tanh", "softsign", "relu"), pick("sigmoid", "sigmoid", "hard_sigmoid")]
        options |= {"use_bias": chance(0.8), "unroll": chance(0.7), "dropout": pick(0, 0.2)}
        options |= {"reset_after": chance(0.5)} if kind is layers.GRU else {}
        curves = curves[:1] if kind is layers.SimpleRNN else curves
        return kind(units, *curves, return_sequences=sequences, go_backwards=goes_backwards, **options)

    def states(ways):
        count = ways * (2 if kind is layers.LSTM else 1)
        return (
            {"initial_state": [layers.Dense(units)(layers.Flatten()(x)) for _ in range(count)]} if chance(0.3) else {}
        )

    if chance(0.15):
        return random.choice(made(backwards, return_state=True)(x, **states(1)))
    if chance(0.6):
        return made(backwards)(x, **states(1))
    own = made(not backwards) if chance(0.3) else None
    both = layers.Bidirectional(made(backwards), pick("concat", "sum", "mul", "ave"), backward_layer=own)
    return both(x, **states(2))


def merging(d, x):
    side = d.chain(x, 1, [dense, activation, batch_norm, reduction, nesting])
    if chance(0.3):
        return layers.Concatenate(own_axis(x))([x, side, x][: pick(2, 3)])
    kind = pick(layers.Add, layers.Subtract, layers.Multiply, layers.Average, layers.Maximum, layers.Minimum)
    return kind()(pick([x, side], [side, x], [x, side, x]))


def operator(d, x):
    """Of equal ranks, or else the events of one operand would meet another axis of the other."""
    side = d.chain(x, 1, [dense, activation, reduction])
    require(rank(side) == rank(x) > 1)
    shape = [pick(1, n) for n in x.shape[random.randint(1, rank(x)) :]]
    c = on_grid(d.numbers, shape) + np.float32(1 / 64) if shape else 0.75
    forms = [lambda: x + side, lambda: side - x, lambda: x * side, lambda: ops.maximum(x, side)]
    forms += [lambda: x + c, lambda: ops.subtract(c, x), lambda: x * c, lambda: x / c, lambda: 2 - x]
    forms += [lambda: ops.minimum(0.5, x), lambda: concat([x, side], own_axis(x))]
    return pick(*forms, lambda: pick(relu, ops.tanh, ops.sigmoid, ops.exp)(x))()


def reduction(d, x):
    return pick(total, mean, largest)(x, pick(own_axis(x), tuple(own_axes(x))), chance(0.5))


def rearranging(d, x):
    ones = [either_sign(a, rank(x)) for a in range(1, rank(x)) if x.shape[a] == 1]
    sizes = factors(math.prod(x.shape[1:]), pick(1, 2))
    order = [0, *random.sample(range(1, rank(x)), rank(x) - 1)]
    new = either_sign(random.randint(1, rank(x)), rank(x) + 1)
    return pick(
        lambda: ops.squeeze(x, pick(ones[0], tuple(ones))),
        lambda: ops.expand_dims(x, pick(new, (1, -1)) if IS_KERAS_3 else new),
        lambda: ops.transpose(x, [either_sign(a, rank(x)) for a in order] if IS_KERAS_3 else order),
        lambda: ops.reshape(x, pick((d.batch, *sizes), (d.batch, -1)) if d.batch else (-1, *sizes)),
    )()


def casting(d, x):
    whole = ops.cast(x * 4, pick("int32", "int64"))
    form = pick(lambda n: n, lambda n: n * 3 - 1, lambda n: n / 2, lambda n: total(n, own_axis(x)))
    return ops.cast(form(whole), "float32") / 4


def sharing(d, x):
    suited = [layer for layer, sizes in d.reusable if tuple(x.shape[-len(sizes) :]) == tuple(sizes)]
    require(suited and rank(x) > 1)
    return random.choice(suited)(x)


def nesting(d, x):
    """An inner model may be called twice, have two ends, and share layers with the models around it."""
    require(rank(x) > 1)
    if chance(0.35):
        shared = [layer for layer, sizes in d.reusable if tuple(sizes) == (x.shape[-1],)][-1:]
        first = [keras.Input(x.shape[1:])] if chance(0.6) else []
        return keras.Sequential([*first, *shared, layers.Dense(size(), "tanh"), layers.BatchNormalization()])(x)
    start = keras.Input(x.shape[1:])
    end = d.chain(start, pick(1, 2), [dense, dense, sharing, sharing, convolution, batch_norm, recurrence, nesting])
    if chance(0.3):
        other = keras.Input(x.shape[1:])
        inner = keras.Model({"q": start, "p": other}, {"z": end, "a": layers.Dense(2)(other)})
        ends = inner({"q": x, "p": layers.Activation("tanh")(x)})
        d.side_outputs.append(ends["a"])
        return ends["z"]
    inner = keras.Model(start, end)
    if chance(0.5):
        calls = [inner(x), inner(layers.Activation("tanh")(x))]
        random.shuffle(calls)
        d.side_outputs.append(calls[0])
        return layers.Activation("linear")(calls[1])
    return inner(x)


def mixing(d, x):
    """Makes an event's result depend on the others, or on its place among them."""
    flat = layers.Flatten()(x)
    forms = [lambda: x - mean(x, 0, True), lambda: layers.Softmax(0)(x), lambda: x - largest(x)]
    forms += [lambda: layers.Activation("softmax")(total(flat, 1)), lambda: layers.Softmax((0, 1))(x)]
    forms += [lambda: ops.reshape(layers.Softmax()(ops.reshape(x, (1, -1))), (-1, flat.shape[1]))]
    forms += [lambda: layers.BatchNormalization()(x, training=True)]
    if d.batch:
        square = layers.Dense(d.batch)(flat)
        forms += [lambda: square + total(square, 1), lambda: ops.transpose(square), lambda: square + np.eye(d.batch)]
        forms += [lambda: layers.Add()([square, square, ops.cast(np.eye(d.batch), "float32")])]
    return random.choice(forms)()


LAYERS = [dense, dense, convolution, convolution, pooling, batch_norm, normalisation, rescaling, activation, activation]
LAYERS += [no_effect, moving, moving, border, recurrence, recurrence, transposed_convolution, layer_norm]
STEPS = [*LAYERS, merging, merging, operator, operator, reduction, rearranging, rearranging, sharing, nesting, nesting]
STEPS += [casting, slicing, slicing]
