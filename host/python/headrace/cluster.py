"""Runs a design on the workers of a Dask cluster.

The design travels with the tasks, and each worker compiles it for its own processor. Results do not depend on how the
events are cut, on which worker takes them, or on whether one is lost.
"""

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
from distributed import Client

from headrace._core import Error, run_file
from headrace._events import Array, Events, FilePath, by_port
from headrace.design import Design, Results

__all__ = ["map_arrays", "map_files"]


class _Parcel(NamedTuple):
    digest: str
    files: dict[str, bytes]


_unpacked: dict[str, Design] = {}
_unpacking = threading.Lock()


def _pack(design: Design) -> _Parcel:
    """Verilog and reports stay behind, as the emulator needs neither."""
    if not design._loaded.has_independent_events:
        raise Error(f"{design.directory}: its events depend on each other, so they cannot be run apart")
    files = {name: (design.directory / name).read_bytes() for name in design._loaded.files_to_run}
    return _Parcel(hashlib.sha256(b"".join(files.values())).hexdigest(), files)


def _unpack(parcel: _Parcel) -> Design:
    with _unpacking:
        if parcel.digest not in _unpacked:
            folder = tempfile.TemporaryDirectory(prefix="headrace-")
            for name, content in parcel.files.items():
                Path(folder.name, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder.name, name).write_bytes(content)
            _unpacked[parcel.digest] = Design(folder.name)
            _unpacked[parcel.digest]._temporary = folder
        return _unpacked[parcel.digest]


def _run_arrays(parcel: _Parcel, arrays: Events) -> dict[str, Array]:
    # Dask runs a task on each of a worker's threads already.
    return _unpack(parcel)._run("emulator", arrays, 1, None, None)


def _run_file(parcel: _Parcel, path: FilePath, read: Callable[[Any], Events] | None) -> dict[str, Array]:
    if read is not None:
        return _run_arrays(parcel, read(path))
    design = _unpack(parcel)
    with tempfile.TemporaryDirectory() as folder:
        run_file(design._loaded, os.fsencode(path), os.fsencode(Path(folder, "results.npz")))
        with np.load(Path(folder, "results.npz")) as results:
            return {port.name: values for port, values in zip(design.outputs, results.values(), strict=True)}


def _gather(client: Client, tasks: list[Any]) -> Results:
    parts = client.compute(tasks, sync=True)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return next(iter(joined.values())) if len(joined) == 1 else joined


def _shipped(design: Design) -> Any:
    """A task and not scattered data, so that it outlives the worker that holds it."""
    parcel = _pack(design)
    return dask.delayed(parcel, name=f"headrace-design-{parcel.digest}", traverse=False)


def map_arrays(client: Client, design: Design, arrays: Events, *, partition_events: int = 20_000) -> Results:
    """What `design.predict(arrays)` gives. Dask arrays are read where they lie, and are cut as the first one is."""
    ports = design._inputs
    given = [each if dask.is_dask_collection(each) else np.asarray(each) for each in by_port(arrays, ports)]
    lengths = {len(each) for each in given}
    if len(lengths) != 1 or partition_events < 1:
        raise Error(f"inputs of {sorted(lengths)} events cannot be cut into partitions of {partition_events}")
    lazy: list[Any] = [each for each in given if dask.is_dask_collection(each)]
    starts = np.cumsum([0, *lazy[0].chunks[0][:-1]]) if lazy else range(0, max(*lengths, 1), partition_events)
    parcel = _shipped(design)
    tasks = [
        dask.delayed(_run_arrays)(parcel, {port.name: each[start:end] for port, each in zip(ports, given, strict=True)})
        for start, end in zip(starts, [*starts[1:], None], strict=True)
    ]
    return _gather(client, tasks)


def map_files(
    client: Client, design: Design, files: Iterable[FilePath], *, read: Callable[[Any], Events] | None = None
) -> Results:
    """The outputs for all the files' events, in order. Every worker must be able to open every file.

    A file is of a kind that `headrace run` takes, unless `read` turns it into arrays.
    """
    paths = [path if read else os.path.abspath(path) for path in files]
    if not paths:
        raise Error("there are no files")
    parcel = _shipped(design)
    return _gather(client, [dask.delayed(_run_file)(parcel, path, read) for path in paths])
