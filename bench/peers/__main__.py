"""Headrace's emulator beside hls4ml, alkaid, ONNX Runtime, Eigen, Verilator and the machine's peak."""

import argparse
import ctypes
import math
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import headrace
from bench import program
from bench.peers import onnx_runtime, with_alkaid, with_hls4ml
from bench.peers.event_loop import stand_alone_emulator
from bench.peers.race import Contestant, on_one_core_and_two, race
from bench.peers.steps import Array, read_steps
from bench.peers.workloads import WORKLOADS, Workload

PEERS = ["hls4ml", "alkaid", "onnxruntime", "eigen", "verilator", "alone"]
LEAST_AGREEMENT = 0.97
# A slow engine gets as many events as it runs in about this time.
TRIAL_SECONDS = 0.15
# Enough to hide the loading of its program.
ALKAID_PRODUCTS = 250_000_000


class Field:
    """The contestants for one workload, each checked as it enters."""

    def __init__(self, workload: Workload, folder: Path) -> None:
        self.folder = folder
        self.design = headrace.build(workload.model, folder / "design", **workload.options)
        given = workload.events()
        named = given if isinstance(given, dict) else {self.design.inputs[0].name: given[0]}
        self.steps = read_steps(self.design.directory, named)
        ports = [step for step in self.steps if step.kind == "input"]
        self.events = {port.name: named[port.name].astype(np.float32).reshape(-1, *port.shape) for port in ports}
        self.scores = np.asarray(self.design.predict(self.events))
        traced = list(self.design.trace(self.events).values())
        self.logits = traced[-2] if self.steps[-1].kind == "softmax" else self.scores
        self.contestants: list[Contestant] = []
        self.checks: dict[str, str] = {}
        self.rates: dict[tuple[str, int], float] = {}
        self.add_emulator("Headrace", self.design)
        for name, options in workload.variants.items():
            self.add_emulator(f"Headrace, {name}", headrace.build(workload.model, None, **workload.options | options))

    def first(self, count: int) -> dict[str, Array]:
        return {name: values[:count] for name, values in self.events.items()}

    def check(self, name: str, got: Any, expected: Array) -> None:
        expected = expected[: len(got)]
        agreement = np.mean(got.argmax(1) == expected.argmax(1))
        if agreement < LEAST_AGREEMENT:
            raise SystemExit(f"{name} has Headrace's top class on only {agreement:.1%} of events")
        differs = f"{agreement:.1%}, {np.abs(got - expected).max(1).mean():.1g}"
        self.checks[name] = "equal" if np.array_equal(got, expected) else differs

    def add_slow(self, name: str, run: Callable[[dict[str, Array]], Any], expected: Array, checked: int) -> None:
        run(self.first(1))
        start = time.perf_counter()
        got = run(self.first(checked))
        count = min(math.ceil(len(got) * TRIAL_SECONDS / (time.perf_counter() - start)), len(self.scores))
        self.check(name, got, expected)
        self.contestants += on_one_core_and_two(name, count, partial(run, self.first(count)))

    def add_emulator(self, name: str, design: headrace.Design) -> None:
        self.check(name, design.predict(self.events), self.scores)
        for cores in 1, 2:
            run = partial(design.predict, self.events, threads=cores)
            self.contestants.append(Contestant(name, cores, len(self.scores), run))

    def add_alone(self) -> None:
        ports = self.design.inputs
        size = self.scores.shape[1]
        loop = stand_alone_emulator(self.design.directory, [math.prod(port.shape) for port in ports], size)
        name = "Headrace, an event a call"
        self.add_slow(
            name, lambda events: loop([events[port.name] for port in ports], size), self.scores.astype(np.float32), 2000
        )

    def add_hls4ml(self) -> None:
        for strategy in "Latency", "Resource":
            loop = with_hls4ml.start(self.steps, self.folder / strategy, strategy)
            run = partial(lambda own, events: own(list(events.values()), self.scores.shape[1]), loop)
            self.add_slow("hls4ml", run, self.logits, 300)

    def add_alkaid(self) -> None:
        run = with_alkaid.start(self.steps)
        events = self.first(ALKAID_PRODUCTS // self.products())
        rows = np.hstack([values.reshape(len(values), -1) for values in events.values()], dtype=float)
        self.check("alkaid", run(rows, 1), self.logits)
        self.contestants += [Contestant("alkaid", cores, len(rows), partial(run, rows, cores)) for cores in (1, 2)]

    def add_onnxruntime(self) -> None:
        alone, shared = (onnx_runtime.start(self.steps, threads) for threads in (1, 2))
        self.check("ONNX Runtime", alone.run(None, self.events)[0], self.scores)
        count = len(self.scores)

        def run(session: Any, batches: list[dict[str, Array]]) -> None:
            for batch in batches:
                session.run(None, batch)

        for size in 8, 32, 128, 512, 2048:
            batches = [{name: x[at : at + size] for name, x in self.events.items()} for at in range(0, count, size)]
            self.contestants += on_one_core_and_two("ONNX Runtime", count, partial(run, alone, batches))
            self.contestants.append(Contestant("ONNX Runtime", 2, count, partial(run, shared, batches)))

    def add_eigen(self) -> None:
        """The program times it, in turns with an emulator of its own."""
        self.check("Eigen", self.design.predict(self.events, engine="float"), self.scores)
        arrays: dict[str, Any] = self.events
        np.savez(self.folder / "events.npz", **arrays)
        for run in program.headrace("bench", self.design.directory, self.folder / "events.npz")["runs"]:
            if run["engine"] == "float":
                key = "Eigen", run["threads"]
                self.rates[key] = max(self.rates.get(key, 0), run["events_per_second"])

    def add_verilator(self) -> None:
        self.add_slow("Verilator", partial(self.design.predict, engine="verilator"), self.scores, 40)

    def products(self) -> int:
        return sum(
            step.weights.size * math.prod(step.shape[:-1]) for step in self.steps if step.kind in ("dense", "conv")
        )


def peak() -> list[Contestant]:
    multiply_add = ctypes.CDLL(str(Path(program.PROGRAM).parent / "bench" / "libpeak.so")).multiply_add
    multiply_add.restype = ctypes.c_int64
    run = partial(multiply_add, ctypes.c_int64(2_000_000))
    return on_one_core_and_two("peak", run(), run)


def report(name: str, field: Field, peers: list[str]) -> None:
    rates = race(field.contestants + peak())
    if "eigen" in peers:
        field.add_eigen()
    rates |= field.rates
    print(f"\n{name}: {field.products():,} products an event; the peak is {rates['peak', 1] / 1e9:.1f} G a second\n")
    program.print_heading("", "one core", "two cores", "Headrace's lead", "share of peak", "against Headrace")
    for engine, check in field.checks.items():
        one, two = (float(f"{rates[engine, cores]:.3g}") for cores in (1, 2))
        lead, share = rates["Headrace", 1] / rates[engine, 1], rates[engine, 1] * field.products() / rates["peak", 1]
        program.print_row(engine, f"{one:,.0f}", f"{two:,.0f}", f"{lead:,.2f}", f"{share:.2%}", check)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    options = parser.parse_args()
    for name in options.workloads:
        with tempfile.TemporaryDirectory() as scratch:
            field = Field(WORKLOADS[name], Path(scratch))
            for peer in options.peers:
                getattr(field, f"add_{peer}")()
            report(name, field, options.peers)


if __name__ == "__main__":
    main()
