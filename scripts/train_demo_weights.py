#!/usr/bin/env python3
"""Trains the LLP jet tagger on synthetic jets, and writes its weights as Keras 2 does.

    build/headrace jets -o build/training.h5 --events 50000 --seed 1
    scripts/train_demo_weights.py build/training.h5 datasets/synthetic_llp_weights.h5

Input sizes and the number of classes come from the jets.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import h5py
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Jets = dict[str, Floats]
Activation = Literal["leaky", "tanh", "linear"]

BRANCH_WIDTHS = {"cpf": (64, 32, 32, 8), "npf": (32, 16, 16, 4), "sv": (32, 16, 16, 8)}
JET_FEATURES = ("globalvars", "gen")
LEAK = np.float32(0.1)
BATCH = 128
LEARNING_RATE = 2e-3
WEIGHT_DECAY = 0.1


class Parameter:
    """An array that AdamW trains."""

    def __init__(self, value: Floats) -> None:
        self.value = value
        self.momentum = np.zeros_like(value)
        self.power = np.zeros_like(value)
        self.steps = 0

    def descend(self, gradient: Floats, rate: float) -> None:
        self.steps += 1
        self.momentum += 0.1 * (gradient - self.momentum)
        self.power += 0.001 * (gradient * gradient - self.power)
        spread = np.sqrt(self.power / (1 - 0.999**self.steps)) + 1e-8
        self.value -= rate * (self.momentum / (1 - 0.9**self.steps) / spread + WEIGHT_DECAY * self.value)


class Dense:
    """A dense layer. Applied to one row a particle, it is a 1x1 convolution."""

    def __init__(
        self, name: str, scope: str, size: tuple[int, int], activation: Activation, random: np.random.Generator
    ) -> None:
        self.name = name
        self.scope = scope
        self.activation = activation
        self.kernel = Parameter(random.normal(0, np.sqrt(2 / sum(size)), size).astype(np.float32))
        self.bias = Parameter(np.zeros(size[1], np.float32))

    def forward(self, x: Floats) -> Floats:
        self.x = x
        self.y: Floats = x @ self.kernel.value + self.bias.value
        if self.activation == "leaky":
            self.y = np.maximum(self.y, LEAK * self.y)
        elif self.activation == "tanh":
            self.y = np.tanh(self.y)
        return self.y

    def learn(self, gradient: Floats, rate: float) -> Floats:
        """Takes one step from the last forward pass, and returns the gradient at the layer's input."""
        if self.activation == "leaky":
            gradient = gradient * (LEAK + (1 - LEAK) * (self.y > 0).astype(np.float32))
        elif self.activation == "tanh":
            gradient = gradient * (1 - self.y * self.y)
        upstream = gradient @ self.kernel.value.T
        self.kernel.descend(self.x.T @ gradient, rate)
        self.bias.descend(gradient.sum(axis=0), rate)
        return upstream

    def absorb_normalisation(self, mean: Floats, deviation: Floats) -> None:
        """Makes the leading inputs take x where they took (x - mean) / deviation."""
        rows = self.kernel.value[: len(mean)]
        rows /= deviation[:, None]
        self.bias.value -= mean @ rows


class Tagger:
    def __init__(self, jets: Jets, random: np.random.Generator) -> None:
        self.branches: dict[str, list[Dense]] = {}
        self.widths = [sum(jets[name].shape[1] for name in JET_FEATURES)]
        for name, widths in BRANCH_WIDTHS.items():
            _, rows, features = jets[name].shape
            self.branches[name] = [
                Dense(f"{name}_conv{number}", f"{name}_conv_1", size, "leaky", random)
                for number, size in enumerate(zip((features, *widths), widths, strict=False), start=1)
            ]
            self.widths.append(rows * widths[-1])
        self.head = [
            Dense("features1", "features_1", (sum(self.widths), 200), "tanh", random),
            Dense("dense_1", "class_prediction_1", (200, 100), "leaky", random),
            Dense("dense_2", "class_prediction_1", (100, 100), "leaky", random),
            Dense("dense_3", "class_prediction_1", (100, jets["truth"].shape[1]), "linear", random),
        ]

    def layers(self) -> list[Dense]:
        return [layer for chain in (*self.branches.values(), self.head) for layer in chain]

    def scores(self, jets: Jets) -> Floats:
        parts = [jets[name] for name in JET_FEATURES]
        for name, chain in self.branches.items():
            x = jets[name].reshape(-1, jets[name].shape[-1])
            for layer in chain:
                x = layer.forward(x)
            parts.append(x.reshape(len(jets[name]), -1))
        x = np.concatenate(parts, axis=1)
        for layer in self.head:
            x = layer.forward(x)
        scores: Floats = np.exp(x - x.max(axis=1, keepdims=True))
        scores /= scores.sum(axis=1, keepdims=True)
        return scores

    def learn(self, jets: Jets, rate: float) -> None:
        gradient = (self.scores(jets) - jets["truth"]) / np.float32(len(jets["truth"]))
        for layer in reversed(self.head):
            gradient = layer.learn(gradient, rate)
        parts = np.split(gradient, np.cumsum(self.widths)[:-1], axis=1)
        for chain, part in zip(self.branches.values(), parts[1:], strict=True):
            gradient = part.reshape(chain[-1].y.shape)
            for layer in reversed(chain):
                gradient = layer.learn(gradient, rate)


def select(jets: Jets, which: slice | NDArray[np.int64]) -> Jets:
    return {name: values[which] for name, values in jets.items()}


def statistics(values: Floats) -> tuple[Floats, Floats]:
    """Each feature's mean and deviation, leaving out padding."""
    rows = values.reshape(-1, values.shape[-1])
    rows = rows[rows.any(axis=1)]
    mean, deviation = rows.mean(axis=0, dtype=np.float64), rows.std(axis=0, dtype=np.float64)
    return mean.astype(np.float32), np.maximum(deviation, 1e-2).astype(np.float32)


def shuffled_batches(jets: Jets, epochs: int, random: np.random.Generator) -> Iterator[tuple[Jets, float]]:
    """Batches, each with the share of the training that is left."""
    events = len(jets["truth"])
    order = np.concatenate([random.permutation(events) for _ in range(epochs)])
    for start in range(0, len(order), BATCH):
        yield select(jets, order[start : start + BATCH]), 1 - start / len(order)


def train(jets: Jets, epochs: int, random: np.random.Generator) -> Tagger:
    """A tagger that takes raw features."""
    scales = {name: statistics(jets[name]) for name in (*BRANCH_WIDTHS, *JET_FEATURES)}
    normalised = jets | {name: (jets[name] - mean) / deviation for name, (mean, deviation) in scales.items()}
    tagger = Tagger(jets, random)
    for batch, left in shuffled_batches(normalised, epochs, random):
        tagger.learn(batch, LEARNING_RATE * left)

    for name, chain in tagger.branches.items():
        chain[0].absorb_normalisation(*scales[name])
    means, deviations = zip(*(scales[name] for name in JET_FEATURES), strict=True)
    tagger.head[0].absorb_normalisation(np.concatenate(means), np.concatenate(deviations))
    return tagger


def save(tagger: Tagger, path: Path) -> None:
    staged = path.with_name(f".{path.name}.partial")
    try:
        with h5py.File(staged, "w") as file:
            file.attrs["description"] = "Synthetic: trained on generated jets, for demonstration only."
            file.attrs["backend"] = "tensorflow"
            file.attrs["keras_version"] = "2.1.6"
            file.attrs["layer_names"] = np.array([layer.name.encode() for layer in tagger.layers()])
            for layer in tagger.layers():
                kernel = layer.kernel.value if layer in tagger.head else layer.kernel.value[np.newaxis]
                prefix = f"{layer.scope}/{layer.name}"
                weights = {f"{prefix}/kernel:0": kernel, f"{prefix}/bias:0": layer.bias.value}
                group = file.create_group(layer.name)
                group.attrs["weight_names"] = np.array([name.encode() for name in weights])
                for name, values in weights.items():
                    group.create_dataset(name, data=values, track_times=False)
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jets", type=Path, help="an HDF5 file from 'headrace jets'")
    parser.add_argument("weights", type=Path, help="the file to write")
    parser.add_argument("--epochs", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()

    try:
        with h5py.File(arguments.jets, "r") as file:
            jets = {name: file[name][:].astype(np.float32) for name in (*BRANCH_WIDTHS, *JET_FEATURES, "truth")}
    except (OSError, KeyError) as error:
        parser.error(f"{arguments.jets}: {error}")
    held_out = len(jets["truth"]) // 10
    if held_out == 0 or arguments.epochs < 1:
        parser.error("training takes at least 10 jets and 1 epoch")

    tagger = train(select(jets, slice(held_out, None)), arguments.epochs, np.random.default_rng(arguments.seed))
    save(tagger, arguments.weights)
    unseen = select(jets, slice(held_out))
    accuracy = np.mean(tagger.scores(unseen).argmax(axis=1) == unseen["truth"].argmax(axis=1))
    print(f"{arguments.weights}: accuracy {accuracy:.1%} on {held_out} held-out synthetic jets")


if __name__ == "__main__":
    main()
