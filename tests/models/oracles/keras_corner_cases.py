"""Writes case folders for corners of Keras and QKeras that are easily misread. Run it under Keras 2 and Keras 3."""

import shutil

import keras
import numpy as np
from keras import layers
from keras_steps import IS_KERAS_3, concat, largest, mean, ops, total
from random_case import EVENTS, INPUT_PRECISION, on_grid, save
from random_keras import randomise, results
from saving import CASES

numbers = np.random.default_rng(11)


def sharing():
    """All kernels have one shape, so that weights taken from the wrong layer still fit."""
    x, rows = keras.Input((3,), name="first"), keras.Input((2, 3), name="second")
    shared = layers.Dense(3, "tanh")
    stack = keras.Sequential([keras.Input((3,)), shared, layers.Dense(3)])
    start = keras.Input((3,))
    twice = keras.Model(start, layers.Dense(3)(shared(start)))
    q, p = keras.Input((3,), name="q"), keras.Input((3,), name="p")
    listed = keras.Model([q, p], layers.Subtract()([q, p]))
    column = keras.Input((3, 1), dtype="int32")
    whole = keras.Model(column, layers.Rescaling(0.5)(column))
    once = twice(x)
    outputs = {"stacked": stack(shared(x)), "first_call": once, "second_call": twice(layers.ReLU()(once))}
    outputs |= {"per_row": layers.TimeDistributed(shared)(rows), "by_name": listed({"p": x, "q": once})}
    return keras.Model({"jet": x, "tracks": rows}, outputs | {"cast_and_widened": whole(x)})


def arguments(with_functions):
    x, counts = keras.Input((2, 3, 2), name="x"), keras.Input((4,), name="counts", dtype="int32")
    pooled = layers.GlobalAveragePooling2D(keepdims=True)(x)
    outputs = {
        "one_mean": layers.Normalization(axis=None)(x),
        "two_axes": layers.Normalization(axis=(3, 1))(x),
        "inverted": layers.Normalization(mean=[1, 2], variance=[4, 3], invert=True)(x),
        "softmax": layers.Softmax(axis=(1, 3))(x),
        "squeezed": ops.squeeze(pooled, (1, -2)),
        "kept": total(x, 2, 1),
        "matrix": x * on_grid(numbers, (3, 2)),
        "truncated": ops.cast(ops.cast(x * 2, "int32"), "float32"),
        "quotient": ops.cast(counts * 41 / 41, "int32"),
        "halves": counts / 2,
    }
    if IS_KERAS_3:
        outputs |= {"expanded": ops.expand_dims(x, (1, -1)), "turned": ops.transpose(x, (0, -1, 1, -2))}
    if with_functions:
        outputs |= {
            "gelu": layers.Activation(ops.gelu)(x * 0.25 - 2),
            "exact_gelu": layers.Activation("gelu")(x * 0.25 - 2),
        }
    return keras.Model({"x": x, "counts": counts}, outputs)


def layer_norms():
    x = keras.Input((3, 3, 4), name="x")
    outputs = {
        "last_axis": layers.LayerNormalization()(x),
        "middle_axis": layers.LayerNormalization(2, epsilon=0.5, center=False)(x),
        "apart": layers.LayerNormalization((1, 3), epsilon=1e-6, scale=False)(x),
        "all_axes": layers.LayerNormalization((1, 2, 3))(x),
        "reversed_axes": layers.LayerNormalization((2, 1))(x),
    }
    return keras.Model({"x": x}, outputs)


def fixed_batch():
    x = keras.Input((4, 2), 4, name="x")
    return keras.Model({"x": x}, {"open": ops.reshape(x, (4, -1)), "given": ops.reshape(x, (4, 2, 4))})


def half_precision():
    x = keras.Input((4,), name="x")
    return keras.Model({"x": x}, {"y": layers.Dense(3, dtype="mixed_float16")(x)})


def obstacles():
    """The first few show only from their inputs, and the rest lie behind a layer that is refused itself."""
    x, pixels = keras.Input((4, 4), 4, name="x"), keras.Input((4,), 4, name="pixels", dtype="uint8")
    sums = total(x, 2)
    outputs = [sums + total(sums, 1), sums * np.eye(4, dtype=np.float32), ops.reshape(x, (1, -1)), pixels * 3]
    outputs += [layers.Activation("log_softmax", name="over_events")(total(sums, 1)), ops.cast(x, "uint8")]
    hidden = layers.UnitNormalization(name="unit")(x)
    ones = ops.cast(np.ones((4, 4, 4)), "float32")
    outputs += [
        layers.Softmax(0, name="first_axis")(hidden),
        layers.Softmax(name="masked")(hidden, mask=ones),
        layers.Add(name="with_constant")([hidden, hidden, ones]),
        layers.Dropout(0.5, name="in_training")(hidden, training=True),
        layers.LSTM(2, "softmax", name="odd_gates")(hidden),
        layers.TimeDistributed(layers.RepeatVector(2), name="distributed")(hidden),
        layers.Rescaling(0.5, dtype="int32", name="in_integers")(hidden),
        mean(hidden, 0) + largest(hidden),
        concat([hidden, ones], 1) if IS_KERAS_3 else ops.cumsum(hidden, 1),
    ]
    return keras.Model([x, pixels], outputs)


def quantisers():
    import qkeras

    x = keras.Input((8,), name="x")
    activations = {
        "quadratic": "quantized_po2(4,quadratic_approximation=True)",
        "quadratic_relu": "quantized_relu_po2(2,negative_slope=0.25,quadratic_approximation=True)",
        "small_slope": "quantized_relu(3,1,negative_slope=0.125)",
        "half_a_step": "quantized_relu(2,0,negative_slope=0.25)",
        "sigmoid_slope": "quantized_relu(4,1,use_sigmoid=1,negative_slope=0.5)",
    }
    outputs = {name: qkeras.QActivation(text)(x) for name, text in activations.items()}
    weights = {
        "ternary_bias": ("quantized_bits(4,0,alpha=1)", "ternary(alpha='auto')"),
        "curved_weights": ("quantized_tanh(4,use_real_tanh=True)", "quantized_relu(4,0,negative_slope=0.25)"),
    }
    for name, (kernel, bias) in weights.items():
        outputs[name] = qkeras.QDense(8, kernel_quantizer=kernel, bias_quantizer=bias)(x)
    return keras.Model({"x": x}, outputs)


def events_for(model):
    return {
        name: numbers.integers(-50, 50, (EVENTS, *x.shape[1:]), np.int32)
        if "int" in str(x.dtype)
        else on_grid(numbers, (EVENTS, *x.shape[1:]))
        for name, x in model.input.items()
    }


def write(name, model, container, events=None, flags=()):
    folder = CASES / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    randomise(model, numbers)
    model.save(folder / f"model.{container}")
    events, names = events or events_for(model), list(model.output)
    save(
        folder,
        events,
        dict(zip(names, results(model, names, events, model.inputs[0].shape[0]), strict=True)),
        [],
        flags,
    )


prefix = "keras3_" if IS_KERAS_3 else "keras2_"
write(prefix + "sharing", sharing(), "keras")
write(prefix + "arguments", arguments(False), "h5")
write(prefix + "fixed_batch", fixed_batch(), "keras")
write(prefix + "half_precision", half_precision(), "keras")
obstacles().save(CASES / f"{prefix}obstacles.keras")
if IS_KERAS_3:
    write("keras3_functions", arguments(True), "keras")
else:
    every_input = np.arange(-256, 256, dtype=np.float32).reshape(-1, 8) / 32
    write("qkeras_corners", quantisers(), "h5", {"x": every_input}, INPUT_PRECISION)
write(prefix + "layer_norm", layer_norms(), "keras" if IS_KERAS_3 else "h5")
