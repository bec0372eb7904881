"""Headrace's float reference, whose products are Eigen's. `headrace bench` times it, without converting inputs."""

from functools import partial
from typing import Any

import numpy as np

import headrace
from bench import program
from bench.peers.checks import alike_without_quantisers, near, same_classes
from bench.peers.field import Field
from bench.peers.race import Rates
from bench.peers.workloads import Family


def _measure(field: Field, name: str, design: headrace.Design) -> Rates:
    arrays: dict[str, Any] = field.events
    np.savez(field.folder / "events.npz", **arrays)
    runs = program.headrace("bench", design.directory, field.folder / "events.npz")["runs"]
    return {(name, run["threads"]): run["events_per_second"] for run in runs if run["engine"] == "float"}


def _plain_design(field: Field) -> headrace.Design:
    from bench.peers.onnx_plain import plain_model  # Only this needs onnx.

    (field.folder / "plain.onnx").write_bytes(plain_model(field.layers, as_matrices=False))
    return headrace.build(field.folder / "plain.onnx", field.folder / "plain", precision="float32")


def enter(field: Field) -> None:
    match field.workload.family:
        case Family.LAYERS:
            name, design, check = "Eigen, float32", field.design, same_classes
        case Family.HGQ2:
            name, design, check = "Eigen, no quantisers", _plain_design(field), alike_without_quantisers
        case Family.TREES:
            name, design, check = "our float reference", field.design, near
    field.checks[name] = check(field.scores_of(design, "float"), field.scores)
    field.timed_apart.append(partial(_measure, field, name, design))
