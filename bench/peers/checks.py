"""Compares a peer's outputs with Headrace's. Each check gives the words for the table, or raises FailedCheck."""

import numpy as np

from bench.peers.saved_network import Array

LEAST_AGREEMENT = 0.97
# As a share of the largest output. The order of a sum can tip a quantiser to its next level, so not every event is.
FLOAT_TOLERANCE = 1e-4
# Quantisers of a few bits shape what a network learns, so without them it is only like its old self.
LEAST_PLAIN_AGREEMENT = 0.8
LEAST_PLAIN_CORRELATION = 0.95


class FailedCheck(Exception):
    """A peer does not compute what it should."""


class NoFairRace(Exception):
    """A peer cannot be set up fairly for a workload."""


def _agreement(got: Array, expected: Array) -> float:
    return float(np.mean(got.argmax(1) == expected[: len(got)].argmax(1)))


def equal(got: Array, expected: Array) -> str:
    if not np.array_equal(got, expected[: len(got)]):
        raise FailedCheck("its outputs are not Headrace's")
    return "equal"


def same_classes(got: Array, expected: Array) -> str:
    """The share of events with the same top class, and the mean of their largest differences."""
    expected = expected[: len(got)]
    agreement = _agreement(got, expected)
    if agreement < LEAST_AGREEMENT:
        raise FailedCheck(f"it has Headrace's top class on only {agreement:.1%} of events")
    return "equal" if np.array_equal(got, expected) else f"{agreement:.1%}, {np.abs(got - expected).max(1).mean():.1g}"


def near(got: Array, expected: Array) -> str:
    """For the same function in another order of float operations."""
    errors = np.abs(got - expected[: len(got)]).max(1)
    is_near = errors <= FLOAT_TOLERANCE * np.abs(expected).max()
    if is_near.mean() < LEAST_AGREEMENT:
        raise FailedCheck(f"it has Headrace's results on only {is_near.mean():.1%} of events")
    closeness = f"within {errors[is_near].max():.1g}" if errors[is_near].any() else "equal"
    return closeness if is_near.all() else f"{closeness} on {is_near.mean():.2%}"


def alike_without_quantisers(got: Array, expected: Array) -> str:
    """Raises NoFairRace if the plain network is no stand-in for the quantised one."""
    if expected.shape[1] == 1:
        correlation = np.corrcoef(got.ravel(), expected.ravel())[0, 1]
        is_alike, words = correlation >= LEAST_PLAIN_CORRELATION, f"correlation {correlation:.3f}"
    else:
        agreement = _agreement(got, expected)
        is_alike, words = agreement >= LEAST_PLAIN_AGREEMENT, f"top class on {agreement:.1%}"
    if not is_alike:
        raise NoFairRace(f"without its quantisers it is another network ({words})")
    return words
