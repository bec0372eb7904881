"""A design directory, and the function that builds one."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from headrace import _core
from headrace._events import Array, Events, FilePath, as_files, as_floats, by_port, event_words
from headrace._options import BUILD_OPTIONS, RELOAD_OPTIONS, VERIFY_OPTIONS, converted

Engine: TypeAlias = Literal["emulator", "interpreter", "verilator", "float"]
# An array or a dictionary of them. Only the design decides which, so a union would make every caller cast.
Results: TypeAlias = Any


class Port(NamedTuple):
    name: str
    type: str
    shape: tuple[int, ...]


class DoesNotFit(_core.Error):
    """A retrained model needs other hardware. `misfits` has a layer's name and a reason for each fault."""

    def __init__(self, misfits: list[tuple[str, str]]) -> None:
        super().__init__(misfits)
        self.misfits = misfits

    def __str__(self) -> str:
        return "; ".join(f"layer {layer!r}: {reason}" for layer, reason in self.misfits)


def _destination(directory: FilePath | None) -> tuple[FilePath, tempfile.TemporaryDirectory[str] | None]:
    """That directory, or else one inside a temporary directory, which lasts while it is referred to."""
    if directory is not None:
        return directory, None
    temporary = tempfile.TemporaryDirectory(prefix="headrace-")
    return Path(temporary.name, "design"), temporary


class Design:
    """A directory that `headrace build`, `logic` or `overlay`, or a C++ program, has written.

    Any number of threads may use one at once.
    """

    def __init__(self, directory: FilePath) -> None:
        self.directory = Path(directory).absolute()
        self.report: dict[str, Any] = {}
        """What `build` or `reload` said of it, if it was made in this process."""
        self._loaded = _core.Directory(os.fsencode(self.directory))
        self._inputs = self._loaded.inputs
        self._idle: dict[tuple[str, int | None], list[_core.Runner]] = {}
        self._temporary: tempfile.TemporaryDirectory[str] | None = None

    @property
    def inputs(self) -> list[Port]:
        return [Port(port.name, port.type, tuple(port.shape)) for port in self._inputs]

    @property
    def outputs(self) -> list[Port]:
        return [Port(port.name, port.type, tuple(port.shape)) for port in self._loaded.outputs]

    @property
    def settings(self) -> dict[str, Array]:
        """The values that its host scalars and memories start with, as `predict` takes them."""
        return {name: np.array(values) for name, values in self._loaded.settings.items()}

    def __repr__(self) -> str:
        return f"headrace.Design({str(self.directory)!r})"

    def __reduce__(self) -> tuple[type["Design"], tuple[Path]]:
        return Design, (self.directory,)

    def predict(
        self,
        arrays: Events,
        *,
        engine: Engine = "emulator",
        threads: int | None = None,
        settings: Mapping[str, ArrayLike] | None = None,
        events: int | None = None,
    ) -> Results:
        """The exact outputs, events first: an array if there is one output, and else a dictionary.

        `settings` gives host scalars and memories for this call. `events` is needed only if no input has a fixed rate.
        An input of packets has one in each row, or is cut by the array NAME_counts.
        Input that saturates or is left unread gives a RuntimeWarning.
        """
        if engine not in ("emulator", "interpreter", "verilator", "float"):
            raise _core.Error(f"engine {engine!r} is not emulator, interpreter, verilator or float")
        results = self._run(engine, arrays, threads, settings, events)
        return next(iter(results.values())) if len(results) == 1 else results

    def trace(
        self,
        arrays: Events,
        *,
        threads: int | None = None,
        settings: Mapping[str, ArrayLike] | None = None,
        events: int | None = None,
    ) -> dict[str, Array]:
        """The emulator's values after each layer of a network, or else on each kernel's outputs."""
        return self._run("trace", arrays, threads, settings, events)

    def verify(
        self,
        data: Events | FilePath | Sequence[FilePath],
        *,
        expect: Events | FilePath | None = None,
        tolerance: float | None = None,
        events: int | None = None,
        rtl_events: int | None = None,
    ) -> dict[str, Any]:
        """What `headrace verify --json` prints; see its key "passed".

        `data` is arrays or files, and `expect` the outputs that your own framework gives for them.
        """
        with ExitStack() as stack:
            files = [os.fsencode(path) for path in stack.enter_context(as_files(data))]
            options = converted(
                VERIFY_OPTIONS,
                expect=None if expect is None else stack.enter_context(as_files(expect)),
                tolerance=tolerance,
                events=events,
                rtl_events=rtl_events,
            )
            found: dict[str, Any] = json.loads(_core.verify(os.fsencode(self.directory), files, options))
            return found

    def reload(
        self,
        model: FilePath,
        directory: FilePath | None = None,
        *,
        weights: FilePath | None = None,
        calibrate: Events | FilePath | None = None,
        tolerance: float | None = None,
        **options: str | float | list[str] | None,
    ) -> "Design":
        """`headrace reload`: the same hardware with a retrained model's numbers. Raises DoesNotFit if there is none.

        Without a directory, the new design is kept in a temporary one. Use the result, also if it replaces this one.
        """
        directory, temporary = _destination(directory)
        with ExitStack() as stack:
            given = converted(
                RELOAD_OPTIONS,
                weights=weights,
                calibrate=None if calibrate is None else stack.enter_context(as_files(calibrate)),
                tolerance=tolerance,
                **options,
            )
            paths = os.fsencode(self.directory), os.fsencode(model), os.fsencode(directory)
            report = json.loads(_core.reload(*paths, given))
        if not report["fits"]:
            raise DoesNotFit([(misfit["layer"], misfit["reason"]) for misfit in report["misfits"]])
        design = Design(directory)
        design.report = report
        design._temporary = self._temporary if design.directory == self.directory else temporary
        return design

    def _run(
        self,
        engine: str,
        arrays: Events,
        threads: int | None,
        settings: Mapping[str, ArrayLike] | None,
        events: int | None,
    ) -> dict[str, Array]:
        ports = self._inputs
        given = list(zip(by_port(arrays, ports), ports, strict=True))
        inputs = [as_floats(values, port) for values, port in given]
        packets = [event_words(arrays, values, port) for values, port in given]
        memories = {name: np.ravel(values).tolist() for name, values in (settings or {}).items()}

        idle = self._idle.setdefault((engine, threads), [])
        try:
            runner = idle.pop()
        except IndexError:
            runner = _core.Runner(self._loaded, engine, threads)
        results = runner.run(inputs, events, memories, packets)
        idle.append(runner)
        return {array.name: np.asarray(array, array.dtype).reshape(-1, *array.shape) for array in results}


def build(
    model: FilePath,
    directory: FilePath | None = None,
    *,
    weights: FilePath | None = None,
    precision: str | None = None,
    calibrate: Events | FilePath | None = None,
    device: FilePath | None = None,
    clock: float | None = None,
    interval: int | None = None,
    dsp: int | None = None,
    copies: int | None = None,
    config: FilePath | None = None,
    **options: str | float | bool | list[str] | None,
) -> Design:
    """`headrace build`. Its other flags are further keywords, as in `fixed_latency=True`.

    Warnings are RuntimeWarnings. Without a directory, the design is kept in a temporary one while it is in use.
    """
    directory, temporary = _destination(directory)
    with ExitStack() as stack:
        given = converted(
            BUILD_OPTIONS,
            weights=weights,
            precision=precision,
            calibrate=None if calibrate is None else stack.enter_context(as_files(calibrate)),
            device=device,
            clock=clock,
            interval=interval,
            dsp=dsp,
            copies=copies,
            config=config,
            **options,
        )
        report = json.loads(_core.build(os.fsencode(model), os.fsencode(directory), given))
    design = Design(directory)
    design.report, design._temporary = report, temporary
    return design
