"""Draws a model with whichever Keras is installed, saves it in one of its containers, and saves its own outputs."""

import logging
import random

import keras
import keras_attention_steps
import keras_steps
import numpy as np
from keras import layers
from keras_steps import IS_KERAS_3
from random_case import EVENTS, MOST_VALUES, agree, chance, on_grid, pick, require, save, size

logging.disable(logging.WARNING)
STEPS = keras_steps.STEPS + keras_attention_steps.STEPS


class Draft:
    def __init__(self, numbers, batch, container):
        self.numbers, self.batch, self.container = numbers, batch, container
        self.recipe, self.events = [f"batch {batch}, saved as {container}"], {}
        # Layers with the last sizes of the inputs that they take, and further ends of inner models.
        self.reusable, self.side_outputs = [], []

    def chain(self, x, length, steps):
        for _ in range(20 * length):
            step, kept = random.choice(steps), (self.recipe[:], self.reusable[:], self.side_outputs[:])
            try:
                y = step(self, x)
                require(all(y.shape[1:]) and np.prod(y.shape[1:]) <= MOST_VALUES)
            except Exception:
                self.recipe, self.reusable, self.side_outputs = kept
                continue
            x, length = y, length - 1
            self.recipe.append(f"{step.__name__} -> {tuple(x.shape)}")
            if length == 0:
                break
        require(length == 0)
        return x

    def input(self, name, dtype="float32"):
        shape = [size() for _ in range(pick(1, 1, 2, 2, 2, 3, 3, 4))]
        self.recipe.append(f"input {shape} of {dtype}")
        if dtype == "float32":
            self.events[name] = on_grid(self.numbers, (EVENTS, *shape))
        else:
            self.events[name] = self.numbers.integers(0, 100, (EVENTS, *shape)).astype(dtype)
        return keras.Input(shape, self.batch, name=name, dtype=dtype)


def from_integers(d, x):
    ops = keras_steps.ops
    whole = pick(lambda: x, lambda: x, lambda: x * 3, lambda: keras_steps.mean(x, -1, True), lambda: x - 50)()
    if whole is x and chance(0.6):
        return layers.Embedding(100, size())(x)
    return pick(layers.Rescaling(1 / 64), lambda n: ops.cast(n, "float32") / 64)(whole)


def sequential(d):
    """Layers are tried on a tensor, and new ones of the same configurations are stacked."""
    x = start = d.input("tracks")
    x = d.chain(x, pick(2, 3, 4), keras_steps.LAYERS)
    tried = keras.Model(start, x).layers[1:]
    model = keras.Sequential([keras.Input(start.shape[1:], d.batch, name="tracks"), *map(remade, tried)])
    return model, [tried[-1].name]


def remade(layer):
    return type(layer).from_config(layer.get_config())


def functional(d, mixes):
    """Returns the model and the names of its outputs."""
    starts, ends = {}, []
    for name in ["tracks", "jet", "aux"][: pick(1, 1, 1, 2, 3)]:
        x = starts[name] = d.input(name, pick("int32", "int64", "uint8") if chance(0.12) else "float32")
        x = x if d.events[name].dtype == np.float32 else d.chain(x, 1, [from_integers])
        ends.append(d.chain(x, pick(1, 2, 3), STEPS))
    x = ends[0] if len(ends) == 1 else layers.Concatenate()([layers.Flatten()(end) for end in ends])
    outputs = [d.chain(x, pick(1, 2), STEPS) for _ in range(pick(1, 1, 2, 3))]
    if mixes:
        outputs[0] = d.chain(outputs[0], 1, [keras_steps.mixing])
    outputs += d.side_outputs
    inputs = starts if chance(0.3) else list(starts.values())
    if chance(0.3):
        named = dict(zip(["score", "pt", "class", *"zyxwvutsrq"], outputs, strict=False))
        return keras.Model(inputs, named), list(named)
    model = keras.Model(inputs, outputs)
    require(len(set(model.output_names)) == len(outputs), "two outputs share a name")
    return model, model.output_names


def randomise(model, numbers, step=2.0**-12):
    for weight in model.weights:
        if "float" in str(weight.dtype):
            values = on_grid(numbers, tuple(weight.shape), step, 0.5)
            weight.assign(np.abs(values) + 0.25 if "variance" in weight.name else values)
    settle(model)


def settle(model):
    """A Normalization layer works from a copy of its weights."""
    for layer in model.layers:
        if isinstance(layer, layers.Normalization):
            layer.finalize_state()


def results(model, names, events, batch=None):
    batches = []
    for start in range(0, len(next(iter(events.values()))), batch or 1 << 30):
        given = {name: values[start:][:batch] for name, values in events.items()}
        takes_names = isinstance(model, keras.Model) and not isinstance(model, keras.Sequential)
        if not (takes_names and isinstance(model.input, dict)):
            given = list(given.values()) if len(given) > 1 else next(iter(given.values()))
        got = model(keras_tensors(given))
        batches.append(
            [got[name] for name in names] if isinstance(got, dict) else got if isinstance(got, list) else [got]
        )
    return [np.concatenate([np.asarray(batch[i]) for batch in batches]) for i in range(len(names))]


def keras_tensors(given):
    if IS_KERAS_3:
        return keras.tree.map_structure(keras.ops.convert_to_tensor, given)
    return keras_steps.ops.nest.map_structure(keras_steps.ops.constant, given)


def store(model, folder, container):
    """Returns the flags that the container needs."""
    if container != "json":
        model.save(folder / f"model.{container}")
        return []
    weights = "own.weights.h5" if IS_KERAS_3 else "own_weights.h5"
    (folder / "model.json").write_text(model.to_json())
    model.save_weights(folder / weights)
    return ["--weights", weights]


def is_steady(model, d, names, expected):
    """Whether the last bits of the weights leave the results alone, as they do not beside a cast's step."""
    kept, steady = model.get_weights(), True
    nudges = [1e-6 * d.numbers.normal(size=np.shape(values)) for values in kept]
    for sign in (1, -1):
        model.set_weights([(w * (1 + sign * n)).astype(w.dtype) for w, n in zip(kept, nudges, strict=True)])
        steady = steady and agree(expected, results(model, names, d.events, d.batch), 3e-5)
    model.set_weights(kept)
    return steady


def write(folder, numbers):
    keras.backend.clear_session()
    d = Draft(numbers, pick(None, None, None, 1, 2, 4), pick("keras", "keras", "h5", "h5", "json"))
    mixes = d.batch != 1 and chance(0.08)
    model, names = sequential(d) if not mixes and chance(0.15) else functional(d, mixes)
    randomise(model, numbers)
    flags = store(model, folder, d.container)
    expected = results(model, names, d.events, d.batch)
    if mixes:
        order = numbers.permutation(EVENTS)
        shuffled = results(model, names, {name: values[order] for name, values in d.events.items()}, d.batch)
        require(not agree([values[order] for values in expected], shuffled, 1e-3), "events do not mix after all")
    elif any(line.startswith(("casting", "comparing", "masking", "activation")) for line in d.recipe):
        require(is_steady(model, d, names, expected), "the results hang on the last bits")
    outputs = dict(zip(names, expected, strict=True))
    save(folder, d.events, outputs, d.recipe, flags, "it mixes events" if mixes else None)
