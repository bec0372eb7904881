"""Writes Keras models and Keras's own outputs. Run it once under Keras 2 and once under Keras 3."""

import keras
import numpy as np
from keras import layers
from saving import CASES, EVENTS, noise, random, save_case

IS_KERAS_3 = keras.__version__.startswith("3")
ACTIVATIONS = "relu tanh sigmoid elu selu softplus softsign swish gelu exponential hard_sigmoid softmax mish relu6"


def windows():
    image, line = keras.Input((7, 6, 4), name="image"), keras.Input((9, 4), name="line")
    on_images = [
        layers.Conv2D(3, (3, 2), strides=(2, 1), padding="same", name="strided"),
        layers.Conv2D(2, 2, dilation_rate=(2, 3), use_bias=False, name="dilated"),
        layers.Conv2D(6, 2, groups=2, activation="relu", name="grouped"),
        layers.DepthwiseConv2D(3, depth_multiplier=2, padding="same", name="depthwise"),
        layers.SeparableConv2D(3, 2, strides=2, name="separable"),
        layers.MaxPooling2D(3, 2, "same", name="max_pool"),
        layers.AveragePooling2D((2, 3), (1, 2), "same", name="average_pool"),
        layers.MaxPooling2D(2, data_format="channels_first", name="channels_first") if IS_KERAS_3 else None,
        layers.GlobalMaxPooling2D(keepdims=True, name="global_max"),
        layers.ZeroPadding2D(((1, 0), (0, 2)), name="padded"),
        layers.Cropping2D(((1, 2), (0, 1)), name="cropped"),
        layers.UpSampling2D((2, 1), name="upsampled"),
    ]
    on_lines = [
        layers.Conv1D(3, 3, dilation_rate=2, padding="causal", name="causal"),
        layers.SeparableConv1D(2, 3, padding="same", depth_multiplier=2, name="separable_1d"),
        layers.AveragePooling1D(2, name="average_1d"),
        layers.GlobalAveragePooling1D(name="global_average"),
        layers.UpSampling1D(2, name="upsampled_1d"),
    ]
    return keras.Model([image, line], [f(image) for f in on_images if f] + [f(line) for f in on_lines])


def graphs():
    a, b, flat = keras.Input((3, 4), name="a"), keras.Input((3, 4), name="b"), keras.Input((4,), name="flat")
    merges = [layers.Add, layers.Subtract, layers.Multiply, layers.Average, layers.Maximum, layers.Minimum]
    inner = keras.Sequential([keras.Input((3, 4)), layers.Dense(5, "tanh"), layers.BatchNormalization()], name="inner")
    outputs = [merge(name=merge.__name__.lower())([a, b]) for merge in merges]
    outputs += [layers.Activation(function, name=function)(flat) for function in ACTIVATIONS.split()]
    outputs += [
        layers.Concatenate(axis=1, name="stacked")([inner(a), inner(b)]),
        layers.Multiply(name="broadcast")([a, layers.Reshape((1, 4))(flat)]),
        layers.Dense(2, name="transposed")(layers.Flatten()(layers.Permute((2, 1))(layers.Dropout(0.5)(a)))),
        layers.TimeDistributed(layers.Dense(2), name="per_particle")(layers.RepeatVector(2)(flat)),
        layers.BatchNormalization(axis=1, center=False, name="across_rows")(a),
        layers.Softmax(axis=1, name="softmax_of_columns")(b),
        layers.PReLU(shared_axes=[1], name="prelu")(a),
        layers.LeakyReLU(0.125, name="leaky")(a),
        layers.ReLU(max_value=1.5, name="capped")(a),
        layers.ELU(0.5, name="elu_layer")(b),
        layers.Rescaling(0.5, 1.0, name="rescaled")(b),
    ]
    return keras.Model([a, b, flat], outputs)


def operators():
    a, b = keras.Input((3, 4), name="a"), keras.Input((3, 4), name="b")
    if IS_KERAS_3:
        ops, concat, total, mean = keras.ops, keras.ops.concatenate, keras.ops.sum, keras.ops.mean
    else:
        import tensorflow as ops

        concat, total, mean = ops.concat, ops.reduce_sum, ops.reduce_mean
    adapted = layers.Normalization()
    adapted.adapt(3 + noise(50, 3, 4))
    outputs = [
        layers.Dense(2)(a + b) * 0.5 - 1,
        (2 - a * b) / 4,
        concat([ops.tanh(a), ops.maximum(a, b)], axis=-1),
        total(a, axis=1) + ops.squeeze(mean(b, axis=1, keepdims=True), axis=1),
        ops.expand_dims(ops.reshape(ops.transpose(a, (0, 2, 1)), (-1, 12)), -1),
        adapted(a),
        layers.Normalization(mean=[1, 2, 3, 4], variance=[4, 3, 2, 1])(b),
    ]
    return keras.Model([a, b], [layers.Activation("linear", name=f"y{i}")(y) for i, y in enumerate(outputs)])


def sequences():
    words, line = keras.Input((5,), name="words"), keras.Input((4, 3), name="line")
    outputs = [
        layers.LSTM(3, name="last")(layers.Embedding(7, 2)(words)),
        layers.LSTM(2, return_sequences=True, go_backwards=True, name="backwards")(line),
        layers.Bidirectional(layers.LSTM(2, return_sequences=True), name="both_ways")(line),
    ]
    return keras.Model([words, line], outputs)


def pitfalls():
    shapes = {"near_18": (8, 8, 3), "four": (4, 1), "odd": (5, 5, 1), "even": (6, 6, 1), "eight": (8, 1)}
    shapes |= {"large": (16, 16, 1), "left": (4,), "right": (4,)}
    x = {name: keras.Input(shape, name=name) for name, shape in shapes.items()}
    twice_convolved = layers.Conv2D(1, 3, padding="same")(layers.Conv2D(1, 3, padding="same")(x["large"]))
    fork = layers.Conv2D(2, 2)(x["even"])
    branches = [layers.Flatten()(branch(fork)) for branch in (layers.MaxPooling2D(2), layers.Conv2D(1, 3))]
    read_twice, used_twice = layers.Dense(3)(x["left"]), layers.Dense(3)
    outputs = [
        layers.AveragePooling2D(8, name="average")(x["near_18"]),
        layers.GlobalAveragePooling2D(name="global_average")(x["near_18"]),
        layers.AveragePooling1D(3, 3, "same", name="same_average")(x["four"]),
        layers.MaxPooling1D(3, 3, "same", name="same_max")(x["four"]),
        layers.MaxPooling2D(2, padding="same", name="odd_pool")(x["odd"]),
        layers.Conv2D(1, 3, strides=2, padding="same", name="strided")(x["even"]),
        layers.Conv1D(1, 2, dilation_rate=2, name="dilated")(x["eight"]),
        layers.Add(name="skip")([twice_convolved, x["large"]]),
        layers.Concatenate(name="fork")(branches),
        layers.BatchNormalization(epsilon=0.25, name="first_norm")(read_twice),
        layers.BatchNormalization(epsilon=0.25, name="second_norm")(read_twice),
        layers.Concatenate(name="shared")([used_twice(x["left"]), used_twice(x["right"])]),
    ]
    return keras.Model(list(x.values()), outputs)


def write(name, model, step, **given_inputs):
    """With a coarse step, float32 and fixed point are both exact."""
    for weight in model.weights if "operators" not in name else ():
        values = noise(*weight.shape, step=step, spread=0.6)
        weight.assign(random.choice([0.75, 3.75], weight.shape) if "variance" in weight.name else values)
    inputs = {tensor.name: noise(EVENTS, *tensor.shape[1:], step=step) for tensor in model.inputs} | given_inputs
    model.save(CASES / (name + (".keras" if IS_KERAS_3 else ".h5")))
    if name == "keras3_sequences":
        model.save(CASES / f"{name}.h5")
        model.save_weights(CASES / f"{name}.weights.h5")
        (CASES / f"{name}.json").write_text(model.to_json())
    if name == "keras2_sequences":
        model.save(CASES / f"{name}.keras")
    save_case(name, inputs, dict(zip(model.output_names, model(list(inputs.values()), training=False), strict=True)))


keras.utils.set_random_seed(1)
prefix = "keras3_" if IS_KERAS_3 else "keras2_"
write(prefix + "windows", windows(), 2.0**-8)
write(prefix + "graphs", graphs(), 2.0**-8)
write(prefix + "sequences", sequences(), 2.0**-8, words=random.integers(0, 7, (EVENTS, 5)).astype(np.float32))
write(prefix + "operators", operators(), 2.0**-8)
if not IS_KERAS_3:
    four = noise(EVENTS, 4, 1, step=0.25)
    four[:2, :, 0] = [[1, 2, 3, 4], [-4, -3, -2, -1]]
    write("keras2_pitfalls", pitfalls(), 0.25, four=four, near_18=18 + noise(EVENTS, 8, 8, 3, step=0.125))
    x = keras.Input((4, 4), name="x")
    unknown = layers.UnitNormalization(name="unit")(layers.Lambda(keras.activations.relu, name="code")(x))
    grouped = layers.GroupNormalization(2, name="grouped")(x)
    keras.Model(x, [unknown, grouped]).save(CASES / "unsupported.h5")
