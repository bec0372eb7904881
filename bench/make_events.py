"""Writes the events and expected outputs that the benchmarks read beside the public files, where they are missing.

It needs pillow for the images, hgq2 for its models, and conifer and hls4ml for conifer's.
"""

import gzip
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bench.hgq_model import load_hgq_model
from bench.peers import events, with_conifer
from bench.peers.events import Events
from bench.peers.forest import read_forest
from bench.peers.saved_network import Array, read_layers
from bench.program import MODELS, TRIGGER_MODELS, headrace

EVENTS = 64
IMAGES_OF_EACH_CLASS = 20
DATA = MODELS / "data"


def save_if_missing(path: Path, make: Callable[[], dict[str, Any]]) -> None:
    if path.exists():
        return
    unfinished = path.with_suffix(".unfinished.npz")
    np.savez(unfinished, **make())
    unfinished.replace(path)
    print(f"Wrote {path}")


def read_idx(path: Path) -> Array:
    """Its fourth byte is the rank, and the sizes follow as big-endian words."""
    content = gzip.decompress(path.read_bytes())
    shape = np.frombuffer(content, ">u4", content[3], offset=4)
    return np.frombuffer(content, np.uint8, offset=4 + shape.nbytes).reshape(shape)


def mnist() -> Events:
    return {"x": read_idx(DATA / "t10k-images-idx3-ubyte.gz"), "label": read_idx(DATA / "t10k-labels-idx1-ubyte.gz")}


def cifar() -> Events:
    from PIL import Image

    classes = sorted((DATA / "cifar10").iterdir())
    files = [file for folder in classes for file in sorted(folder.glob("*.jpg"))[:IMAGES_OF_EACH_CLASS]]
    labels = [classes.index(file.parent) for file in files]
    return {"x": np.array([np.asarray(Image.open(file)) for file in files]), "label": np.array(labels, np.uint8)}


def straight_track(shapes: list[tuple[int, ...]], random: np.random.Generator) -> list[Array]:
    """A hit in each layer of each station. A station's shape is its channels and its layers."""
    stations = [np.zeros(shape) for shape in shapes]
    first, last = random.uniform(0, 1, 2)
    for hits, place in zip(stations, np.linspace(first, first + (last - first) / 5, len(stations)), strict=True):
        hits[int(place * len(hits))] = 1
    return stations


def hgq_inputs(shapes: list[tuple[int, ...]]) -> list[Array]:
    """Muon tracks for a model of several stations, jets for one of particles, and normal features for any other."""
    random = np.random.default_rng(1)
    if len(shapes) > 1:
        return list(map(np.array, zip(*(straight_track(shapes, random) for _ in range(EVENTS)), strict=True)))
    (shape,) = shapes
    return [events.lhc_jets(shape[0])[:EVENTS] if len(shape) > 1 else random.normal(size=(EVENTS, *shape))]


def save_hgq_events(case: Path) -> None:
    if (case / "inputs.npz").exists() and (case / "expected.npz").exists():
        return
    model = load_hgq_model(case)
    drawn = hgq_inputs([tuple(each.shape[1:]) for each in model.inputs])
    inputs = {each.name: values.astype(np.float32) for each, values in zip(model.inputs, drawn, strict=True)}
    save_if_missing(case / "inputs.npz", lambda: inputs)
    saved = list(np.load(case / "inputs.npz").values())
    save_if_missing(case / "expected.npz", lambda: {"out": np.asarray(model(saved if len(saved) > 1 else saved[0]))})


def near_thresholds(model: Path, folder: Path) -> Events:
    """Each feature is close to one of the thresholds that it is compared with, and within its port's type."""
    headrace("build", model, "-o", folder / "design")
    forest, random = read_forest(read_layers(folder / "design")), np.random.default_rng(1)
    columns = []
    for feature in range(forest.features):
        thresholds = [node.number for tree in forest.trees for node in tree if node.feature == feature] or [0]
        scattered = random.choice(thresholds, EVENTS) + random.normal(0, 0.1, EVENTS) * np.std(thresholds)
        columns.append(np.clip(scattered, min(thresholds), max(thresholds)))
    return {"x": np.column_stack(columns).astype(np.float32)}


def save_tree_events(model: Path) -> None:
    inputs = model.with_name("inputs.npz")
    with tempfile.TemporaryDirectory() as scratch:
        save_if_missing(inputs, lambda: near_thresholds(model, Path(scratch)))
        if model.suffix == ".json":
            (features,) = np.load(inputs).values()
            save_if_missing(
                model.with_name("expected.npz"),
                lambda: {"score": with_conifer.scores(json.loads(model.read_text()), features, Path(scratch, "peer"))},
            )


def main() -> None:
    if (DATA / "t10k-images-idx3-ubyte.gz").exists():
        save_if_missing(DATA / "mnist_test.npz", mnist)
    if (DATA / "cifar10").is_dir():
        save_if_missing(DATA / "cifar10_test_200_jpeg.npz", cifar)
    for model in sorted(TRIGGER_MODELS.glob("hgq2_*/model.keras")):
        save_hgq_events(model.parent)
    for model in sorted(TRIGGER_MODELS.glob("bdt_*/model.*")):
        save_tree_events(model)


if __name__ == "__main__":
    main()
