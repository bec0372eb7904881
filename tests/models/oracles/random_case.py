"""What all families of random models share: their sizes, their numbers, and the files of a case."""

import random
import shlex

import numpy as np

EVENTS = 12
MOST_VALUES = 400
# Holds all that on_grid() gives by default.
INPUT_PRECISION = ["--input-precision", "fixed<9,4>"]


class UnfitError(Exception):
    """The draw is no fair test, and another is wanted."""


def require(condition, otherwise="the step does not suit its input"):
    if not condition:
        raise UnfitError(otherwise)


def chance(probability):
    return random.random() < probability


def pick(*options):
    return random.choice(options)


def size():
    """Mostly one of the example batches, so that sizes coincide with the batch and with each other."""
    return pick(1, 2, 2, 2, 3, 4, 4, 4, 5, 6)


def divisor(number):
    return random.choice([n for n in range(1, number + 1) if number % n == 0])


def factors(number, count):
    """Random sizes whose product is `number`."""
    sizes = []
    for _ in range(count - 1):
        sizes.append(divisor(number))
        number //= sizes[-1]
    return [*sizes, number]


def either_sign(axis, rank):
    return pick(axis, axis - rank)


def on_grid(numbers, shape, step=2.0**-5, spread=1.5):
    return (np.round(numbers.normal(0, spread, shape).clip(-7, 7) / step) * step).astype(np.float32)


def agree(first, second, tolerance):
    """Whether two lists of arrays are the same, to a share of each array's largest value."""
    return all(
        a.shape == b.shape and np.abs(a.astype(float) - b).max() <= tolerance * np.abs(a).max()
        for a, b in zip(first, second, strict=True)
    )


def save(folder, inputs, expected, recipe, flags=(), must_refuse=None, is_exact=False, has_more_outputs=False):
    """Arrays have their events first. `recipe` names the model's steps, for whoever reads a failure."""
    for values in expected.values():
        require(np.isfinite(values).all() and 0.02 < np.abs(values).max() < 1e4, "an output is tiny, huge or NaN")
    require(any(np.ptp(values, axis=0).any() for values in expected.values()), "the outputs ignore the inputs")
    np.savez(folder / "inputs.npz", **inputs)
    np.savez(folder / "expected.npz", **expected)
    if recipe:
        (folder / "recipe.txt").write_text("\n".join(recipe) + "\n")
    if flags:
        (folder / "flags.txt").write_text(shlex.join(flags) + "\n")
    if is_exact:
        (folder / "must_equal.txt").write_text("the framework's arithmetic is exact\n")
    if has_more_outputs:
        (folder / "more_outputs.txt").write_text("the design may have outputs that the framework does not give\n")
    if must_refuse:
        (folder / "must_refuse.txt").write_text(must_refuse + "\n")
