"""Draws an HGQ2 model with a width of its own for each value, and saves it with the outputs of the reloaded file."""

import keras
import numpy as np
from hgq import layers as q
from hgq.config import LayerConfigScope, QuantizerConfig, QuantizerConfigScope
from keras_steps import each_axis, own_axis, rank, slicing
from random_case import EVENTS, chance, on_grid, pick, require, save, size
from random_keras import Draft

ROUNDINGS = ["RND", "RND", "RND", "RND_CONV", "TRN", "TRN_ZERO", "RND_ZERO", "RND_MIN_INF", "RND_INF", "S_RND"]
# Few enough bits that float32, in which HGQ2 computes, holds every sum exactly.
SIZES = {"b": (0, 6), "i": (-1, 3), "f": (-1, 4), "m": (0, 3), "e": (1, 3), "e0": (-1, 1)}


def modes():
    return {"round_mode": pick(*ROUNDINGS), "overflow_mode": pick("WRAP", "SAT", "SAT_SYM")}


def config(place):
    form = pick("kbi", "kif", "kbi", "kif", "kif", "float")
    options = {} if form == "float" else modes()
    if place == "datalane":
        options |= pick({}, {}, {"heterogeneous_axis": (-1,)}, {"heterogeneous_axis": ()})
    return QuantizerConfig(form, place, pick(None, None, None, 0.5), **options)


def weighted():
    return {"iq_conf": config("datalane"), "kq_conf": config("weight"), "bq_conf": config("bias")}


def rectifier():
    return pick(None, "relu")


def dense(d, x):
    if chance(0.25):
        return q.QBatchNormDense(size(), rectifier(), scale=chance(0.8), **weighted())(x)
    return q.QDense(size(), rectifier(), chance(0.8), enable_oq=chance(0.2), **weighted())(x)


def einsum_dense(d, x):
    require(rank(x) == 3)
    a, b = size(), size()
    equation, shape, bias = pick(
        ("bnc,cC->bnC", (x.shape[1], a), "C"),
        ("bnc,ncC->bnC", (x.shape[1], a), "nC"),
        ("bnc,nN->bNc", (a, x.shape[2]), "N"),
        ("bnc,cde->bnde", (x.shape[1], a, b), "de"),
    )
    return pick(q.QEinsumDense, q.QEinsumDenseBatchnorm)(equation, shape, rectifier(), bias, **weighted())(x)


def window(x):
    return {"kernel_size": each_axis(x, 1, 2, 3), "padding": pick("valid", "same"), "strides": pick(1, 1, 2)}


def convolution(d, x):
    kind = getattr(q, f"QConv{rank(x) - 2}D")
    return kind(size(), activation=rectifier(), use_bias=chance(0.8), **window(x), **weighted())(x)


def pooling(d, x):
    kind = f"{pick('Max', 'Average')}Pooling{rank(x) - 2}D"
    if chance(0.3):
        # Another count would make HGQ2's own result inexact.
        require("Max" in kind or np.log2(np.prod(x.shape[1:-1])) % 1 == 0)
        return getattr(q, f"QGlobal{kind}")(keepdims=chance(0.3))(x)
    return getattr(q, f"Q{kind}")(each_axis(x, 1, 2), pick(None, 1), pick("valid", "same"))(x)


def batch_norm(d, x):
    return q.QBatchNormalization(own_axis(x), center=chance(0.8), scale=chance(0.8), **weighted())(x)


def summing(d, x):
    axis, keeps = own_axis(x), rank(x) == 2 or chance(0.5)
    return pick(q.QSum(axis, pick(1, 0.25), keeps), q.QMeanPow2(axis, keeps))(x)


def merging(d, x):
    side = q.QDense(x.shape[-1])(x)
    kinds = [q.QAdd, q.QAdd, q.QSubtract, q.QMultiply, q.QMaximum, q.QMinimum, q.QAveragePow2, q.QDot]
    kinds += [keras.layers.Concatenate, keras.layers.Add, lambda: q.QEinsum(pick("bik,bjk->bij", "bik,bij->bkj"))]
    return pick(*kinds)()([x, side])


def function_table(d, x):
    kind = pick(q.QUnaryFunctionLUT, q.QAffinedUnaryFunctionLUT)
    return kind(pick("tanh", "sigmoid", "silu", "softplus"), allow_heterogeneous_table=chance(0.5))(x)


def softmax(d, x):
    return q.QSoftmax(own_axis(x), chance(0.8), True, input_scaler=pick(1.0, 0.7))(x)


def trained_tables(d, x):
    options = {"n_hl": pick(1, 2), "d_hl": 3, "subnn_activation": pick("tanh", "relu"), "use_bias": chance(0.8)}
    if rank(x) == 2 or chance(0.5):
        return q.QDenseT(pick(1, 2, 3), batch_norm=chance(0.4), **options)(x)
    return getattr(q, f"QConvT{rank(x) - 2}D")(pick(1, 2), **window(x), **options)(x)


def attention(d, x):
    require(rank(x) == 3)
    options = {"num_heads": pick(1, 2), "key_dim": pick(1, 2, 3), "use_bias": chance(0.8)}
    if chance(0.4):
        return q.QLinformerAttention(lin_kv_proj_dim=pick(1, 2), share_kv_proj=chance(0.4), **options)(x, x)
    heads = q.QMultiHeadAttention(fuse=pick("none", "qkv", "kv"), stable_softmax=chance(0.8), **options)
    return heads(x, x, use_causal_mask=chance(0.2))


def recurrence(d, x):
    require(rank(x) == 3)
    options = {"return_sequences": chance(0.5), "go_backwards": chance(0.3), "use_bias": chance(0.8)}
    options |= {"activation": pick("linear", "linear", "relu")} | pick({}, {"paq_conf": config("datalane")})
    return pick(q.QGRU(pick(1, 3), reset_after=chance(0.5), **options), q.QSimpleRNN(2, **options))(x)


def quantising(d, x):
    return q.Quantizer(config("datalane"))(x)


def flattening(d, x):
    return keras.layers.Flatten()(x)


FIRST_STEPS = [dense, dense, einsum_dense, convolution, batch_norm, quantising, trained_tables]
STEPS = [*FIRST_STEPS, pooling, summing, merging, merging, function_table, softmax, attention, attention, recurrence]
STEPS += [slicing, flattening]


def randomise(model, numbers):
    for weight in model.weights:
        shape = tuple(weight.shape)
        if weight.name == "k":
            weight.assign(numbers.random(shape) < 0.85)
        elif weight.name in SIZES:
            # Training leaves sizes that are not whole. Most are near the top, or too few values would survive.
            low, high = SIZES[weight.name]
            weight.assign(numbers.triangular(low, high, high, shape))
        elif weight.trainable or weight.name.startswith("moving"):
            values = on_grid(numbers, shape, 2.0**-10, 0.7)
            weight.assign(np.abs(values) + 0.25 if "variance" in weight.name else values)


def write(folder, numbers):
    keras.backend.clear_session()
    d = Draft(numbers, None, pick("keras", "keras", "h5"))
    start = keras.Input([size() for _ in range(pick(1, 2, 2, 2, 3))], name="hits")
    forms = QuantizerConfigScope(default_q_type=pick("kbi", "kif"), **modes())
    with LayerConfigScope(enable_ebops=chance(0.5)), forms:
        x = d.chain(start, 1, FIRST_STEPS)
        model = keras.Model(start, d.chain(x, pick(1, 1, 2, 3), STEPS))
    randomise(model, numbers)
    path = folder / f"model.{d.container}"
    model.save(path)
    events = on_grid(numbers, (2 * EVENTS, *start.shape[1:]), 2.0**-7)
    expected = keras.ops.convert_to_numpy(keras.models.load_model(path, compile=False)(events))
    save(folder, {"hits": events}, {model.output_names[0]: expected}, d.recipe, is_exact=True)
