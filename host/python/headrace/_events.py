"""Events as users hold them, checked against a design's inputs."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from headrace._core import Error, Port
from headrace._npz import npz_members

Array = NDArray[Any]
FilePath = Union[str, os.PathLike[str]]
Events = Union[Mapping[str, ArrayLike], ArrayLike]
Data = Union[Events, FilePath]


def by_port(events: Any, ports: Sequence[Port]) -> list[Any]:
    """Takes arrays by name, in a tuple or list in the ports' order, or alone for an only input."""
    names = [port.name for port in ports]
    if hasattr(events, "keys"):
        if missing := [name for name in names if name not in events]:
            raise Error(f"there is no array for input {missing[0]!r}; the design's inputs are {names}")
        return [events[name] for name in names]
    if len(ports) == 1:
        return [events]
    if not isinstance(events, (tuple, list)) or len(events) != len(ports):
        raise Error(f"the design's inputs are {names}; give an array for each, by name")
    return list(events)


def as_floats(values: ArrayLike, port: Port) -> Array:
    """Flat, in the narrowest float that holds them exactly. Floats that are already in order are not copied."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise Error(f"input {port.name!r}: {error}; pad lists of different lengths first") from error
    if array.dtype.kind not in "biuf":
        raise Error(f"input {port.name!r} holds {array.dtype}, and must hold real numbers")
    sizes = [size for size in array.shape[1:] if size != 1]
    wanted = [size for size in port.shape if size != 1]
    if not port.data_dependent and (array.ndim == 0 or sizes not in (wanted, [np.prod(wanted)])):
        shape = ", ".join(map(str, ["events", *port.shape]))
        raise Error(f"input {port.name!r} has shape {array.shape}, and must have ({shape})")
    is_huge = array.dtype.kind in "iu" and array.size > 0 and max(int(array.max()), -int(array.min())) > 2**53
    exact = np.longdouble if is_huge and "fixed" in port.type else np.result_type(array.dtype, np.float32)
    return np.require(array, np.dtype(exact).newbyteorder("="), ["C", "A"]).reshape(-1)


def event_words(events: Any, values: ArrayLike, port: Port) -> list[int]:
    """Where an input's packets end: by NAME_counts, or else at each row. Empty if nothing marks them."""
    if not port.has_run_time_length:
        return []
    lanes = int(np.prod(port.shape))
    name = f"{port.name}_counts"
    if hasattr(events, "keys") and name in events:
        counts, size = np.ravel(events[name]), np.size(values)
        if counts.dtype.kind not in "iu" or np.any(counts < 1) or np.any(counts % lanes) or counts.sum() != size:
            raise Error(f"{name!r} must split the {size} values of {port.name!r} into whole words of {lanes}")
        return [int(count) // lanes for count in counts]
    shape = np.shape(values)
    row = int(np.prod(shape[1:]))
    return [row // lanes] * shape[0] if row > lanes and row % lanes == 0 else []


@contextmanager
def as_files(data: Events | FilePath | Sequence[FilePath]) -> Iterator[list[FilePath]]:
    """Paths as they are, and arrays in a file that lasts as long as the context."""
    given: Any = [data] if isinstance(data, (str, os.PathLike)) else data
    if isinstance(given, (tuple, list)) and all(isinstance(each, (str, os.PathLike)) for each in given):
        yield [os.path.abspath(each) for each in given]
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.npz")
        with npz_members(path) as open_member:
            for name, values in given.items() if hasattr(given, "keys") else [("events", given)]:
                with open_member(name) as member:
                    np.save(member, np.asarray(values), allow_pickle=False)
        yield [path]
