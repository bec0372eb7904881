"""One workload's design, events and contestants. Each contestant is checked as it enters."""

import math
import time
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np

import headrace
from bench.peers.checks import same_classes
from bench.peers.event_loop import EventLoop
from bench.peers.events import Events
from bench.peers.race import Contestant, Rates, on_one_core_and_two
from bench.peers.saved_network import Array, read_layers
from bench.peers.steps import Step, read_steps
from bench.peers.workloads import Family, Workload

# A slow engine gets as many events as it runs in about this time.
TRIAL_SECONDS = 0.1


class Field:
    def __init__(self, workload: Workload, folder: Path, most_events: int | None, has_variants: bool) -> None:
        self.workload, self.folder = workload, folder
        self.design = headrace.build(workload.model, folder / "design", **workload.options)
        self.layers = read_layers(self.design.directory)
        given = workload.events()
        named = given if isinstance(given, dict) else {self.design.inputs[0].name: given}
        self.events: Events = {}
        for port in self.design.inputs:
            shape = [size for size in port.shape if size > 1] or [1]
            self.events[port.name] = named[port.name][:most_events].astype(np.float32).reshape(-1, *shape)
        self.scores = self.scores_of(self.design)

        self.contestants: list[Contestant] = []
        # For engines that another program times, straight after the race.
        self.timed_apart: list[Callable[[], Rates]] = []
        # The table's rows, each with the words of its check.
        self.checks: dict[str, str] = {}
        # The rows that are timed but not at their best, so that no lead is claimed over them.
        self.without_ratio: set[str] = set()
        self.notes: list[str] = []
        self.builds = {"Headrace": self.design}
        for name, options in workload.variants.items() if has_variants else ():
            self.builds[f"Headrace, {name}"] = headrace.build(workload.model, None, **{**workload.options, **options})
        for name, design in self.builds.items():
            self.checks[name] = same_classes(self.scores_of(design), self.scores)
            for cores in 1, 2:
                run = partial(design.predict, self.events, threads=cores)
                self.contestants.append(Contestant(name, cores, len(self.scores), run))

    def scores_of(self, design: headrace.Design, engine: headrace.design.Engine = "emulator") -> Array:
        outputs = design.predict(self.events, engine=engine)
        return np.asarray(outputs[self.workload.output] if self.workload.output else outputs)

    @cached_property
    def logits(self) -> Array:
        """The values before any softmax or sigmoid, which some peers are spared."""
        traced = self.design.trace(self.events)
        if self.workload.family is Family.TREES:
            return traced[next(layer.record["name"] for layer in self.layers if layer.kind == "forest")]
        return list(traced.values())[-2] if self.layers[-1].record["activation"] == "softmax" else self.scores

    @cached_property
    def steps(self) -> list[Step]:
        return read_steps(self.layers, self.events)

    def first(self, count: int) -> Events:
        return {name: values[:count] for name, values in self.events.items()}

    def add_slow(self, name: str, run: Callable[[Events], Array], check: Callable[[Array], str], checked: int) -> None:
        run(self.first(1))
        start = time.perf_counter()
        got = run(self.first(checked))
        count = min(math.ceil(len(got) * TRIAL_SECONDS / (time.perf_counter() - start)), len(self.scores))
        self.checks[name] = check(got)
        self.contestants += on_one_core_and_two(name, count, partial(run, self.first(count)))

    def add_loop(self, name: str, loop: EventLoop, check: Callable[[Array], str], checked: int) -> None:
        size = self.logits.shape[1]
        self.add_slow(name, lambda events: loop(list(events.values()), size), check, checked)
