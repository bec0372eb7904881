"""Headrace's emulator beside hls4ml, ONNX Runtime, Eigen, Verilator and the machine's peak."""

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
from bench.peers.event_loop import stand_alone_emulator
from bench.peers.race import ROUNDS, Contestant, on_one_core_and_two, race
from bench.peers.steps import Array, read_steps
from bench.peers.workloads import WORKLOADS, Workload

PEERS = ["hls4ml", "onnxruntime", "eigen", "verilator", "alone"]
LEAST_AGREEMENT = 0.97
# A slow engine gets as many events as it runs in about this time.
TRIAL_SECONDS = 0.15
# A float peer must be this near our float reference, as a share of the largest output, on that share of events.
# The order of a sum can tip a quantiser to its next level.
FLOAT_TOLERANCE = 1e-4
LEAST_FLOAT_AGREEMENT = 0.97


class Field:
    """The contestants for one workload, each checked as it enters."""

    def __init__(self, workload: Workload, folder: Path, most_events: int | None, has_variants: bool) -> None:
        self.folder = folder
        self.design = headrace.build(workload.model, folder / "design", **workload.options)
        given = workload.events()
        named = given if isinstance(given, dict) else {self.design.inputs[0].name: given[0]}
        named = {name: values[:most_events] for name, values in named.items()}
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
        for name, options in workload.variants.items() if has_variants else ():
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
        from bench.peers import with_hls4ml  # Only the peers that run need to be installed.

        for strategy in "Latency", "Resource":
            loop = with_hls4ml.start(self.steps, self.folder / strategy, strategy)
            run = partial(lambda own, events: own(list(events.values()), self.scores.shape[1]), loop)
            self.add_slow("hls4ml", run, self.logits, 300)

    def add_onnxruntime(self) -> None:
        from bench.peers import onnx_runtime

        alone, shared = (onnx_runtime.start(self.steps, threads) for threads in (1, 2))
        reference = np.asarray(self.design.predict(self.events, engine="float"))
        count = len(self.scores)
        for size in onnx_runtime.BATCH_SIZES:
            first, second, both = (
                onnx_runtime.BoundRun(session, self.events, size) for session in (alone, alone, shared)
            )
            got = first()
            near = np.mean(np.abs(got - reference).max(1) <= FLOAT_TOLERANCE * np.abs(reference).max())
            if near < LEAST_FLOAT_AGREEMENT:
                raise SystemExit(f"ONNX Runtime has the float reference's results on only {near:.1%} of events")
            self.check("ONNX Runtime", got, self.scores)
            self.contestants += on_one_core_and_two("ONNX Runtime", count, first, second)
            self.contestants.append(Contestant("ONNX Runtime", 2, count, both))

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


def report(name: str, field: Field, peers: list[str], rounds: int) -> None:
    rates = race(field.contestants + peak(), rounds)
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
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--events", type=int, help="only the first so many, for a quick trial")
    parser.add_argument("--no-variants", action="store_true", help="leave out Headrace's other builds of a network")
    options = parser.parse_args()
    for name in options.workloads:
        with tempfile.TemporaryDirectory() as scratch:
            field = Field(WORKLOADS[name], Path(scratch), options.events, not options.no_variants)
            for peer in options.peers:
                getattr(field, f"add_{peer}")()
            report(name, field, options.peers, options.rounds)


if __name__ == "__main__":
    main()
