"""Trains row A5 of the trigger-rate paper on part of MNIST, and tests it in float and in fixed point on the rest."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bench.program import MODELS, headrace
from bench.trigger_network import Array, random_parameters, write_model

LAYERS = "2x2x4 pool 25"
SIDE = 14
TRAINING_IMAGES = 7000
EPOCHS = 20
BATCH = 50
LARGEST_WEIGHT = 1.99


def scores_and_gradients(
    parameters: list[Array], images: Array, labels: NDArray[np.int64]
) -> tuple[Array, list[Array]]:
    kernels, kernel_biases, hidden_weights, hidden_biases, last_weights, last_biases = parameters
    events = len(images)
    windows = sliding_window_view(images[:, 0], (2, 2), (1, 2))
    convolved = np.einsum("nyxij,fij->nfyx", windows, kernels[:, 0], optimize=True) + kernel_biases[:, None, None]
    # No result of a ReLU is negative, so a border of zeros gives 'same' pooling.
    tiles = np.pad(np.maximum(convolved, 0), [(0, 0), (0, 0), (0, 1), (0, 1)]).reshape(events, -1, 7, 2, 7, 2)
    pooled = tiles.max((3, 5), keepdims=True)
    hidden = np.maximum(pooled.reshape(events, -1) @ hidden_weights.T + hidden_biases, 0)
    scores = hidden @ last_weights.T + last_biases

    by_score = np.exp(scores - scores.max(1, keepdims=True))
    by_score /= by_score.sum(1, keepdims=True)
    by_score[np.arange(events), labels] -= 1
    by_hidden = by_score @ last_weights * (hidden > 0)
    by_tile = (by_hidden @ hidden_weights).reshape(pooled.shape) * ((tiles == pooled) & (tiles > 0))
    by_convolved = by_tile.reshape(events, -1, SIDE, SIDE)[:, :, :-1, :-1]
    return scores, [
        np.einsum("nfyx,nyxij->fij", by_convolved, windows, optimize=True)[:, None],
        by_convolved.sum((0, 2, 3)),
        by_hidden.T @ pooled.reshape(events, -1),
        by_hidden.sum(0),
        by_score.T @ hidden,
        by_score.sum(0),
    ]


def train(images: Array, labels: NDArray[np.int64]) -> list[Array]:
    """With momentum, and enough weight decay to keep values inside six integer bits."""
    parameters = random_parameters(LAYERS, SIDE)
    velocities = [np.zeros_like(values) for values in parameters]
    generator = np.random.default_rng(3)
    for epoch in range(EPOCHS):
        for batch in generator.permutation(len(images)).reshape(-1, BATCH):
            _, gradients = scores_and_gradients(parameters, images[batch], labels[batch])
            for values, velocity, gradient in zip(parameters, velocities, gradients, strict=True):
                velocity[...] = 0.9 * velocity + gradient / BATCH + 1e-3 * values
                values[...] = np.clip(values - 0.03 * (1 - epoch / EPOCHS) * velocity, -LARGEST_WEIGHT, LARGEST_WEIGHT)
    return parameters


def main() -> None:
    mnist = np.load(MODELS / "data" / "mnist_test.npz")
    images = (mnist["x"].reshape(-1, 1, SIDE, 2, SIDE, 2).mean((3, 5)) / 255).astype(np.float32)
    training, rest = np.split(np.random.default_rng(4).permutation(len(images)), [TRAINING_IMAGES])
    parameters = train(images[training], mnist["label"][training])
    labels = mnist["label"][rest]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        np.save(folder / "images.npy", images[rest])
        rate = ["--interval", 13, "--clock", 520, "--latency", 68, "--dsp", 625, "--fixed-latency"]
        headrace("build", *write_model(folder, LAYERS, SIDE, parameters), *rate, "-o", folder / "design")
        headrace("run", folder / "design", folder / "images.npy", "-o", folder / "scores.npy")
        fixed = np.load(folder / "scores.npy")
    for name, scores in {"float32": scores_and_gradients(parameters, images[rest], labels)[0], "fixed": fixed}.items():
        print(f"{name}: {np.mean(scores.argmax(1) == labels):.2%} of {len(labels):,} images not trained on")


if __name__ == "__main__":
    main()
