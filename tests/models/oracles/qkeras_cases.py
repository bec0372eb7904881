"""Writes QKeras models and QKeras's own outputs."""

import keras
import numpy as np
import qkeras
import tensorflow as tf
from keras import layers
from saving import CASES, EVENTS, noise, random, save_case

ACTIVATIONS = [
    "quantized_bits(5,1)",
    "quantized_bits(4,1,symmetric=1)",
    "quantized_bits(4,1,keep_negative=False)",
    "quantized_relu(4,1)",
    "quantized_relu(5,1,negative_slope=0.25)",
    "quantized_sigmoid(4)",
    "quantized_tanh(4)",
    "quantized_po2(4)",
    "quantized_relu_po2(3,2)",
    "binary(alpha=1)",
    "binary(use_01=True,alpha=1)",
    "ternary(alpha=1)",
]
WEIGHTS = [
    "quantized_bits(6,0,alpha=1)",
    "quantized_bits(4,0,alpha='auto_po2')",
    "quantized_bits(4)",
    "quantized_po2(4,1)",
    "binary(alpha=1)",
    "binary(alpha='auto_po2')",
    "ternary(alpha=1)",
    "ternary(alpha='auto_po2')",
]
BITS = "quantized_bits(6,1,alpha=1)"


def exact():
    flat, image = keras.Input((6,), name="flat"), keras.Input((4, 4, 2), name="image")
    outputs = [qkeras.QActivation(text, name=f"activation_{i}")(flat) for i, text in enumerate(ACTIVATIONS)]
    for i, text in enumerate(WEIGHTS):
        outputs.append(qkeras.QDense(3, kernel_quantizer=text, bias_quantizer=BITS, name=f"weights_{i}")(flat))
    outputs += [
        qkeras.QConv2D(2, 2, kernel_quantizer=BITS, use_bias=False, activation="quantized_relu(4,1)", name="conv")(
            image
        ),
        qkeras.QConv2DBatchnorm(2, 3, kernel_quantizer=BITS, bias_quantizer=BITS, name="folded")(image),
        qkeras.QDepthwiseConv2D(2, depthwise_quantizer=BITS, bias_quantizer=BITS, name="depthwise")(image),
        qkeras.QSeparableConv2D(2, 2, depthwise_quantizer=BITS, pointwise_quantizer=BITS, use_bias=False, name="two")(
            image
        ),
        qkeras.QAveragePooling2D(2, average_quantizer=BITS, name="average")(image),
        qkeras.QBatchNormalization(name="norm")(flat),
    ]
    return keras.Model([flat, image], outputs)


def scaled():
    flat = keras.Input((6,), name="flat")
    texts = ["quantized_bits(4,0,alpha='auto')", "binary(alpha='auto')", "ternary(alpha='auto')"]
    return keras.Model(
        flat, [qkeras.QDense(3, kernel_quantizer=q, name=f"auto_{i}")(flat) for i, q in enumerate(texts)]
    )


def pitfalls():
    flat = keras.Input((6,), name="flat")
    fraction = qkeras.QDense(8, kernel_quantizer="quantized_bits(8,0,alpha=1)", use_bias=False, name="no_integer_bits")
    close = qkeras.QDense(5, kernel_quantizer="quantized_bits(10,1,alpha=1)", use_bias=False, name="close_logits")
    narrow = qkeras.QActivation("quantized_bits(6,2)", name="narrow_logits")(flat)
    logits = close(flat)
    softmaxes = [layers.Softmax(name="close")(logits), layers.Softmax(name="narrow")(narrow)]
    model = keras.Model(flat, [fraction(flat), logits, narrow, *softmaxes])
    fraction.set_weights([random.choice([-1.2, -1, -0.999, -0.99, 0.99, 0.996, 1, 1.2], (6, 8))])
    close.set_weights([noise(6, 1, spread=0.5) + noise(6, 5, spread=0.01)])
    return model


def trigger():
    bits = {"kernel_quantizer": "quantized_bits(10,1,alpha=1)", "bias_quantizer": BITS}
    stack = [
        keras.Input((5, 5, 1), name="image"),
        qkeras.QConv2D(2, (2, 3), activation="quantized_relu(10,3)", **bits),
        layers.MaxPooling2D(2, padding="same"),
        layers.Flatten(),
        qkeras.QDense(4, activation="quantized_bits(12,3)", name="scores", **bits),
    ]
    return keras.Sequential(stack)


def randomised(model):
    for weight in model.weights:
        if weight.shape:
            values = noise(*weight.shape, step=2.0**-20, spread=0.6)
            weight.assign(np.abs(values) + 0.3 if "variance" in weight.name else values)
    return model


def write(name, model, events):
    inputs = {tensor.name: noise(events, *tensor.shape[1:], step=2.0**-5) for tensor in model.inputs}
    model.save(CASES / f"{name}.h5")
    outputs = tf.nest.flatten(model(list(inputs.values()), training=False))
    save_case(name, inputs, dict(zip(model.output_names, outputs, strict=True)))


write("qkeras_exact", randomised(exact()), 60)
write("qkeras_scaled", randomised(scaled()), EVENTS)
write("qkeras_pitfalls", pitfalls(), 300)
write("qkeras_trigger", randomised(trigger()), 20)
