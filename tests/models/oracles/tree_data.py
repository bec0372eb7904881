"""Events to train random tree ensembles on, and to test them with."""

import numpy as np
from random_case import chance, pick

TRAINING_EVENTS = 300
TEST_EVENTS = 40


def features(numbers, count):
    """Each column is of one kind: real at some scale, whole, or on a binary grid, so that events land on thresholds."""
    events = TRAINING_EVENTS + TEST_EVENTS

    def column():
        values = numbers.normal(pick(0, 0, 3), 1, events)
        return pick(values, values * pick(1e-3, 200), np.round(values * 2), np.round(values * 8) / 8)

    return np.stack([column() for _ in range(count)], 1).astype(np.float32)


def targets(numbers, x, count):
    """Noisy functions of all features, of about unit size."""
    standard = (x - x.mean(0)) / (x.std(0) + 1e-9)
    mixed = np.sin(standard @ numbers.normal(0, 0.8, (x.shape[1], count)))
    return (mixed + numbers.normal(0, 0.2, mixed.shape) + (2 if chance(0.3) else 0)).astype(np.float32)


def classes(numbers, x, count):
    labels = targets(numbers, x, count).argmax(1)
    labels[:count] = np.arange(count)
    return labels


def with_missing(numbers, x):
    return np.where(numbers.random(x.shape) < 0.15, np.float32("nan"), x)


def split(values):
    return values[:TRAINING_EVENTS], values[TRAINING_EVENTS:]


def on_thresholds(numbers, events, cuts):
    """Moves some values onto a (feature, threshold) of `cuts`, or to the float beside it."""
    events = events.copy()
    for event in events[::2] if cuts else []:
        feature, threshold = cuts[numbers.integers(len(cuts))]
        event[feature] = np.nextafter(np.float32(threshold), np.float32(pick(-np.inf, threshold, threshold, np.inf)))
    return events
