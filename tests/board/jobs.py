"""Builds the designs that the board tests run, each with what to give it and what the emulator makes of that."""

import json
import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from small_onnx import write_chain
from terminal import MODELS, TerminalTest

LLP = MODELS.parent / "llp"
BASE = 0x43C00000


@dataclass
class Job:
    """Streams are lists of events, and each event a flat list of values."""

    design: Path
    events: int
    inputs: dict = field(default_factory=dict)
    outputs: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    arrays_before: dict = field(default_factory=dict)
    arrays_after: dict = field(default_factory=dict)
    image: Path | None = None

    @property
    def interface(self):
        return json.loads((self.design / "rtl/interface.json").read_text())

    @property
    def sources(self):
        return [*self.design.glob("rtl/*.v"), *self.design.glob("rtl/axi/*.v")]


def by_event(arrays, name):
    if f"{name}_counts" in arrays:
        return [
            part.tolist() for part in np.split(arrays[name].astype(float), np.cumsum(arrays[f"{name}_counts"])[:-1])
        ]
    return [event.ravel().astype(float).tolist() for event in arrays[name]]


class BoardTest(TerminalTest):
    def example(self, name):
        subprocess.run([os.environ["SAVE_EXAMPLE"], name, self.folder / name], check=True)
        return self.folder / name

    def job(self, design, events, data, settings=None, arrays=None, emulated=None):
        """`emulated` is the design that says what to expect, if it is not the one that runs."""
        options = ["--events", events]
        for name, values in {**(settings or {}), **(arrays or {})}.items():
            np.save(self.folder / f"{name}.npy", values)
            options += ["--set", f"{name}=@{name}.npy"]
        np.savez(self.folder / "data.npz", **data)
        results = self.outputs(emulated or design, *(["data.npz"] if data else []), options=options)
        job = Job(self.folder / design, events)
        job.inputs = {port["name"]: by_event(data, port["name"]) for port in job.interface["inputs"]}
        job.outputs = {port["name"]: by_event(results, port["name"]) for port in job.interface["outputs"]}
        job.settings = {name: np.ravel(values).tolist() for name, values in (settings or {}).items()}
        job.arrays_before = {name: np.ravel(values).tolist() for name, values in (arrays or {}).items()}
        job.arrays_after = {name: results[name].tolist() for name in job.arrays_before}
        return job

    def jacobi(self):
        grid = np.zeros((2, 16, 16), np.float32)
        grid[0] = np.random.default_rng(1).normal(size=(16, 16))
        return self.job(self.example("jacobi_small"), 3, {}, arrays={"grid": grid})

    def peak_finder(self):
        counts = np.array([40, 1, 7, 2, 19])
        samples = np.random.default_rng(2).integers(0, 1024, counts.sum())
        samples[40] = 0
        return self.job(self.example("peak_finder"), 5, {"samples": samples, "samples_counts": counts})

    def zero_suppression(self):
        charges = np.random.default_rng(3).integers(0, 1024, (4, 48))
        return self.job(self.example("zero_suppression"), 4, {"charges": charges}, settings={"threshold": [900]})

    def write_network(self, name, seed):
        random = np.random.default_rng(seed)
        first, last, bias = random.uniform(-1, 1, (5, 4)), random.uniform(-1, 1, (4, 3)), random.uniform(-1, 1, 3)
        write_chain(self.folder / name, [5], ("MatMul", first), ("Relu",), ("MatMul", last), ("Add", bias))
        return {"x": random.normal(size=(11, 5))}

    def copied_network(self):
        data = self.write_network("net.onnx", 1)
        self.ask("build", "net.onnx", "--precision", "fixed<13,5>", "--interval", 1, "--copies", 3, "-o", "copied")
        return self.job("copied", 11, data)

    def reloaded_network(self):
        """The first model's Verilog and memory files, with the second one's image."""
        self.write_network("first.onnx", 1)
        data = self.write_network("second.onnx", 2)
        self.ask("build", "first.onnx", "--precision", "fixed<13,5>", "--interval", 6, "--reloadable", "-o", "first")
        self.ask("reload", "first", "second.onnx", "-o", "second")
        job = self.job("first", 11, data, emulated="second")
        self.assertNotEqual(job.outputs, self.job("first", 11, data).outputs)
        job.image = self.folder / "second/driver/image.bin"
        return job

    def tagger(self):
        self.ask("jets", "-o", "jets.npz", "--events", 200)
        weights = LLP / "model_epoch_class.hdf5"
        self.ask("build", "llp", "--weights", weights, "--calibrate", "jets.npz", "-o", "tagger")
        with np.load(self.folder / "jets.npz") as jets:
            return self.job("tagger", 3, {name: values[:3] for name, values in jets.items()})
