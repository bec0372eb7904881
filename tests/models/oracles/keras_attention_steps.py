"""Steps of random Keras models in which values meet other values: products, attention, comparisons and masks."""

import random

import keras_steps
from keras import layers
from keras_steps import IS_KERAS_3, dense, ops, own_axis, rank, total
from random_case import chance, pick, require, size

MATMUL = ops.matmul if IS_KERAS_3 else ops.linalg.matmul


def twin(x):
    """Other values of the same shape."""
    return layers.Dense(x.shape[-1], "tanh")(x)


def product(d, x):
    require(rank(x) in (2, 3))
    y, axis = twin(x), own_axis(x)
    forms = [lambda: layers.Dot(axis, normalize=chance(0.3))([x, y])]
    if rank(x) == 3:
        across = layers.Permute((2, 1))(y)
        forms += [lambda: MATMUL(x, across), lambda: layers.Dot((1, 2))([x, across])]
        forms += [lambda: ops.einsum(pick("bik,bjk->bji", "bik,bik->bk", "bij,bik->bkj"), x, y)]
    return random.choice(forms)()


def einsum_dense(d, x):
    require(rank(x) == 3)
    a, b = size(), size()
    equation, shape, bias = pick(
        ("abc,cd->abd", (x.shape[1], a), "d"),
        ("abc,bd->adc", (a, x.shape[2]), "dc"),
        ("abc,bcd->abd", (x.shape[1], a), "b"),
        ("abc,cde->abde", (x.shape[1], a, b), "de"),
        ("...c,cd->...d", (a,), "d"),
        ("abc,bcd->ad", (a,), None),
    )
    return layers.EinsumDense(equation, shape, pick(None, "relu"), bias)(x)


def attention(d, x):
    require(rank(x) in (3, 4))
    options = {"use_causal_mask": True} if rank(x) == 3 and chance(0.25) else {}
    if rank(x) == 3 and chance(0.3):
        kind = pick(
            layers.Attention(chance(0.5), score_mode=pick("dot", "concat")), layers.AdditiveAttention(chance(0.5))
        )
        return kind([x, twin(x), twin(x)][: pick(2, 3)], **options)
    shape = {"output_shape": size()} if chance(0.3) else {}
    heads = layers.MultiHeadAttention(pick(1, 2, 3), size(), pick(None, size()), use_bias=chance(0.8), **shape)
    if rank(x) == 3 and chance(0.2):
        options["attention_mask"] = layers.Dense(x.shape[1])(x) > -0.3
    values = pick(x, layers.Dense(size())(x))
    if chance(0.2):
        return random.choice(heads(x, values, return_attention_scores=True, **options))
    return heads(x, values, *pick([], [twin(x)]), **options)


def comparing(d, x):
    holds = pick(ops.greater, ops.greater_equal, ops.less, ops.less_equal, ops.not_equal)(x, pick(0.25, twin(x)))
    also = pick(lambda: holds, lambda: ops.logical_not(holds), lambda: ops.logical_or(holds, x > 1))()
    count = ops.maximum(total(ops.cast(also, "float32"), own_axis(x), True), 1.0)
    return pick(lambda: ops.where(also, x, twin(x)), lambda: ops.cast(also, "float32") * x, lambda: x / count)()


def roots(d, x):
    return pick(lambda: ops.sqrt(ops.square(x) + 0.1), lambda: twin(x) / (ops.abs(x) + 0.5), lambda: -x)()


def mean_over_steps(d, x):
    require(rank(x) == 3)
    return layers.GlobalAveragePooling1D(keepdims=chance(0.3))(x)


def masking(d, x):
    """Some rows become zeros, but never the first. The mask then goes through any layers, and may outlive them."""
    require(rank(x) == 3 and x.shape[1] > 1)
    later = x[:, 1:]
    padded = keras_steps.concat([x[:, :1] + 0.01, later * ops.cast(later[..., :1] > 0, "float32")], 1)
    between = [dense, keras_steps.batch_norm, keras_steps.activation, keras_steps.merging, *keras_steps.LAYERS]
    y = layers.Masking()(padded)
    y = d.chain(y, 1, between) if chance(0.7) else y
    return d.chain(y, pick(1, 2), [keras_steps.recurrence, keras_steps.recurrence, attention, mean_over_steps])


STEPS = [product, product, einsum_dense, attention, attention, comparing, roots, masking, masking, masking]
