"""The steps that random PyTorch models are made of.

Each takes the draft, an example tensor and the axis of that which counts events. It returns a function of one tensor,
and the event axis of the result.
"""

import math
import random

import torch
from random_case import chance, divisor, either_sign, factors, pick, require, size
from torch import nn
from torch.nn import functional


def own_axes(x, axis):
    axes = [a for a in range(x.dim()) if a != axis]
    require(axes)
    return axes


def own_axis(x, axis):
    return random.choice(own_axes(x, axis))


def spatial(name, x, axis):
    """The class Conv1d, Conv2d or the like that suits the tensor."""
    require(axis == 0 and 3 <= x.dim() <= 5)
    return getattr(nn, f"{name}{x.dim() - 2}d")


def linear(d, x, axis):
    require(axis != x.dim() - 1)
    layer = d.keep(nn.Linear(x.shape[-1], size(), bias=chance(0.8)))
    if layer.in_features == layer.out_features and chance(0.5):
        return lambda x: layer(torch.tanh(layer(x))), axis
    return layer, axis


def constant_product(d, x, axis):
    require(x.dim() >= 2)
    if axis != x.dim() - 2 and chance(0.6):
        left = d.constant(size(), x.shape[-2])
        return lambda x: left @ x, axis
    require(axis != x.dim() - 1)
    right = d.constant(x.shape[-1], *pick([size()], [size()], []))
    return lambda x: x @ right, axis


def convolution(d, x, axis):
    kind, groups = spatial("Conv", x, axis), pick(1, divisor(x.shape[1]))

    def each(*options):
        return tuple(pick(*options) for _ in x.shape[2:])

    padding = pick("same", "valid", each(0, 1, 2), each(0, 1))
    options = {"stride": 1 if padding == "same" else each(1, 1, 2, 3), "dilation": each(1, 1, 2), "groups": groups}
    options |= {"bias": chance(0.8), "padding_mode": pick("zeros", "zeros", "reflect", "replicate", "circular")}
    return d.keep(kind(x.shape[1], groups * pick(1, 2, 3), each(1, 2, 3), padding=padding, **options)), 0


def transposed_convolution(d, x, axis):
    kind, groups = spatial("ConvTranspose", x, axis), pick(1, divisor(x.shape[1]))

    def each(*options):
        return tuple(pick(*options) for _ in x.shape[2:])

    options = {"padding": each(0, 0, 1), "output_padding": each(0, 0, 1), "dilation": each(1, 1, 2), "groups": groups}
    return d.keep(kind(x.shape[1], groups * pick(1, 2), each(1, 2, 3), each(1, 2, 3), bias=chance(0.8), **options)), 0


def layer_norm(d, x, axis):
    require(axis < x.dim() - 1)
    shape = x.shape[random.randrange(axis + 1, x.dim()) :]
    return d.keep(pick(nn.LayerNorm, nn.RMSNorm)(shape, pick(1e-2, 0.2), chance(0.8))), axis


def product(d, x, axis):
    require(axis == 0 and x.dim() >= 3)
    other = d.keep(nn.Linear(x.shape[-1], x.shape[-1]))
    forms = [lambda x: x @ other(x).transpose(-1, -2), lambda x: other(x).transpose(-1, -2) @ x]
    forms += [lambda x: torch.einsum("b...ik,b...jk->b...ji", x, other(x))]
    forms += [lambda x: torch.einsum("b...k,b...k->b...", x, other(x))]
    return random.choice(forms), 0


def attention(d, x, axis):
    require(x.dim() == 3 and axis < 2)
    width, count = x.shape[2], x.shape[1 - axis]
    options = {"bias": chance(0.8), "batch_first": axis == 0}
    heads = d.keep(nn.MultiheadAttention(width, divisor(width), **options))
    hidden = torch.ones(count, count, dtype=torch.bool).triu(1) if chance(0.3) else None
    wants_weights = chance(0.5)
    forms = [lambda x: heads(x, x.tanh(), x, need_weights=wants_weights, attn_mask=hidden)[0]]
    forms += [lambda x: functional.scaled_dot_product_attention(x, x.tanh(), x)] if axis == 0 else []
    return random.choice(forms), axis


def masking(d, x, axis):
    along, limit = own_axis(x, axis), pick(-0.3, 0.1, 0.7)
    holds = pick(torch.gt, torch.ge, torch.lt, torch.le)
    forms = [lambda x: torch.where(holds(x, limit), x, x * x), lambda x: x.masked_fill(holds(x, limit), 0.5)]
    forms += [lambda x: x * (holds(x, limit) & ~(x > 1.1)), lambda x: x * ((x > 1.1) | holds(x, limit)).float()]
    forms += [lambda x: x / holds(x, limit).float().sum(along, keepdim=True).clamp(min=1)]
    return pick(*forms, lambda x: x.masked_fill(holds(x, limit), -1e9).softmax(along)), axis


def roots(d, x, axis):
    along = own_axis(x, axis)
    forms = [lambda x: (x * x + 0.1).sqrt(), lambda x: x / (x.abs() + 0.5), lambda x: (x**2 + 1).rsqrt()]
    return pick(*forms, lambda x: x**3, lambda x: functional.normalize(x, dim=along, eps=0.1)), axis


def pooling(d, x, axis):
    window = [pick(1, 2, 2, 3) for _ in x.shape[2:]]
    options = {"stride": pick(None, 1, 2, 3), "padding": [pick(0, n // 2) for n in window], "ceil_mode": chance(0.4)}
    if chance(0.5):
        return spatial("MaxPool", x, axis)(window, dilation=pick(1, 1, 2), **options), 0
    return spatial("AvgPool", x, axis)(window, count_include_pad=chance(0.5), **options), 0


def adaptive_pooling(d, x, axis):
    kind = spatial(pick("AdaptiveAvgPool", "AdaptiveMaxPool"), x, axis)
    return kind(pick(1, [divisor(n) for n in x.shape[2:]])), 0


def batch_norm(d, x, axis):
    require(axis == 0 and x.dim() >= 2)
    kind = nn.BatchNorm1d if x.dim() == 2 else spatial("BatchNorm", x, axis)
    return d.keep(kind(x.shape[1], eps=pick(1e-5, 0.1), affine=chance(0.8))), 0


def activation(d, x, axis):
    simple = [nn.ReLU(), nn.ReLU6(), nn.SELU(), nn.Tanh(), nn.Sigmoid(), nn.Hardsigmoid(), nn.Hardswish(), nn.SiLU()]
    simple += [nn.Mish(), nn.Softsign(), nn.Identity(), nn.Dropout(0.3).eval(), torch.abs, torch.erf, torch.neg]
    tuned = [nn.LeakyReLU(pick(0.01, 0.3, 1.5)), nn.ELU(pick(1.0, 0.4)), nn.GELU(pick("none", "tanh"))]
    tuned += [nn.Softplus(pick(1, 1, 2, 0.5), pick(20, 20, 1)), nn.Hardtanh(-0.5, pick(0.25, 2.0))]
    written = [lambda x: x.clamp(min=-0.3), lambda x: x.clamp(max=0.4), lambda x: (x.abs() + 0.5).log()]
    written += [lambda x: x.clamp(-3, 2).exp()]
    return random.choice(simple + 2 * tuned + written), axis


def prelu(d, x, axis):
    return d.keep(nn.PReLU(x.shape[1] if x.dim() > 1 and axis != 1 and chance(0.7) else 1)), axis


def softmax(d, x, axis):
    return pick(nn.Softmax, nn.LogSoftmax)(either_sign(own_axis(x, axis), x.dim())), axis


def constant_operand(d, x, axis):
    shape = [1 if a == axis or chance(0.3) else n for a, n in enumerate(x.shape)]
    c = d.constant(*shape[random.randint(0, x.dim()) :])
    divisors = c.abs() + 0.5
    forms = [lambda x: x + c, lambda x: c - x, lambda x: x * c, lambda x: x / divisors, lambda x: 1 - x / 3]
    return pick(*forms, lambda x: torch.sub(x, c, alpha=2)), axis


def reduction(d, x, axis):
    axes = own_axes(x, axis)
    axes, keeps = random.sample(axes, random.randint(1, len(axes))), chance(0.5)
    given, function = [either_sign(a, x.dim()) for a in axes], pick(torch.sum, torch.mean, torch.amax)
    return lambda x: function(x, given, keepdim=keeps), axis - (0 if keeps else sum(a < axis for a in axes))


def centring(d, x, axis):
    along = either_sign(own_axis(x, axis), x.dim())
    return pick(lambda x: x - x.mean(along, keepdim=True), lambda x: x * x.max(along)[0].unsqueeze(along)), axis


def permutation(d, x, axis):
    order = random.sample(range(x.dim()), x.dim())
    return lambda x: x.permute(order), order.index(axis)


def events_first(d, x, axis):
    require(axis != 0)
    return lambda x: x.transpose(0, axis), 0


def reshaping(d, x, axis):
    """The axes on each side of the event axis are cut up anew."""
    before = factors(math.prod(x.shape[:axis]), pick(1, 2)) if axis > 0 else []
    after = factors(math.prod(x.shape[axis + 1 :]), pick(1, 2, 3))
    batch = d.batch_size(axis)
    if batch(x) != -1 and chance(0.5):
        after[random.randrange(len(after))] = -1
    return lambda x: x.contiguous().view(*before, batch(x), *after), len(before)


def flattening(d, x, axis):
    require(x.dim() > axis + 2)
    first = random.randint(axis + 1, x.dim() - 2)
    last = either_sign(random.randint(first + 1, x.dim() - 1), x.dim())
    return lambda x: x.flatten(first, last), axis


def shape_arithmetic(d, x, axis):
    require(axis == 0 and x.dim() >= 3)
    forms = [lambda x: x.reshape(x.size(0), x.size(2), x.size(1), -1), lambda x: x.sum(1) / x.size(1)]
    forms += [lambda x: x[:, : (x.size(1) + 1) // 2], lambda x: x.reshape(-1, x.numel() // x.size(0))]
    forms += [lambda x: x[:, x.size(1) - 1], lambda x: torch.cat([x, x.new_ones(x.size(0), 1, *x.shape[2:])], 1)]
    return pick(*forms, lambda x: x + torch.ones_like(x)), 0


def squeezing(d, x, axis):
    ones = [a for a in range(x.dim()) if a != axis and x.shape[a] == 1]
    if ones:
        gone = random.choice(ones)
        given = either_sign(gone, x.dim())
        return lambda x: x.squeeze(given), axis - (gone < axis)
    require(x.dim() < 5)
    new = random.randint(0, x.dim())
    given = either_sign(new, x.dim() + 1)
    return lambda x: x.unsqueeze(given), axis + (new <= axis)


def events_merged(d, x, axis):
    """Another axis joins the batch for a few steps, on either side of it, as for a network per particle."""
    require(x.dim() >= 3 and axis < 2)
    count, rest, batch = x.shape[1 - axis], x.shape[2:], d.batch_size(axis)
    merge = pick(
        lambda x: x.flatten(0, 1), lambda x: x.reshape(-1, *rest), lambda x: x.reshape(x.size(0) * x.size(1), *rest)
    )
    inner, y, _ = d.chain(merge(x), 0, pick(1, 2), [linear, convolution, batch_norm, activation, softmax, pooling])
    sizes = y.shape[1:]
    return lambda x: inner(merge(x)).reshape(*((count, batch(x)) if axis else (batch(x), count)), *sizes), axis


def flat_and_back(d, x, axis):
    require(axis == 0)
    sizes, batch = factors(x[0].numel(), pick(1, 2)), d.batch_size(0)
    return lambda x: torch.tanh(x.reshape(-1)).reshape(batch(x), *sizes), 0


def slicing(d, x, axis):
    along = own_axis(x, axis)
    n, lead = x.shape[along], (slice(None),) * along
    if chance(0.35):
        place = random.randrange(-n, n)
        return lambda x: x[(*lead, place)], axis - (along < axis)
    places = [random.randrange(-n, n) for _ in range(size())]
    run = slice(pick(None, 1, -2, -100), pick(None, -1, 3, 100), pick(1, 1, 2, 3))
    return pick(lambda x: x[(*lead, run)], lambda x: x[(*lead, places)], lambda x: x.flip(along)), axis


def splitting(d, x, axis):
    along = either_sign(own_axis(x, axis), x.dim())
    require(x.shape[along] > 1)
    sizes = pick(2, [1, x.shape[along] - 1])
    forms = [lambda x: torch.cat(x.split(sizes, along)[::-1], along), lambda x: x.chunk(2, along)[-1]]
    forms += [lambda x: torch.stack(x.unbind(along)[::-1], along), lambda x: x.roll(1, along)]
    return pick(*forms, lambda x: functional.glu(x, along)), axis


def repeating(d, x, axis):
    times = [1 if a == axis else pick(1, 2) for a in range(x.dim())]
    sizes = [size() if n == 1 and a != axis else -1 for a, n in enumerate(x.shape)]
    if chance(0.25):
        return lambda x: x.repeat(2, *times), axis + 1
    return pick(lambda x: x.repeat(times), lambda x: x.expand(sizes) * 2), axis


def padding(d, x, axis):
    require(x.dim() > axis + 1)
    mode = pick("constant", "constant", "reflect", "replicate", "circular")
    axes = random.randint(1, x.dim() - axis - 1)
    amounts = [pick(0, 1, 1, 2, -1 if mode == "constant" else 0) for _ in range(2 * axes)]
    value = pick(None, 0.0, -1.5) if mode == "constant" else None
    return lambda x: functional.pad(x, amounts, mode, value), axis


def interpolation(d, x, axis):
    require(axis == 0 and 3 <= x.dim() <= 5)
    scales = [pick(2.0, 3.0, 1.2, 1.5, 1.7, 2.5, 0.5, 0.7, 4 / 3) for _ in x.shape[2:]]
    by_scale = {"scale_factor": scales, "recompute_scale_factor": pick(None, None, True)}
    options = pick(by_scale, by_scale, {"size": [random.randint(1, 9) for _ in scales]})
    mode = pick("nearest", "nearest", "nearest", "nearest-exact")
    return lambda x: functional.interpolate(x, mode=mode, **options), 0


def integer_arithmetic(d, x, axis):
    by, narrow, wide = pick(2, 3, -2), pick(torch.uint8, torch.int8), pick(torch.int32, torch.int64)
    forms = [lambda n: n, lambda n: n * 3 - 1, lambda n: n / by, lambda n: torch.div(n, by, rounding_mode="trunc")]
    forms += [lambda n: (n * 37).to(narrow), lambda n: (n / by).long(), lambda n: n.abs().clamp(max=5)]
    form = pick(*forms, lambda n: n // by, lambda n: n.to(narrow) * 9, lambda n: n.double())
    return lambda x: form((x * 4).to(wide)).float() / 8, axis


def recurrence(d, x, axis):
    require(x.dim() == 3 and axis < 2)
    units, layers, ways = size(), pick(1, 1, 2), pick(1, 1, 2)
    kind, options = pick((nn.LSTM, {}), (nn.GRU, {}), (nn.RNN, {"nonlinearity": pick("tanh", "relu")}))
    options |= {"bias": chance(0.8), "batch_first": axis == 0, "bidirectional": ways == 2}
    cells, first = d.keep(kind(x.shape[2], units, layers, **options)), d.keep(nn.Linear(x.shape[2], units))
    start = pick(
        lambda _: None,
        lambda _: None,
        lambda x: x.new_zeros(layers * ways, x.size(axis), units),
        lambda x: torch.stack([first(x.mean(1 - axis)) * (k + 1) for k in range(layers * ways)]),
    )

    def run(x):
        state = start(x)
        if kind is nn.LSTM:
            return cells(x, None if state is None else (state, state / 2))
        sequence, last = cells(x, state)
        return sequence, (last, last)

    return pick(
        (lambda x: run(x)[0], axis),
        (lambda x: run(x)[0].select(1 - axis, -1), 0),
        (lambda x: run(x)[0].mean(1 - axis), 0),
        (lambda x: run(x)[1][0], 1),
        (lambda x: run(x)[1][0][-1], 0),
        (lambda x: run(x)[1][1][0], 0),
        (lambda x: run(x)[1][0].transpose(0, 1).reshape(x.size(axis), -1), 0),
    )


def branching(d, x, axis):
    side, y, side_axis = d.chain(x, axis, pick(1, 2), [linear, activation, softmax, constant_operand, batch_norm])
    require(side_axis == axis)
    if y.shape != x.shape:
        return lambda x: torch.cat([x, side(x)], -1), axis
    if chance(0.25):
        new = random.randint(0, x.dim())
        return lambda x: torch.stack([x, side(x)], new), axis + (new <= axis)
    along = either_sign(own_axis(x, axis), x.dim())
    merge = pick(torch.add, torch.sub, torch.mul, torch.maximum, torch.minimum, lambda *two: torch.cat(two, along))
    return lambda x: merge(x, side(x)), axis


def classes(d, x, axis):
    along, keeps = own_axis(x, axis), chance(0.5)
    given, function = either_sign(along, x.dim()), pick(torch.argmax, torch.argmin)
    if chance(0.2):
        return lambda x: x.topk(1, given)[0], axis
    return lambda x: function(x, given, keeps), axis - (along < axis and not keeps)


def mixing(d, x, axis):
    """Makes an event's result depend on the others, or on its place among them."""
    forms = [lambda x: x - x.mean(axis, keepdim=True), lambda x: x.softmax(axis), lambda x: x + x.flip(axis)]
    forms += [lambda x: x - x.amax(), lambda x: x + x.narrow(axis, 0, 1), lambda x: x.roll(1, axis)]
    forms += [lambda x: x.transpose(0, -1).reshape(x.shape)]
    by_place = d.constant(*x.shape)
    return pick(*forms, *([] if d.is_open else [lambda x: x * by_place])), axis


LAYERS = [linear, linear, convolution, convolution, pooling, pooling, adaptive_pooling, batch_norm, prelu]
LAYERS += [recurrence] * 4 + [interpolation] * 2 + [transposed_convolution, layer_norm, attention, attention]
ARITHMETIC = [activation, activation, softmax, constant_operand, constant_product, reduction, centring, branching]
ARITHMETIC += [product, product, masking, masking, roots]
MOVES = [permutation, events_first, events_first, reshaping, flattening, shape_arithmetic, squeezing, slicing]
MOVES += [events_merged, events_merged, splitting, repeating, padding]
STEPS = 2 * (LAYERS + ARITHMETIC + MOVES) + [flat_and_back, integer_arithmetic, integer_arithmetic]
